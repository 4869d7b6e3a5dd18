"""The covariance of a fit: the noise model's, widened where resampling shows more scatter."""

import numpy as np

from robocal.checks import Array, Indices
from robocal.hand_eye.refine import LEVERAGE_MARGIN, Refinement
from robocal.hand_eye.samples import Samples, far_apart

# Noise learnt from few residuals may be too small by luck. With this many to spare the variance
# doubles, which keeps the 95% region near 95% from three samples up.
_DOUBLES_AT = 20
# Kinematic and lens errors are shared by neighbouring poses, so whole regions are left out in
# turn. Fewer regions would catch wider errors, but measure the scatter too roughly.
_REGIONS = 10
# A sample or region that alone carries more than this share of a direction cannot be left out.
_MAX_LEVERAGE = 0.9


def covariance_of(samples: Samples, fit: Refinement) -> tuple[Array, float]:
    """The covariance (p, p) of all unknowns, and the factor by which resampling widened it."""
    r, J = fit.whitened()
    w = np.sqrt(fit.weights)[:, None]
    r, J = (w * r)[fit.inliers], (w[..., None] * J)[fit.inliers]
    used = samples.take(fit.inliers)
    regions = _regions(used)
    widening = max(
        1.0, _jackknife_ratio(r, J, regions, fit.root[:6], used.distinct()) if J.size else 0.0
    )
    few = 1 + _DOUBLES_AT / max(fit.spare, 1)
    return max(few, widening) * fit.root @ fit.root.T, widening**0.5


def held_out_errors(fit: Refinement) -> Array:
    """(n, 6): each sample's residual under a fit that did not see it."""
    return np.linalg.solve(fit.whitening, fit.held_out()[0][..., None])[..., 0]


def _jackknife_ratio(r: Array, J: Array, regions: Indices, camera_root: Array, poses: int) -> float:
    """The variance of X when regions are left out in turn, relative to the model's."""
    members = (regions == np.unique(regions)[:, None]).astype(float)
    count, q = len(members), J.shape[-1]
    information = (members @ (J.swapaxes(1, 2) @ J).reshape(len(J), -1)).reshape(count, q, q)
    pull = members @ (r[:, None, :] @ J)[:, 0]
    leverage, axes = np.linalg.eigh(information)
    # The power 1/2 is unbiased for independent samples, and 1 is the full jackknife. That suits
    # regions of many samples, to whose shared errors the noise model has partly been fitted.
    gain = (1 - np.minimum(leverage, _MAX_LEVERAGE)) ** (min(count / poses, 1) / 2 - 1)
    moves = (axes @ (gain * (pull[:, None, :] @ axes)[:, 0])[..., None])[..., 0]
    ratios = []
    for block in (camera_root[:3], camera_root[3:]):
        _, s, Vt = np.linalg.svd(block, full_matrices=False)
        seen = Vt[s > LEVERAGE_MARGIN * s[0]]
        ratios.append(((moves @ seen.T) ** 2).sum() / max(len(seen), 1))
    return float(max(ratios))


def _regions(samples: Samples) -> Indices:
    """Groups of neighbouring robot poses. Motions form stretches of time."""
    if samples.relative:
        return np.arange(len(samples)) * _REGIONS // len(samples)
    return far_apart(samples, _REGIONS)[1]

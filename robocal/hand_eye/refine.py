"""Maximum likelihood of the unknowns under Student-t noise of a covariance learnt alongside."""

from dataclasses import dataclass

import numpy as np

from robocal.checks import Array, Indices, Mask
from robocal.hand_eye.model import SHIFTS, Linearisation, Unknowns, linearise
from robocal.hand_eye.noise import Noise
from robocal.hand_eye.samples import Samples, spread_evenly
from robocal.hand_eye.tails import student_weights
from robocal.linalg import svd

# The squared Mahalanobis distance of a gross outlier: ten times a good sample's mean.
_GROSS = 60.0
# Noise learnt from few residuals is uncertain: with this many to spare, the gate doubles.
_GATE_DOUBLES_AT = 30
# Most iterations go into the noise, which this many samples teach nearly as well as all.
_REHEARSAL = 150
_MAX_ITERATIONS = 30
_MAX_GATINGS = 5
# Done when a step moves the unknowns by under this share of their standard deviation, and no
# log variance changes by more than the second figure.
_SETTLED_STEP = 0.03
_SETTLED_LEVEL = 0.1
# Of unit columns: a combination weaker than this is rounding, and is left alone.
_RANK_TOLERANCE = 1e-10
# Leaving a sample out may leave too few. This keeps the algebra finite; the result is then huge.
LEVERAGE_MARGIN = 1e-9


@dataclass(frozen=True, eq=False)
class Refinement:
    """The maximum, and the linear model around it.

    Attributes:
        near: Residuals and Jacobian of all n samples.
        inliers, weights: (n,). An outlier's weight is zero.
        stations: (n,) as in `Samples`.
        whitening: (n, 6, 6): W with ``W @ residual`` of unit covariance.
        root: (p, q): the unknowns' covariance is ``root @ root.T``, if the noise model holds.
    """

    unknowns: Unknowns
    noise: Noise
    near: Linearisation
    inliers: Mask
    weights: Array
    whitening: Array
    root: Array
    stations: Indices

    @property
    def spare(self) -> int:
        """How many more residuals there are than unknowns without a prior."""
        poses = int(np.count_nonzero(np.bincount(self.stations[self.inliers])))
        return 6 * poses - self.root.shape[1] + len(self.unknowns.theta)

    def whitened(self) -> tuple[Array, Array]:
        """Residuals (n, 6) and Jacobian (n, 6, q), with noise and unknowns of unit covariance."""
        r = (self.whitening @ self.near.residuals[..., None])[..., 0]
        return r, self.whitening @ self.near.jacobian @ self.root

    def held_out(self) -> tuple[Array, Array, Array]:
        """Each whitened residual under a fit without its station, and its Mahalanobis distance².

        The distance comes in two parts: the station's from that fit, and the sample's from it.
        """
        r, J = self.whitened()
        weight = np.bincount(self.stations, self.weights)[self.stations, None]
        sums = np.column_stack([np.bincount(self.stations, self.weights * part) for part in r.T])
        shared = np.divide(sums[self.stations], weight, out=r.copy(), where=weight > 0)
        leverage = J @ J.swapaxes(1, 2)
        unpulled = np.linalg.inv((1 + LEVERAGE_MARGIN) * np.eye(6) - weight[..., None] * leverage)
        residuals, own = unpulled @ shared[..., None], r - shared
        distances = residuals * np.linalg.solve(np.eye(6) + unpulled @ leverage, residuals)
        return residuals[..., 0] + own, distances.sum(axis=(1, 2)), (own * own).sum(axis=1)


def refine(
    samples: Samples, start: Unknowns, noise: Noise, basis: Array, inliers: Mask
) -> Refinement:
    """Fit the ``inliers``, moving only along the columns of ``basis``; gate all samples; repeat."""
    if len(samples) > 2 * _REHEARSAL:
        rows = np.flatnonzero(inliers)[spread_evenly(int(inliers.sum()), _REHEARSAL)]
        noise = _maximise(samples.take(rows), start, noise, basis, inliers[rows]).noise
    fit = _maximise(samples, start, noise, basis, inliers)
    for _ in range(_MAX_GATINGS):
        inliers = _gate(fit, samples.least + 1)
        if np.array_equal(inliers, fit.inliers):
            break
        fit = _maximise(samples, fit.unknowns, fit.noise, basis, inliers)
    return fit


def gross_limit(fit: Refinement) -> float:
    """The squared Mahalanobis distance beyond which a sample is an outlier."""
    return _GROSS * (1 + _GATE_DOUBLES_AT / max(fit.spare, 1))


def whitening_of(covariances: Array) -> Array:
    """W (..., 6, 6) with ``W @ covariances @ W.T`` the identity."""
    return np.linalg.inv(np.linalg.cholesky(covariances))


def _gate(fit: Refinement, keep: int) -> Mask:
    """The samples within the gross limit. The ``keep`` best stations are beyond judging."""
    _, shared, own = fit.held_out()
    best = np.full(fit.stations.max() + 1, np.inf)
    np.minimum.at(best, fit.stations, shared)
    needed = (best <= np.sort(best)[:keep][-1])[fit.stations]
    excused = needed & (fit.inliers | (shared == best[fit.stations]))
    return np.where(excused, 0, shared) + own <= gross_limit(fit)


def _maximise(
    samples: Samples, unknowns: Unknowns, noise: Noise, basis: Array, inliers: Mask
) -> Refinement:
    """Alternate a Gauss-Newton step, a step of the noise, and the Student-t weights."""
    used = samples.take(inliers)
    weights = shares = used.shares
    near = linearise(used, unknowns)
    shapes = noise.shapes(used, unknowns, near)
    for iteration in range(_MAX_ITERATIONS):
        W = whitening_of(noise.covariances(shapes, used.covariances))
        step, root, r, J = _gauss_newton(near, unknowns, W, weights, basis)
        weights_before, levels_before = np.sqrt(weights), noise.levels
        noise = noise.improved(
            W @ shapes @ W.swapaxes(1, 2),
            weights_before[:, None] * r,
            weights_before[:, None, None] * J,
            shares,
        )
        weights = shares * student_weights((r * r).sum(axis=1), (J * J).sum(axis=(1, 2)))
        unknowns = unknowns.moved(root @ step)
        near = linearise(used, unknowns)
        if iteration == 0:
            shapes = noise.shapes(used, unknowns, near)
        elif (
            np.abs(step).max(initial=0) < _SETTLED_STEP
            and np.abs(noise.levels - levels_before).max() < _SETTLED_LEVEL
        ):
            break
    every_weight = np.zeros(len(samples))
    every_weight[inliers] = weights
    if not inliers.all():
        near = linearise(samples, unknowns)
        shapes = noise.shapes(samples, unknowns, near)
    W = whitening_of(noise.covariances(shapes, samples.covariances))
    root = _gauss_newton(near, unknowns, W, every_weight, basis)[1]
    return Refinement(unknowns, noise, near, inliers, every_weight, W, root, samples.stations)


def _gauss_newton(
    near: Linearisation, unknowns: Unknowns, W: Array, weights: Array, basis: Array
) -> tuple[Array, Array, Array, Array]:
    """The step ``root @ step``, ``root``, and the whitened residuals and Jacobian after it."""
    J = W @ (near.jacobian @ basis)
    r = (W @ near.residuals[..., None])[..., 0]
    if not J.any():  # motions of a robot that stands still leave nothing to estimate
        return np.zeros(0), basis[:, :0], r, J[..., :0]
    w = np.sqrt(weights)[:, None]
    rows = np.vstack([(w[..., None] * J).reshape(-1, J.shape[-1]), basis[SHIFTS:]])
    right = np.concatenate([(w * r).ravel(), -unknowns.theta])
    lengths = np.linalg.norm(rows, axis=0)
    lengths[lengths == 0] = 1
    factors = svd(rows / lengths, rtol=_RANK_TOLERANCE)
    root = factors.row_space / factors.s[: factors.rank] / lengths[:, None]
    step = right @ factors.column_space
    J = J @ root
    return step, basis @ root, r - J @ step, J

"""The closed form on the samples that agree with each other."""

import math
from dataclasses import dataclass

import numpy as np

from robocal.checks import Array, Indices, Mask
from robocal.hand_eye import closed_form
from robocal.hand_eye.closed_form import Solution
from robocal.hand_eye.samples import Samples, far_apart
from robocal.linalg.consensus import consensus

# The share of samples that must be good: a little under half, so that half may be bad.
_GOOD_SHARE = 0.4
# Samples beyond the minimum that must agree for a consensus to be trusted.
WITNESSES = 2
# A start keeps samples up to this many times the good share's misfit. The fit gates again.
_GATE = 5.0
# A minimal subset's own errors inflate every misfit, so its gate is tighter.
_CORE_GATE = 2.5
# Subsets are judged on this many samples at most, which ranks them as well as all would.
_JUDGES = 100
# With half the samples bad, 128 subsets all miss the good ones once in ten million times.
_MAX_TRIALS = 128
# Misfits under a nanometre or a nanoradian are rounding.
EXACT = 1e-9
# Weighs angle against position: a camera sees an angle several times worse than a bearing.
_LEVER_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Start:
    """A closed-form solution, the samples it rests on, and their misfit as a standard deviation."""

    solution: Solution
    inliers: Mask
    position_noise: float
    rotation_noise: float


def consensus_start(samples: Samples, scale: float | None) -> Start:
    """The closed form on a consensus set. ``scale=None`` estimates the scale."""
    G, C = samples.G, samples.T_camera_target
    judges = far_apart(samples, _JUDGES)[0]
    good = good_count(len(judges), samples.least)

    def solve(rows: Mask) -> tuple[Solution, Array, Array]:
        found = closed_form.solve(G[rows], C[rows], relative=samples.relative, scale=scale)
        return found, *closed_form.misfits(G, C, found.X, found.Y, found.scale)

    def near(misfits: Array, gate: float) -> Mask:
        return misfits <= gate * max(np.sort(misfits[judges])[good - 1], EXACT)

    inliers = np.ones(len(samples), dtype=bool)
    if good < len(judges):
        model = _best_subset(samples.take(judges), scale, good)
        lengths, angles = closed_form.misfits(G, C, *model)
        core = inliers = near(np.hypot(lengths, _lever(samples, scale) * angles), _CORE_GATE)
        for _ in range(2):
            _, lengths, angles = solve(inliers)
            inliers = near(lengths, _GATE) & near(angles, _GATE)
            inliers = inliers if inliers.sum() >= good else core
    solution, lengths, angles = solve(inliers)
    shares = samples.take(inliers).shares / spare_of(samples, inliers)
    position, rotation = (math.sqrt(shares @ e[inliers] ** 2) for e in (lengths, angles))
    return Start(solution, inliers, max(position, EXACT), max(rotation, EXACT))


def spare_of(samples: Samples, inliers: Mask) -> int:
    """The degrees of freedom of the inliers' position residuals, or of their rotation residuals."""
    return 3 * max(samples.distinct(inliers) - samples.least + 1, 1)


def good_count(count: int, least: int) -> int:
    """How many of ``count`` samples are taken to be good, at least."""
    return min(count, max(math.ceil(_GOOD_SHARE * count), least + WITNESSES))


def _lever(samples: Samples, scale: float | None) -> float:
    """Metres of position misfit that count as much as a radian."""
    if scale is not None:
        return _LEVER_SHARE * scale * samples.reach
    return _LEVER_SHARE * float(np.linalg.norm(samples.G[:, :3, 3].std(axis=0)))


def _best_subset(samples: Samples, scale: float | None, good: int) -> tuple[Array, Array, Array]:
    """X, Y and the scale of the minimal subset that the other samples agree with best."""
    G, C = samples.G, samples.T_camera_target
    lever = _lever(samples, scale)

    def fit(subsets: Indices) -> Array:
        found = closed_form.solve(G[subsets], C[subsets], relative=samples.relative, scale=scale)
        return np.column_stack([found.X.reshape(-1, 16), found.Y.reshape(-1, 16), found.scale])

    def distances(models: Array) -> Array:
        lengths, angles = closed_form.misfits(G, C, *_unpack(models))
        return np.hypot(lengths, lever * angles)

    def score(misfits: Array) -> tuple[Array, Array]:
        # A Cauchy loss at each model's own scale. A plain quantile would be content with a model
        # that fits only the poses that share one axis, or one place.
        typical = np.maximum(np.partition(misfits, good - 1, axis=1)[:, good - 1], EXACT)
        return np.log(np.hypot(misfits, typical[:, None])).sum(axis=1), _CORE_GATE * typical

    best = consensus(len(G), samples.least, fit, distances, score, max_trials=_MAX_TRIALS)
    assert best is not None  # every subset gives a finite model
    return _unpack(best.model)


def _unpack(models: Array) -> tuple[Array, Array, Array]:
    poses = models[..., :32].reshape(*models.shape[:-1], 2, 4, 4)
    return poses[..., 0, :, :], poses[..., 1, :, :], models[..., 32]

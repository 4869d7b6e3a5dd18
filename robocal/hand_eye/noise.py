"""The noise of a sample as a sum of known shapes, whose sizes are learnt from the residuals.

The sizes maximise the restricted likelihood (REML) under a log-normal prior on their ratios.
Many samples overrule the prior; with few, it keeps any one size from collapsing to zero.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robocal.checks import Array
from robocal.geometry import se3, so3
from robocal.hand_eye.model import DELAY, Linearisation, Unknowns
from robocal.hand_eye.samples import Samples
from robocal.hand_eye.start import EXACT


class Source(NamedTuple):
    """A source of noise: its kind, and its usual size relative to the others.

    Positions are divided by the working distance, so all sizes are angles.
    """

    kind: str
    usual: float


POSE_SOURCES = {
    "rotation": Source("rotation", 1.0),  # of the target, about any axis
    "tilt": Source("rotation", 0.3),  # across the line of sight, growing with distance
    "aim": Source("rotation", 0.3),  # the same, about the board's middle and not its origin
    "position": Source("position", 0.4),  # in any direction
    "axial": Source("position", 1.2),  # along the camera's z
    "depth": Source("position", 0.2),  # along the line of sight, growing with distance squared
    "flange": Source("robot", 0.2),  # the robot's rotation about its flange
    "base": Source("robot", 0.6),  # and about its base
}
MOTION_SOURCES = {
    "rotation": Source("rotation", 1.0),
    "yaw": Source("rotation", 0.5),  # about the sensor's z
    "turn": Source("rotation", 0.5),  # growing with the angle turned
    "position": Source("position", 1.0),
    "axial": Source("position", 0.5),
    "travel": Source("position", 0.5),  # along the motion, growing with its length
    "flange": Source("robot", 0.3),
}
JITTER = Source("clock", 0.5)  # of a stream's time stamps

# The prior's standard deviations of a log variance: for one source, for all sources of a kind
# together, and for the overall level, which it leaves to the data.
_SOURCE_SPREAD = 1.1
_KIND_SPREAD = 2.0
_LEVEL_SPREAD = 100.0
# The largest change of a log variance in one step, within which Fisher scoring is safe.
_MAX_STEP = 2.0
# Keeps every covariance invertible when one source outweighs another by more than 1e12.
_CONDITION_FLOOR = 1e-12


@dataclass(frozen=True, eq=False)
class Noise:
    """Learnt noise: the log variance of each source, at the working distance ``reach``."""

    sources: dict[str, Source]
    levels: Array
    reach: float

    @classmethod
    def guess(cls, samples: Samples, reach: float, position: float, rotation: float) -> "Noise":
        """Noise of the usual make-up, with about the given standard deviations."""
        sources = dict(MOTION_SOURCES if samples.relative else POSE_SOURCES)
        if samples.rates is not None:
            sources["jitter"] = JITTER
        sizes = {"rotation": rotation / 1.3, "position": position / reach / 0.7}
        least = min(sizes.values())
        std = [source.usual * sizes.get(source.kind, least) for source in sources.values()]
        return cls(sources, 2 * np.log(np.maximum(std, EXACT)), reach)

    def shapes(self, samples: Samples, unknowns: Unknowns, near: Linearisation) -> Array:
        """(k, n, 6, 6): each source's covariance of each residual, at unit variance."""
        build = _motion_factors if samples.relative else _pose_factors
        factors = build(samples, unknowns, near.predicted, self.reach)
        if "jitter" in self.sources:
            rate = near.jacobian[:, :, DELAY]
            speed = np.sqrt(np.mean(rate**2 / np.repeat([self.reach**2, 1], 3)))
            factors["jitter"] = rate[..., None] / max(speed, EXACT)
        return np.stack([factors[name] @ factors[name].swapaxes(1, 2) for name in self.sources])

    def covariances(self, shapes: Array, known: Array | None = None) -> Array:
        """(n, 6, 6): the covariance of each residual."""
        total: Array = np.tensordot(np.exp(self.levels), shapes, 1)
        if known is not None:
            total = total + known
        return total + _CONDITION_FLOOR * np.einsum("nii->n", total)[:, None, None] * np.eye(6)

    def improved(self, shapes: Array, residuals: Array, basis: Array, shares: Array) -> "Noise":
        """One step of Fisher scoring.

        Args:
            shapes: (k, n, 6, 6), whitened.
            residuals: (n, 6), whitened, at the least-squares solution.
            basis: (n, 6, p), orthonormal columns that span what the unknowns can absorb.
            shares: (n,) what each sample counts for. ``residuals`` and ``basis`` include it.
        """
        k, rows, p = len(shapes), residuals.size, basis.shape[-1]
        A = shapes * np.exp(self.levels)[:, None, None, None]
        flat = A.reshape(k, -1)
        AQ = (A @ basis).reshape(k, rows, p)
        QAQ = basis.reshape(rows, p).T @ AQ
        seen = flat @ (residuals[:, :, None] * residuals[:, None, :]).ravel()
        expected = np.einsum("knii->kn", A) @ shares - np.einsum("kii->k", QAQ)
        information = (_gram(A * np.sqrt(shares)[:, None, None]) - 2 * _gram(AQ) + _gram(QAQ)) / 2
        precision, usual = self._prior()
        slope = (seen - expected) / 2 - precision @ (self.levels - usual)
        # Away from the maximum the curvature in logarithms exceeds Fisher's by about the slope.
        curvature = information + precision + np.diag(np.abs(seen - expected) / 2)
        step = np.linalg.solve(curvature, slope)
        step /= max(1.0, np.abs(step).max() / _MAX_STEP)
        return replace(self, levels=np.maximum(self.levels + step, 2 * np.log(EXACT)))

    def _prior(self) -> tuple[Array, Array]:
        kinds = np.array([source.kind for source in self.sources.values()])
        covariance = (
            _SOURCE_SPREAD**2 * np.eye(len(kinds))
            + _KIND_SPREAD**2 * (kinds[:, None] == kinds)
            + _LEVEL_SPREAD**2
        )
        return np.linalg.inv(covariance), 2 * np.log([s.usual for s in self.sources.values()])


def _gram(stack: Array) -> Array:
    flat = stack.reshape(len(stack), -1)
    return flat @ flat.T


def _pose_factors(
    samples: Samples, unknowns: Unknowns, predicted: Array, reach: float
) -> dict[str, Array]:
    """For each source, F (n, 6, m) with the covariance F Fᵀ."""
    position = predicted[:, :3, 3]
    distance = np.linalg.norm(position, axis=1)[:, None, None]
    across = so3.hat(position) / reach
    # The board's middle is not given, but it is where the camera was aimed on average.
    middle = se3.apply(se3.inverse(predicted), position * [0, 0, 1]).mean(axis=0)
    aim = se3.apply(predicted, middle)
    camera_parent = se3.inverse(unknowns.X)[:3, 3]
    target_parent = (predicted @ se3.inverse(unknowns.Y))[:, :3, 3]
    in_hand = samples.setup == "eye_in_hand"
    flange, base = (camera_parent, target_parent) if in_hand else (target_parent, camera_parent)
    return _plain_factors(len(position), reach) | {
        "tilt": _turning(across),
        "aim": _swinging(position - aim) @ across,
        "depth": _moving(position[..., None] * distance / reach),
        "flange": _swinging(position - flange),
        "base": _swinging(position - base),
    }


def _motion_factors(
    samples: Samples, unknowns: Unknowns, predicted: Array, reach: float
) -> dict[str, Array]:
    position = predicted[:, :3, 3]
    turn = so3.log(predicted[:, :3, :3])
    plain = _plain_factors(len(position), reach)
    return plain | {
        "yaw": plain["rotation"][..., 2:],
        "turn": _turning(turn[..., None] / max(np.sqrt(np.mean(turn**2)), EXACT)),
        "travel": _moving(position[..., None]),
        "flange": _swinging(position - se3.inverse(unknowns.X)[:3, 3]),
    }


def _plain_factors(count: int, reach: float) -> dict[str, Array]:
    axes = np.broadcast_to(np.eye(6), (count, 6, 6))
    return {
        "rotation": axes[..., 3:],
        "position": reach * axes[..., :3],
        "axial": reach * axes[..., 2:3],
    }


def _moving(factor: Array) -> Array:
    return np.concatenate([factor, np.zeros_like(factor)], axis=1)


def _turning(factor: Array) -> Array:
    return np.concatenate([np.zeros_like(factor), factor], axis=1)


def _swinging(arm: Array) -> Array:
    """A rotation about a point ``arm`` away both turns and moves the target."""
    return np.concatenate([-so3.hat(arm), np.broadcast_to(np.eye(3), (len(arm), 3, 3))], axis=1)

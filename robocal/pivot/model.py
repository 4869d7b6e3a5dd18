"""R tip + t = pivot for every pose (R, t): its least-squares solution and covariance."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from robocal.checks import Array, Indices
from robocal.errors import InputError
from robocal.geometry.poses import as_poses
from robocal.geometry.transform import FREE_VARIANCE
from robocal.linalg.decomposition import right_factors
from robocal.linalg.hyperplane import check_magnitude, spreads
from robocal.linalg.least_squares import lstsq
from robocal.linalg.noise import residual_covariance
from robocal.linalg.problem import (
    CLEAR_OF_NOISE,
    Problem,
    extent_of,
    lengths_of,
    middle_of,
    rounding_of,
)
from robocal.linalg.uncertainty import Uncertainty, from_jacobian

# Two poses differ by one turn, which leaves the tip free along its axis.
MIN_POSES = 3
# An axis of the tool that swings less than this (RMS) may only be showing the orientation's noise,
# which reaches a degree or two for a marker seen by a camera.
CLEAR_SWING = math.radians(3.0)
# Under this it is taken for noise, whatever the residuals.
_NO_SWING = math.radians(0.5)
# Between the two, noise gives residuals of the swing times the size of a marker or a tool. The
# swing is real if they correspond to a lever shorter than this, in metres.
_SHORT_LEVER = 0.003
# Keeps the normal equations of degenerate subsets solvable; too small to move any other.
_RIDGE = 1e-14


def as_pivot_poses(values: ArrayLike) -> Array:
    """``values`` as enough poses (n, 4, 4)."""
    poses = as_poses(values, "poses")
    check_magnitude(poses[:, :3, 3], "poses")
    if len(poses) < MIN_POSES:
        raise InputError(
            f"too few poses ({len(poses)}): give at least {MIN_POSES}, and better 10 or more, "
            "tilted in different directions"
        )
    return poses


class Pivoting(Problem):
    """For the outlier search. A model is the tip, and the pivot less the median position."""

    size, components, unknowns = MIN_POSES, 3, 6

    def __init__(self, poses: Array) -> None:
        self.data = poses[:, :3].reshape(len(poses), -1)
        self.rotations, positions = poses[:, :3, :3], poses[:, :3, 3]
        self.extent, self.rounding = extent_of(positions), 64 * rounding_of(positions)
        self.positions = positions - middle_of(positions)

    def fit(self, subsets: Indices) -> Array:
        R, t = self.rotations[subsets], self.positions[subsets]
        R_mean, t_mean = R.mean(axis=1), t.mean(axis=1)
        A = (R - R_mean[:, None]).reshape(len(R), -1, 3)
        b = (t_mean[:, None] - t).reshape(len(R), -1, 1)
        At = A.swapaxes(1, 2)
        tip = np.linalg.solve(At @ A + _RIDGE * subsets.shape[1] * np.eye(3), At @ b)
        return np.stack([tip[..., 0], (R_mean @ tip)[..., 0] + t_mean], axis=1)

    def distances(self, models: Array, rows: Indices) -> Array:
        turned = models[:, 0] @ self.rotations[rows].transpose(2, 1, 0).reshape(3, -1)
        offsets = turned.reshape(len(models), 3, -1) + self.positions[rows].T
        offsets -= models[:, 1, :, None]
        return lengths_of(offsets)

    def determines(self, rows: Indices, noise: float) -> bool:
        R = self.rotations[rows]
        swing = right_factors((R - R.mean(axis=0)).reshape(-1, 3))[0][-1] / math.sqrt(len(R))
        travel = np.linalg.norm(self.positions[rows].std(axis=0))
        held = travel > CLEAR_OF_NOISE * noise or noise < _SHORT_LEVER * swing
        return bool(swing > CLEAR_SWING and held)

    def ways_to_miss(self, rows: Indices, limit: float) -> int:
        return max(int(np.count_nonzero(spreads(self.positions[rows]) > limit / 2)), 1)


@dataclass(frozen=True, eq=False)
class PivotFit:
    """The least-squares tip and pivot. Along a free direction the tip is zero.

    Attributes:
        residuals: (n, 3): each pose's tip less the pivot, in the base frame.
        Q: (n, 3, p): their Jacobian by unknowns whose Hessian is the identity.
        covariance: (6, 6) of the tip and the pivot.
        swings: (3,), descending: how far the tool's principal ``axes`` (rows) swing, RMS radians.
        free: (k, 3): those of the axes along which the tip is not determined.
        travel: The RMS distance of the tool's origin from its mean.
    """

    tip: Array
    pivot: Array
    residuals: Array
    Q: Array
    covariance: Array
    swings: Array
    axes: Array
    free: Array
    travel: float

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2) * 3))

    @property
    def tip_std(self) -> float:
        """Along the least certain direction."""
        return float(np.sqrt(np.abs(np.linalg.eigvalsh(self.covariance[:3, :3])[-1])))


def plain_pivot(poses: Array) -> tuple[Array, Array]:
    """The least-squares tip and pivot alone."""
    mean = poses[:, :3].mean(axis=0)
    centred = (poses[:, :3] - mean).reshape(-1, 4)
    tip = lstsq(centred[:, :3], -centred[:, 3]).x
    return tip, mean[:, :3] @ tip + mean[:, 3]


def fit_pivot(poses: Array, inflation: float = 1.0) -> PivotFit:
    """Solve about the mean pose, which removes the pivot from the equations."""
    count = len(poses)
    mean = poses[:, :3].mean(axis=0)
    centred = poses[:, :3] - mean
    A, b = centred[..., :3].reshape(-1, 3), -centred[..., 3].ravel()
    noise = np.linalg.norm(lstsq(A, b).residual) / math.sqrt(3 * count - 6)
    floor = math.sqrt(count) * float(np.clip(noise / _SHORT_LEVER, _NO_SWING, CLEAR_SWING))
    solution, found = lstsq(A, b, atol=floor), from_jacobian(A, floor=floor)
    residuals = -solution.residual.reshape(count, 3)
    shift = np.broadcast_to(np.eye(3) / math.sqrt(count), (count, 3, 3))
    Q = np.concatenate([centred[..., :3] @ found.root, shift], axis=-1)
    return PivotFit(
        tip=solution.x,
        pivot=mean[:, :3] @ solution.x + mean[:, 3],
        residuals=residuals,
        Q=Q,
        covariance=inflation * _covariance(found, Q, residuals, solution.x, mean[:, :3]),
        swings=found.strengths / math.sqrt(count),
        axes=found.directions,
        free=found.free,
        travel=float(np.linalg.norm(b)) / math.sqrt(count),
    )


def _covariance(found: Uncertainty, Q: Array, residuals: Array, tip: Array, R_mean: Array) -> Array:
    count, known = len(Q), found.root.shape[1]
    root = np.zeros((6, known + 3))
    root[:3, :known], root[3:, known:] = found.root, -np.eye(3) / math.sqrt(count)
    local = root @ residual_covariance(Q, residuals) @ root.T
    local[:3, :3] += FREE_VARIANCE * found.free.T @ found.free
    # Noise in the orientations shortens the tip, however many poses there are. The shift is
    # largest if all of the residuals come from there, and may be anything from that to nothing.
    length, rmse = float(np.linalg.norm(tip)), float(np.linalg.norm(residuals)) / math.sqrt(count)
    wobble = min(rmse / length, CLEAR_SWING) if length else 0.0
    shift = count * wobble**2 * found.determined @ tip
    local[:3, :3] += np.outer(shift, shift) / 2
    to_pivot = np.eye(6)
    to_pivot[3:, :3] = R_mean
    return to_pivot @ local @ to_pivot.T

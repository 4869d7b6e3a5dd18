"""Simulated poses of a tool that pivots about its tip."""

import math
from dataclasses import dataclass

import numpy as np

from robocal.checks import Array, Indices
from robocal.geometry import se3, so3


@dataclass(frozen=True, eq=False)
class SimulatedPivoting:
    """Poses T_base_tool (n, 4, 4), the true tip and pivot, and the poses with the tip lifted."""

    poses: Array
    tip: Array
    pivot: Array
    outliers: Indices


def simulate_pivoting(
    rng: np.random.Generator,
    count: int = 30,
    *,
    tip: tuple[float, float, float] = (0.012, -0.008, 0.165),
    swing: tuple[float, float, float] = (35.0, 35.0, 60.0),
    noise: float = 0.0002,
    angle_noise: float = 0.03,
    lifted: float = 0.0,
) -> SimulatedPivoting:
    """A tool that points down and turns by up to ``swing`` degrees about its x, y and z.

    ``noise`` is in metres and ``angle_noise`` in degrees, each per axis. In the share ``lifted``
    of the poses the tip is 5 to 30 mm off the pivot.
    """
    pivot = np.array([0.55, 0.1, 0.05])
    R = so3.exp([math.pi, 0, 0]) @ so3.exp(np.radians(swing) * rng.uniform(-1, 1, (count, 3)))
    t = pivot - R @ tip
    outliers = np.sort(rng.choice(count, round(lifted * count), replace=False))
    away = rng.normal(size=(len(outliers), 3))
    away *= rng.uniform(0.005, 0.03, (len(away), 1)) / np.linalg.norm(away, axis=1, keepdims=True)
    t[outliers] += away
    errors = rng.normal(size=(count, 6)) * np.repeat([noise, math.radians(angle_noise)], 3)
    return SimulatedPivoting(
        se3.perturb(se3.from_parts(R, t), errors), np.array(tip), pivot, outliers
    )

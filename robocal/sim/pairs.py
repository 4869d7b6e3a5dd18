"""Simulated pairs of points, as measured in two frames."""

from dataclasses import dataclass

import numpy as np

from robocal.checks import Array, Indices
from robocal.geometry import se3, so3


@dataclass(frozen=True, eq=False)
class SimulatedPairs:
    """Points (n, d), the true T_target_source, and the rows whose target is wrong."""

    source: Array
    target: Array
    T_target_source: Array
    outliers: Indices


def simulate_pairs(
    rng: np.random.Generator,
    count: int = 40,
    *,
    noise: float = 0.0005,
    wrong: float = 0.0,
    scale: float = 1.0,
    size: tuple[float, ...] = (1.0, 0.8, 0.5),
) -> SimulatedPairs:
    """Points in a box of ``size`` (two or three sides), with ``noise`` on each target coordinate.

    The share ``wrong`` of the targets are other places in the box.
    """
    dimension = len(size)
    turn = rng.normal(size=3) * ([1, 1, 1] if dimension == 3 else [0, 0, 1])
    R, t = so3.exp(turn)[:dimension, :dimension], rng.uniform(-1, 1, dimension)
    source = rng.uniform(0, size, (count, dimension))
    outliers = np.sort(rng.choice(count, round(wrong * count), replace=False))
    seen = source.copy()
    seen[outliers] = rng.uniform(0, size, (len(outliers), dimension))
    target = scale * seen @ R.T + t + rng.normal(0, noise, seen.shape)
    return SimulatedPairs(source, target, se3.from_planar(R, t), outliers)

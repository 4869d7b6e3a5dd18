"""Merge the poses of a tool at rest. They share their error, so they are one measurement."""

import math
from dataclasses import dataclass

import numpy as np

from robocal.checks import Array, Indices
from robocal.geometry import se3
from robocal.pivot.model import MIN_POSES

# The tool rests while it stays within this many radians, and this share of its whole travel, of
# where the rest began: 0.3°, which is above a tracker's jitter and far below a useful tilt.
_AT_REST = 0.005


@dataclass(frozen=True, eq=False)
class Stations:
    """Each run's mean pose (k, 4, 4) and first row (k,), and each pose's run (n,)."""

    poses: Array
    starts: Indices
    labels: Indices


def find_stations(poses: Array) -> Stations:
    """The runs of consecutive poses that hardly differ. A moving tool gives one for each pose."""
    positions = poses[:, :3, 3] - poses[0, :3, 3]
    travel = float(np.linalg.norm(positions.std(axis=0))) or 1.0
    # Two rotations that are a small angle apart differ by √2 times that in the Frobenius norm.
    places = np.hstack(
        [poses[:, :3, :3].reshape(-1, 9) / math.sqrt(2), positions / travel]
    ).tolist()
    starts = [0]
    for row, place in enumerate(places):
        if math.dist(place, places[starts[-1]]) > _AT_REST:
            starts.append(row)
    if len(starts) < MIN_POSES or len(starts) == len(poses):
        return Stations(poses, np.arange(len(poses)), np.arange(len(poses)))
    lengths = np.diff(starts, append=len(poses))
    means = se3.project(np.add.reduceat(poses, starts) / lengths[:, None, None])
    return Stations(means, np.array(starts), np.repeat(np.arange(len(starts)), lengths))

"""Deskew the scan that starts a map, whose motion only the next scan can tell.

Matching the two gives the difference of their velocities, and their distance gives the mean.
"""

from robocal.cloud.surface import build_surface
from robocal.geometry import se3
from robocal.odometry.matching import Match
from robocal.odometry.motion import Motion
from robocal.odometry.scan import Scan
from robocal.odometry.sweep import fit_sweep

# Skew changes the scans' distance but little, so the two settle each other quickly.
_ROUNDS = 3


def settle(first: Scan, second: Scan, start: Motion, match: Match) -> tuple[Motion, Motion]:
    """Both scans' motions, if the second has ``match`` on the first as deskewed by ``start``.

    The pose at the first scan's stamp stays as it is.
    """
    origin, lapse = start.at(first.stamp), second.time - first.time
    found = match.motion
    for _ in range(_ROUNDS):
        step = se3.inverse(start.pose) @ found.pose
        mean, acceleration = se3.log(step) / lapse, (found.velocity - start.velocity) / lapse
        start = Motion(first.time, origin, mean - acceleration * lapse / 2, acceleration)
        start = start.placed(origin @ se3.exp(-start.twist(first.stamp - first.time)))
        guess = Motion(
            second.time, start.pose @ step, mean + acceleration * lapse / 2, acceleration
        )
        target = build_surface(se3.apply(start.pose, start.deskew(first.points, first.lapses)))
        found = fit_sweep(second, target, guess, None).held(guess, match.grade.along_free)
    return start, found

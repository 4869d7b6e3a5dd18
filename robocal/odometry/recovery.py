"""Find a scan's pose when the prediction is of no use."""

from dataclasses import dataclass, replace

import numpy as np

from robocal.checks import Array
from robocal.cloud.surface import Surface, build_surface
from robocal.geometry import se3
from robocal.odometry.matching import WIDE, Match, align, match_scan
from robocal.odometry.motion import Motion
from robocal.odometry.scan import Scan
from robocal.registration.global_start import propose
from robocal.registration.screening import Probe

# The best start and its rivals: each costs as much as tracking a scan.
_PROPOSALS = 3
# Matches whose scores are within this ratio fit equally well.
_TIE = 0.87
# A motorway's speed and a quick wrist's, in m/s and rad/s, and the slack in voxels and radians.
_FASTEST, _SLACK = np.array([40.0, 6.0]), np.array([3.0, 0.3])
# A pose that needs more speed has its score cut to this: a corridor also fits turned round.
_LEAP = 0.6
# Poses that move the points by less than this many voxels are the same.
_SAME_PLACE = 1.0


@dataclass(frozen=True, eq=False)
class Found:
    """The best match, whether it is another than the predicted one, and whether it has a rival."""

    match: Match
    moved: bool = False
    ambiguous: bool = False


def search(
    scan: Scan, target: Surface, first: Match, guess: Motion, previous: Motion, threads: int
) -> Found:
    """Try other starts than ``guess``, which led to ``first``. A tie goes to the nearest pose."""
    source = build_surface(guess.deskew(scan.points, scan.lapses), threads=threads)
    matches = [first]
    for pose in _starts(source, target, guess, previous, scan.voxel_size, threads):
        start = guess.placed(pose).held(guess, first.grade.along_free)
        tried = (match.motion.pose for match in matches)
        if all(
            displacement(start.pose, other, scan.points) > scan.voxel_size / 2 for other in tried
        ):
            matches.append(match_scan(scan, target, start, None, threads))

    scores = [
        match.grade.score * (1 if _is_reachable(match.motion, previous, scan) else _LEAP)
        for match in matches
    ]
    tied = [
        match for match, score in zip(matches, scores, strict=True) if score >= _TIE * max(scores)
    ]
    if tied[0] is first:
        return Found(first)
    chosen = min(tied, key=lambda match: displacement(match.motion.pose, guess.pose, scan.points))
    apart = [displacement(match.motion.pose, chosen.motion.pose, scan.points) for match in tied]
    if scan.lapses is None and _is_reachable(chosen.motion, previous, scan):
        chosen = replace(chosen, motion=previous.leading_to(scan.time, chosen.motion.pose))
    return Found(chosen, moved=True, ambiguous=max(apart) > _SAME_PLACE * scan.voxel_size)


def displacement(first: Array, second: Array, points: Array) -> float:
    """How far apart two poses put ``points`` (root mean square, on a sample)."""
    sample = points[:: 1 + len(points) // 128]
    difference = first - second
    moves = sample @ difference[:3, :3].T + difference[:3, 3]
    return float(np.sqrt((moves * moves).sum() / len(sample)))


def _is_reachable(motion: Motion, previous: Motion, scan: Scan) -> bool:
    reach = _FASTEST * (motion.time - previous.time) + _SLACK * [scan.voxel_size, 1]
    return bool((se3.distance(motion.pose, previous.pose) <= reach).all())


def _starts(
    source: Surface,
    target: Surface,
    guess: Motion,
    previous: Motion,
    voxel_size: float,
    threads: int,
) -> Array:
    """The most promising of a sudden stop, a wider look about the guess, and the global start."""
    near = (
        align(source, target, T, WIDE, voxel_size, threads).pose
        for T in (guess.pose, previous.pose)
    )
    return Probe(source, target).sift(
        np.array([previous.pose, *near, *propose(source, target, threads)]), _PROPOSALS
    )

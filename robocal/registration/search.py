"""The global search: propose poses, check several by ICP, and find the best and its rivals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robocal.checks import Array
from robocal.registration.align import Aligner
from robocal.registration.global_start import KEYPOINTS, distinct, propose, separations
from robocal.registration.scales import Level
from robocal.registration.screening import Probe
from robocal.registration.survey import GOOD_AGREEMENT, Survey
from robocal.registration.symmetry import (
    axis_alignments,
    is_round,
    principal_axes,
    symmetric_turns,
)

_CHECKED, _CARRIED = 4, 3  # poses fitted at a level, and carried on to the next
_MAX_POINTS = 150_000  # describing and matching more takes seconds
_DISTINCT = 3.0  # point spacings between two poses that are different answers
_ENOUGH_OVERLAP = 0.3  # with less, a finer level may find a larger common part
_GLANCE_POINTS = 96
_GLANCE_TOLERANCE = 0.06  # of a cloud's radius: how far partial views shift its principal axes
_LOOKS_ALIKE = 0.8  # of the fit's own score
# A rival explains at least this many points that the best does not, for each of the reverse.
_RIVAL_EXCHANGE = 0.6
_NEGLIGIBLE = 0.02  # of the support
_MINOR_SUPPORT = 0.4


@dataclass(frozen=True, eq=False)
class Found:
    """The best fit of a search, and the other poses that the clouds cannot tell from it."""

    best: Survey
    rivals: list[Survey]


def search(aligner: Aligner, known: list[Array]) -> Found:
    """Try finer and finer levels, until a pose is found that the clouds agree with."""
    fits: list[Survey] = []
    for attempt, level in enumerate(_levels(aligner)):
        probe = Probe(level.source, level.target)
        if fits:  # the answer may be among the last ones, and only need a closer look
            known = [fit.fit.pose for fit in fits[:_CARRIED]]
            fits = _ranked([aligner.settle(level, pose) for pose in known], level)
            if _is_settled(fits[0]):
                break
            known = []
        proposals = _proposals(level, KEYPOINTS * (1 + attempt), aligner)
        poses = _distinct([*known, *probe.sift(proposals, _CHECKED)], level)
        fits = _ranked(fits + [aligner.settle(level, pose) for pose in poses], level)
        if _is_settled(fits[0]):
            break
    turns = symmetric_turns(level.source, level.target, fits[0].fit.pose)
    alike = _alike(probe, level, fits[0].fit.pose, turns)
    fits += [aligner.settle(level, pose) for pose in probe.sift(alike, _CHECKED // 2)]
    return _judge(_ranked(fits, level), aligner.initial)


def may_be_symmetric(evidence: Survey) -> bool:
    """Whether a glance finds another pose that fits about as well, which calls for a search."""
    source, target, pose = evidence.fit.source, evidence.fit.target, evidence.fit.pose
    if is_round(source) or is_round(target):
        return True
    poses = np.concatenate([symmetric_turns(source, target, pose), axis_alignments(source, target)])
    return (
        len(_alike(Probe(source, target, _GLANCE_POINTS), Level(0, source, target), pose, poses))
        > 0
    )


def _levels(aligner: Aligner) -> Iterator[Level]:
    """The coarse levels, each once, for as long as the larger cloud is not too large."""
    previous = None
    for count in aligner.level_counts:
        level = aligner.pyramid.with_count(count)
        size = max(len(level.source), len(level.target))
        if previous is not None and (level is previous or size > _MAX_POINTS):
            return
        previous = level
        yield level


def _alike(probe: Probe, level: Level, pose: Array, others: Array) -> Array:
    """Those of ``others`` that are far from ``pose``, and at a glance fit nearly as well."""
    radius = min(float(np.linalg.norm(principal_axes(s)[0])) for s in (level.source, level.target))
    turned = np.einsum("kij,ij->k", others[:, :3, :3], pose[:3, :3]) < 1 + 2 * np.cos(np.pi / 6)
    others = others[turned]
    tolerance = max(_GLANCE_TOLERANCE * radius, level.spacing)
    scores = probe.scores(np.concatenate([pose[None], others]), tolerance)
    return others[scores[1:] > _LOOKS_ALIKE * scores[0]]


def _proposals(level: Level, keypoints: int, aligner: Aligner) -> Array:
    if level.source.planar:
        from robocal.registration.planar_start import propose_planar  # loads scipy

        matched = propose_planar(level.source, level.target)
    else:
        matched = propose(level.source, level.target, aligner.pyramid.threads, keypoints)
    poses = [*matched[:24], *axis_alignments(level.source, level.target), *matched[24:]]
    return np.array([aligner.held(pose) for pose in poses])


def _distinct(poses: list[Array], level: Level) -> list[Array]:
    kept = distinct(np.array(poses), _landmarks(level), level.spacing)
    return [poses[index] for index in kept]


def _landmarks(level: Level) -> Array:
    tree = level.source.tree
    return tree.xyz[:, :: 1 + len(tree) // 256].T + tree.origin


def _ranked(fits: list[Survey], level: Level) -> list[Survey]:
    """The distinct fits, the best first."""
    fits = sorted(fits, key=lambda fit: -fit.score)
    poses = np.array([fit.fit.pose for fit in fits])
    return [fits[i] for i in distinct(poses, _landmarks(level), _DISTINCT * level.spacing)]


def _is_settled(best: Survey) -> bool:
    if len(best.free):
        return best.is_convincing
    return best.agreement >= GOOD_AGREEMENT and best.shared >= _ENOUGH_OVERLAP


def _judge(fits: list[Survey], initial: Array) -> Found:
    """Of the fits that are equally good, the one nearest to the initial guess is the answer."""
    tied = [fits[0], *(fit for fit in fits[1:] if _is_tied(fit, fits[0]))]
    poses = np.array([initial, *(fit.fit.pose for fit in tied)])
    best = tied[int(np.argmin(separations(poses, fits[0].fit.source.tree.points)[0, 1:]))]
    rivals = [fit for fit in fits if fit is not best and (fit in tied or _is_cleaner(fit, best))]
    return Found(best, rivals)


def _is_tied(fit: Survey, best: Survey) -> bool:
    """Compared point by point, so that a small feature can decide between near twins."""
    if fit.agreement < min(0.8 * best.agreement, GOOD_AGREEMENT) or len(fit.free) > len(best.free):
        return False
    difference = best.credit - fit.credit
    only_best, only_fit = difference.clip(0).mean(), (-difference).clip(0).mean()
    return bool(only_fit + _NEGLIGIBLE * best.support > _RIVAL_EXCHANGE * only_best)


def _is_cleaner(fit: Survey, best: Survey) -> bool:
    """A smaller overlap with less contradiction may be the truth: more overlap is no proof."""
    return (
        fit.agreement > best.agreement
        and fit.support > _MINOR_SUPPORT * best.support
        and len(fit.free) == 0
    )

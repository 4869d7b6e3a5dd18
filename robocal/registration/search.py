"""The global search: propose poses, check several by ICP, and find the best and its rivals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robocal.checks import Array
from robocal.cloud.surface import Surface
from robocal.registration.align import Aligner
from robocal.registration.contact import shared_spacing
from robocal.registration.global_start import KEYPOINTS, distinct, propose, separations
from robocal.registration.scales import Level
from robocal.registration.screening import Probe
from robocal.registration.survey import GOOD_AGREEMENT, Survey, radius_of
from robocal.registration.symmetry import (
    axis_alignments,
    is_round,
    symmetric_turns,
)

_CHECKED, _CARRIED = 4, 4  # poses fitted at a level, and carried on to the next
_MATCHED = 24  # proposals that are screened at the first level
_MAX_POINTS = 150_000  # describing and matching more takes seconds
_DISTINCT = 3.0  # point spacings between two poses that are different answers
_ENOUGH_OVERLAP = 0.3  # with less, a finer level may find a larger common part
_NEAR_GUESS = 0.3  # of the overlap's radius: a turn of about 20°
_GLANCE_POINTS = 96
_GLANCE_TOLERANCE = 0.06  # of a cloud's radius: how far partial views shift its principal axes
_LOOKS_ALIKE = 0.8  # of the fit's own score
_RIVAL_EXCHANGE, _TIED_EXCHANGE = 0.25, 0.6  # see `_exchange`; twins give 1, give or take noise
_COMPLETE, _NARROW_LEAD = 0.93, 0.8  # an overlap, and a share of the best score
_TIED_SCORE = 0.85  # of the best
_VISIBLY = 0.03  # more than an agreement's own noise
_MUCH = 2.0  # times less dissent outweighs a larger overlap
_NEGLIGIBLE = 0.004  # of the support
_CLEAR_LEAD = 1.8  # the best few of many wrong poses score closer than this
_MINOR_SUPPORT = 0.4


@dataclass(frozen=True, eq=False)
class Found:
    """The outcome of a search.

    Attributes:
        rivals: The other fits that the clouds cannot tell from the best.
        stands_out: No other fit comes near the best.
    """

    best: Survey
    rivals: list[Survey]
    stands_out: bool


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
        proposals = aligner.held(_proposals(level, attempt, aligner.pyramid.threads))
        poses = _distinct([*known, *probe.sift(proposals, _CHECKED, 1 + 2 * attempt)], level)
        fits = _ranked(fits + [aligner.settle(level, pose) for pose in poses], level)
        if _is_settled(fits[0]):
            break
    turns = symmetric_turns(level.source, level.target, fits[0].fit.pose)
    alike = _alike(probe, level, fits[0].fit.pose, turns)
    fits += [aligner.settle(level, pose) for pose in probe.sift(alike, _CARRIED)]
    return _judge(_ranked(fits, level), aligner.initial)


def challengers(aligner: Aligner, pose: Array) -> list[Array]:
    """The other poses that a search finds to fit as well as ``pose``, or better."""
    found = search(aligner, [pose])
    fits = [found.best, *found.rivals]
    source, target = found.best.fit.source, found.best.fit.target
    distance = _DISTINCT * shared_spacing(source, target)
    return [fit.fit.pose for fit in fits if _travel(fit, pose) > distance]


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


def is_near(evidence: Survey, initial: Array) -> bool:
    """Whether the fit is so near the guess that a wrong guess would hardly have led to it."""
    return _travel(evidence, initial) < _NEAR_GUESS * radius_of(evidence.metric)


def _travel(evidence: Survey, initial: Array) -> float:
    poses = np.array([initial, evidence.fit.pose])
    return float(separations(poses, _landmarks(evidence.fit.source))[0, 1])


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
    radius = min(
        float(np.linalg.norm(s.tree.principal_axes[0])) for s in (level.source, level.target)
    )
    turned = np.einsum("kij,ij->k", others[:, :3, :3], pose[:3, :3]) < 1 + 2 * np.cos(np.pi / 6)
    others = others[turned]
    tolerance = max(_GLANCE_TOLERANCE * radius, level.spacing)
    scores = probe.scores(np.concatenate([pose[None], others]), tolerance)
    return others[scores[1:] > _LOOKS_ALIKE * scores[0]]


def _proposals(level: Level, attempt: int, threads: int) -> Array:
    """Unverified poses: the best that matching gives, and then those of the principal axes."""
    clouds = (level.source, level.target)
    if level.source.planar:
        from robocal.registration.planar_start import propose_planar  # scipy is slow to import

        matched = propose_planar(*clouds)
    else:
        matched = propose(*clouds, threads, KEYPOINTS * 2**attempt)
    return np.concatenate([matched[: _MATCHED * (1 + attempt)], axis_alignments(*clouds)])


def _distinct(poses: list[Array], level: Level) -> list[Array]:
    kept = distinct(np.array(poses), _landmarks(level.source), level.spacing)
    return [poses[index] for index in kept]


def _landmarks(surface: Surface) -> Array:
    tree = surface.tree
    return tree.xyz[:, :: 1 + len(tree) // 256].T + tree.origin


def _ranked(fits: list[Survey], level: Level) -> list[Survey]:
    """The distinct fits, the best first."""
    fits = sorted(fits, key=lambda fit: -fit.score)
    poses = np.array([fit.fit.pose for fit in fits])
    return [fits[i] for i in distinct(poses, _landmarks(level.source), _DISTINCT * level.spacing)]


def _is_settled(best: Survey) -> bool:
    if len(best.free):
        return best.is_convincing
    return best.agreement >= GOOD_AGREEMENT and best.shared >= _ENOUGH_OVERLAP


def _judge(fits: list[Survey], initial: Array) -> Found:
    """Of the fits that are equally good, the one nearest to the initial guess is the answer."""
    top, others = fits[0], fits[1:]
    close = [fit for fit in others if _is_close(fit, top)]
    cleaner = [fit for fit in others if _is_cleaner(fit, top)]
    tied = [top, *(fit for fit in close if _is_tied(fit, top))]
    best = min(
        tied + [fit for fit in cleaner if is_near(fit, initial)],
        key=lambda fit: _travel(fit, initial),
    )
    best = next((fit for fit in cleaner if _is_much_cleaner(fit, best)), best)
    rivals = [fit for fit in fits if fit is not best and fit in (top, *close, *cleaner)]
    runner_up = max((fit.score for fit in fits if fit is not best), default=0)
    return Found(best, rivals, best.score > _CLEAR_LEAD * runner_up)


def _is_close(fit: Survey, top: Survey) -> bool:
    """Where the best leaves a part of both clouds unexplained, a narrow lead proves nothing."""
    narrow = top.shared < _COMPLETE and fit.score > _NARROW_LEAD * top.score
    return narrow or _exchange(fit, top) > _RIVAL_EXCHANGE


def _is_tied(fit: Survey, top: Survey) -> bool:
    return fit.score > _TIED_SCORE * top.score and _exchange(fit, top) > _TIED_EXCHANGE


def _exchange(fit: Survey, top: Survey) -> float:
    """The points that only ``fit`` explains, for each that only ``top`` does; 0 for a poor fit.

    Points that both explain drop out, so one small feature can decide between near twins.
    """
    if fit.score <= top.score / _CLEAR_LEAD or _is_much_cleaner(top, fit):
        return 0.0
    only_top = (top.contact.credit * fit.contact.astray).mean()
    only_fit = (fit.contact.credit * top.contact.astray).mean()
    return float((only_fit + _NEGLIGIBLE * top.support) / (only_top + _NEGLIGIBLE * top.support))


def _is_much_cleaner(fit: Survey, other: Survey) -> bool:
    return _MUCH * (1 - fit.agreement) + _VISIBLY < 1 - other.agreement


def _is_cleaner(fit: Survey, top: Survey) -> bool:
    """A smaller overlap with less contradiction may be the truth: more overlap is no proof."""
    return (
        fit.agreement > top.agreement + _VISIBLY
        and fit.support > _MINOR_SUPPORT * top.support
        and len(fit.free) == 0
    )

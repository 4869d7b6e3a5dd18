"""Find the data that one model explains, with a threshold taken from the data.

Sample consensus looks for a dense band of small distances; refitting settles its width; and the
search repeats inside the band until nothing tighter stands out. A band that cannot determine the
model (the table under a ball, a tool at rest) is set aside, and the search goes on without it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from robocal.checks import Array
from robocal.errors import InputError
from robocal.linalg.consensus import Indices, Mask, consensus, within
from robocal.linalg.decomposition import EPSILON
from robocal.linalg.separation import inlier_limit, is_distinct, layer_limit, sharpest_band

# The search sees this many data, so its cost does not grow with the input.
_SAMPLE = 1500
# Subsets tried at first, and when those leave the data unexplained. They find three good data
# 999 times in 1000 when 26% and 11% are good.
_QUICK, _THOROUGH = 384, 5120
# Bounds on loops that end sooner on all but contrived data.
_MAX_STRUCTURES = 8
_MAX_DEPTH = 4
_MAX_REFITS = 30
_MAX_FINAL_REFITS = 8
# A band that keeps this share has only lost its tail: there is nothing more to find inside.
_NEARLY_ALL = 0.9
# A second structure rivals the first with this share of its support and at most this many times
# its noise.
_RIVAL_SUPPORT = 0.7
_RIVAL_NOISE = 3.0
# Data determine a model when they extend this many times their noise in the directions it needs.
CLEAR_OF_NOISE = 3.0


class Problem(ABC):
    """A model to be fitted to rows of data.

    Attributes:
        count: The number of data.
        size: How many data determine a model.
        components: The dimension of one datum's residual, 1 to 3.
        unknowns: The model's degrees of freedom.
        extent: The data's size, in the unit of the distances.
        rounding: Distances up to this are floating-point error.
        places: Positions (count, d), if neighbours tend to share a model.
    """

    count: int
    size: int
    components: int
    unknowns: int
    extent: float
    rounding: float
    places: Array | None = None

    @abstractmethod
    def fit(self, subsets: Indices) -> Array:
        """Least-squares models (b, ...) of subsets (b, k), for any k from ``size`` up."""

    @abstractmethod
    def distances(self, models: Array, rows: Indices) -> Array:
        """(b, len(rows))."""

    @abstractmethod
    def determines(self, rows: Indices, noise: float) -> bool:
        """Whether these data pin the model down, given each residual component's noise."""


@dataclass(frozen=True, eq=False)
class Selection:
    """The data to use.

    Attributes:
        inliers: (count,).
        threshold: The largest distance of an inlier; None where nothing set one.
        distinct: False if chance would explain as many of the data.
        crowding: The density of data up to twice the threshold away, over that within it.
        rival: How many of the outliers fit a second model, if nearly as many as the inliers.
    """

    inliers: Mask
    threshold: float | None = None
    distinct: bool = True
    crowding: float = 0.0
    rival: int = 0

    @classmethod
    def of_all(cls, problem: Problem) -> "Selection":
        """Every datum."""
        return cls(np.ones(problem.count, dtype=bool))


@dataclass(frozen=True, eq=False)
class _Structure:
    model: Array
    limit: float
    rows: Indices
    sound: bool
    distinct: bool = True


def select_inliers(problem: Problem, threshold: float | None = None) -> Selection:
    """The data that the best-supported model explains; all of them if no part stands out."""
    everything = np.arange(problem.count)
    structures = _structures(problem, threshold)
    best, *others = sorted(structures, key=lambda found: -len(found.rows))
    if threshold is None and len(best.rows) == problem.count:
        return Selection.of_all(problem)
    final = _settle(problem, everything, best.model, best.limit, False, _MAX_FINAL_REFITS)
    if threshold is None and problem.count > _SAMPLE and len(final.rows) < 2 * len(best.rows):
        final = _settle(problem, everything, final.model, final.limit, True, 2)
    distances = _distances(problem, final.model, everything)
    inliers = distances <= final.limit
    if np.count_nonzero(inliers) < problem.size:
        return Selection(np.ones(problem.count, dtype=bool), final.limit, distinct=False)
    beyond = np.count_nonzero(distances <= 2 * final.limit) / np.count_nonzero(inliers) - 1
    crowding = beyond / (2**problem.components - 1)
    rival = len(others[0].rows) if others else 0
    rival *= rival >= _RIVAL_SUPPORT * len(best.rows)
    return Selection(inliers, final.limit, best.distinct, float(crowding), rival)


def check_threshold(threshold: float | None, robust: bool) -> None:
    """Refuse a threshold that is no positive length, or that would have no effect."""
    if threshold is None:
        return
    if not (
        isinstance(threshold, int | float | np.floating | np.integer) and 0 < threshold < np.inf
    ):
        raise InputError(f"threshold must be a length greater than zero, not {threshold!r}")
    if not robust:
        raise InputError("threshold has no effect without robust: turn that on, or leave it out")


def rounding_of(points: Array) -> float:
    """A distance that float64 arithmetic on these coordinates cannot resolve."""
    return 256 * EPSILON * float(np.median(np.abs(points).max(axis=1))) + 1e-150


def _structures(problem: Problem, threshold: float | None) -> list[_Structure]:
    """Sound structures of like noise, each from what the last left; else the first unsound one."""
    rng = np.random.default_rng(0)
    pool = np.arange(problem.count)
    sound: list[_Structure] = []
    unsound: list[_Structure] = []
    for _ in range(_MAX_STRUCTURES):
        sample = pool if len(pool) <= _SAMPLE else np.sort(rng.choice(pool, _SAMPLE, replace=False))
        found = _innermost(problem, sample, threshold, thorough=not sound)
        whole = threshold is None and len(found.rows) == len(sample)
        members = whole | (_distances(problem, found.model, pool) <= found.limit)
        found = replace(found, rows=pool[members])
        usable = (
            found.sound
            and found.distinct
            and len(found.rows) * problem.components > problem.unknowns
        )
        if sound and not (usable and found.limit <= _RIVAL_NOISE * sound[0].limit):
            break
        (sound if usable else unsound).append(found)
        pool = pool[~members]
        support = max((len(structure.rows) for structure in sound), default=0)
        if len(pool) <= max(problem.size, _RIVAL_SUPPORT * support - 1) or not found.distinct:
            break
    return sound or unsound[:1]


def _innermost(
    problem: Problem, rows: Indices, threshold: float | None, thorough: bool
) -> _Structure:
    """The tightest distinct band among ``rows``; all of them if there is none."""
    if threshold is not None:
        return _band(problem, rows, _THOROUGH if thorough else _QUICK, threshold)
    current = _whole(problem, rows)
    for _ in range(_MAX_DEPTH):
        band = _band(problem, current.rows, _QUICK)
        if thorough and not band.distinct and not current.sound:
            band = _band(problem, current.rows, _THOROUGH)
        if not band.distinct or (
            current.sound and not band.sound and len(current.rows) < len(rows)
        ):
            break
        trimmed = len(band.rows) >= _NEARLY_ALL * len(current.rows)
        current = band
        if trimmed and band.sound and len(rows) == _SAMPLE:
            break
    return current


def _whole(problem: Problem, rows: Indices) -> _Structure:
    model = problem.fit(rows[None])[0]
    distances = _distances(problem, model, rows)
    reach = max(float(distances.max()), problem.rounding)
    limit = inlier_limit(distances, reach, problem.components, problem.unknowns)
    return _Structure(model, max(limit, reach), rows, _is_sound(problem, rows, distances))


def _band(
    problem: Problem, rows: Indices, trials: int, threshold: float | None = None
) -> _Structure:
    """One consensus among ``rows``, settled and tested against chance."""

    spent = problem.unknowns / problem.components

    def sharpness(distances: Array) -> tuple[Array, Array]:
        evidence, width = sharpest_band(distances, spent, problem.rounding)
        return -evidence, width

    whole = _whole(problem, rows)
    start = consensus(
        len(rows),
        problem.size,
        lambda subsets: problem.fit(rows[subsets]),
        lambda models: problem.distances(models, rows),
        sharpness if threshold is None else within(threshold),
        min_trials=trials if threshold is None else _QUICK,
        max_trials=trials,
        places=None if problem.places is None else problem.places[rows],
    )
    if start is None:
        return replace(whole, distinct=False)
    band = _settle(problem, rows, start.model, start.threshold, threshold is None, _MAX_REFITS)
    if threshold is not None and len(band.rows) > max(len(rows) / 2, problem.size):
        return band  # a majority within the user's own limit needs no further proof
    before = float(np.sum(_distances(problem, whole.model, rows) ** 2))
    distances = _distances(problem, band.model, rows)
    distinct = is_distinct(
        distances,
        band.limit,
        before,
        problem.components,
        problem.unknowns,
        problem.size,
        problem.rounding,
    )
    return replace(
        band, distinct=distinct or (threshold is not None and len(band.rows) == len(rows))
    )


def _settle(
    problem: Problem, rows: Indices, model: Array, limit: float, adapt: bool, refits: int
) -> _Structure:
    """Refit to the data within the limit, and ``adapt`` the limit, until neither changes."""
    distances = _distances(problem, model, rows)
    inside = distances <= limit
    for _ in range(refits):
        if np.count_nonzero(inside) < problem.size:
            return _Structure(model, limit, rows[inside], sound=False)
        model = problem.fit(rows[inside][None])[0]
        distances = _distances(problem, model, rows)
        if adapt:
            limit = inlier_limit(distances, limit, problem.components, problem.unknowns)
            if limit <= 8 * problem.rounding:
                limit = layer_limit(distances, 8 * problem.rounding, problem.extent)
        inside, previous = distances <= limit, inside
        if np.array_equal(inside, previous):
            break
    return _Structure(
        model, limit, rows[inside], _is_sound(problem, rows[inside], distances[inside])
    )


def _is_sound(problem: Problem, rows: Indices, distances: Array) -> bool:
    freedom = len(rows) * problem.components - problem.unknowns
    if len(rows) < problem.size:
        return False
    noise = np.sqrt(np.sum(distances**2) / max(freedom, 1))
    return problem.determines(rows, max(float(noise), problem.rounding))


def _distances(problem: Problem, model: Array, rows: Indices) -> Array:
    return problem.distances(model[None], rows)[0]

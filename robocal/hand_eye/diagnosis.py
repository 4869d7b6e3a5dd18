"""Find the reading of the inputs that fits best and is most like a real rig, and name the fault."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robocal.checks import Array
from robocal.findings import Finding, Severity
from robocal.geometry import se3
from robocal.hand_eye import plausibility
from robocal.hand_eye.assessment import POOR_POSITION, POOR_ROTATION, UNEXPLAINED, is_poor
from robocal.hand_eye.closed_form import misfits
from robocal.hand_eye.estimate import Fit
from robocal.hand_eye.readings import Reading, direction_changes, readings_of, unit_changes
from robocal.hand_eye.recording import Change, Recording
from robocal.hand_eye.samples import Options, Samples
from robocal.hand_eye.scale_check import WRONG_SCALE
from robocal.hand_eye.screening import FLOOR, Screened, screen

# No wrong convention leaves a misfit under this (radians, and share of the working distance)...
_TIGHT = 0.001
# ...and no two at once leave one under this.
_DECENT = 0.025
# A fit to less than this share of the samples says nothing of the whole recording.
_MOST = 0.75
# Another reading must lower the misfit by this factor, and by more with few samples: the second
# figure is the log likelihood ratio that chance does not reach among some hundred readings.
_BETTER = 2.5
_EVIDENCE = 12.0
# The cost of supposing one more fault, on the scale of `plausibility`.
_FAULT_COST = 2.0
# The cost of a misfit e times the best. Low, because real errors are not independent.
_MISFIT_COST = 1.5
# Where lengths fit, a unit is within this factor of the scale found, even with a wrong target size.
_UNIT_FACTOR = 1.6
# Outside these working distances, in metres, the units of both inputs are in doubt.
_ROOM = (0.01, 10.0)
# A reading that fits as well and is more plausible earns a warning; by this much, a failure.
_DISBELIEF = 3.0
# Readings are first screened with the scale left free. Those within this factor of what is
# needed, up to this many, get their lengths settled.
_LEEWAY, _SHORTLIST = 1.5, 32
_SUGGESTIONS = 6


@dataclass(frozen=True)
class Candidate:
    """A reading with its lengths settled: its misfit, and how implausible it is."""

    change: Change
    misfit: float
    cost: float


def diagnose(
    recording: Recording, fit: Fit, options: Options, offset: float = 0.0
) -> list[Finding]:
    """A finding if another reading fits far better, or as well while being more plausible."""
    if cures := _better_readings(recording, fit, options, offset):
        return [_finding(cures, "error", "The poses do not fit as they were read, but do if")]
    return [] if is_poor(fit) or fit.freedom.directions else _doubts(recording, fit, options)


def _better_readings(
    recording: Recording, fit: Fit, options: Options, offset: float
) -> list[Candidate]:
    """The readings that fit far better than the given one, most plausible first."""
    length, angle = fit.misfit()
    position, rotation = max(length / fit.refinement.noise.reach, FLOOR), max(angle, FLOOR)
    inliers = fit.refinement.inliers.mean()
    worst = max(position, rotation) if inliers > _MOST else math.inf
    if worst < _TIGHT:
        return []
    faults, robust = 2 if worst > _DECENT else 1, worst > _DECENT or inliers < 1
    groups = list(readings_of(recording, offset, faults))
    given = groups[0][0].samples
    spare = 3 * max(len(given) - given.least + 1, 1)
    margin = max(_BETTER, math.exp(_EVIDENCE / spare))
    frees = [
        screen([reading.samples for reading in group], None, robust=robust) for group in groups
    ]
    needed = position * rotation / margin
    if min(free.misfit.min() for free in frees) > _LEEWAY * needed:
        return []
    needed = min(needed, float(screen([given], options.scale).misfit[0]) / margin)
    limit = min(_LEEWAY * needed, _BETTER**3 * min(free.misfit.min() for free in frees))
    candidates: list[Candidate] = []
    for group, free in zip(groups, frees, strict=True):
        for i in np.argsort(free.misfit)[:_SHORTLIST]:
            if free.misfit[i] < limit:
                scale = float(free.solution.scale[i])
                candidates += _with_lengths(recording, group[i], scale, options)
    best = min((c.misfit for c in candidates if c.change.faults), default=math.inf)
    if best > needed:
        return []
    fitting = [c for c in candidates if c.change.faults and c.misfit < needed * margin**0.5]
    fitting.sort(key=lambda c: c.cost + _MISFIT_COST * math.log(c.misfit))
    # A cure that only adds to a better one is no alternative.
    return [
        cure
        for rank, cure in enumerate(fitting)
        if not any(set(other.change.faults) < set(cure.change.faults) for other in fitting[:rank])
    ]


def _with_lengths(
    recording: Recording, reading: Reading, scale: float, options: Options
) -> Iterator[Candidate]:
    """The reading under each choice of units, and of the target's size, that makes it fit."""
    choices = list(unit_changes(recording))
    if options.scale is None:
        free = screen([reading.samples], None)
        for units, robot, sensor in choices:
            if sensor == 1:
                yield from _candidate(reading, units, robot, free)
        return
    screened: dict[float, Screened] = {}
    for units, robot, sensor in choices:
        ratio = options.scale * sensor / robot
        if not units.faults or abs(math.log(ratio / scale)) < math.log(_UNIT_FACTOR):
            if ratio not in screened:
                screened[ratio] = screen([reading.samples], ratio)
            yield from _candidate(reading, units, robot, screened[ratio])
    free = screen([reading.samples], scale)
    if _BETTER * free.misfit[0] < min(each.misfit[0] for each in screened.values()):
        # Of the units that could go with a wrong size, only the nearest are worth offering.
        errors = [abs(math.log(scale * r / s / options.scale)) for _, r, s in choices]
        for (units, robot, sensor), error in zip(choices, errors, strict=True):
            if min(errors) > WRONG_SCALE and (math.isclose(error, min(errors)) or not units.faults):
                factor = scale * robot / sensor
                words = f"the sensor's lengths need the factor {factor:.4g} (a wrong target size)"
                size = Change({"scale": float(f"{factor:.4g}")}, (words,))
                yield from _candidate(reading, units + size, robot, free, error)


def _candidate(
    reading: Reading, lengths: Change, metres: float, fitted: Screened, extra: float = 0.0
) -> Iterator[Candidate]:
    """The candidate, if it fits at all. ``metres`` is the size of the robot's unit."""
    limit = UNEXPLAINED if reading.samples.relative else POOR_POSITION
    if fitted.position[0] < limit and fitted.rotation[0] < POOR_ROTATION:
        change, found = reading.change + lengths, fitted.solution
        cost = _cost(reading.samples, found.X[0], found.Y[0], float(fitted.reach[0]), metres)
        yield Candidate(
            change, float(fitted.misfit[0]), cost + _FAULT_COST * len(change.faults) + extra
        )


def _cost(samples: Samples, X: Array, Y: Array, reach: float, metres: float) -> float:
    if samples.relative:
        return plausibility.distance_cost(max(float(np.linalg.norm(X[:3, 3])) * metres, 0.1))
    in_hand = samples.setup == "eye_in_hand"
    mounted, standing = (X, Y) if in_hand else (Y, X)
    T_base_camera = samples.G @ X if in_hand else X
    return (
        plausibility.mounting_cost(mounted * metres, standing * metres)
        + plausibility.view_cost(samples.T_camera_target)
        + plausibility.upward_cost(T_base_camera[..., :3, :3], samples.T_camera_target)
        + plausibility.distance_cost(reach * metres)
    )


def _doubts(recording: Recording, fit: Fit, options: Options) -> list[Finding]:
    """A finding if the poses fit, but another reading that fits as well is more like a rig."""
    given, *twins = _twins(recording, fit)
    rivals = [*twins, *_resized(recording, fit, options, given)]
    better = sorted((c for c in rivals if c.cost < given.cost), key=lambda c: c.cost)
    if not better:
        return []
    severity: Severity = "error" if better[0].cost < given.cost - _DISBELIEF else "warning"
    mounted = fit.unknowns.X if recording.setup == "eye_in_hand" else fit.unknowns.Y
    seen = f"a part {np.linalg.norm(mounted[:3, 3]):.3g} m from the flange"
    if not recording.odometry:
        ahead = np.median(fit.samples.T_camera_target[:, 2, 3]) * fit.unknowns.scale
        seen += f", the target at z = {ahead:.3g} m in the camera's frame"
    lead = f"The poses fit, but the rig is unusual ({seen}). They fit as well, and look usual, if"
    return [_finding(better, severity, lead)]


def _twins(recording: Recording, fit: Fit) -> Iterator[Candidate]:
    """The reading as given, then its twins: inverting both sides of G X C = Y swaps X and Y."""
    samples, found = fit.samples.take(fit.refinement.inliers), fit.unknowns
    reach = fit.refinement.noise.reach
    for change, robot_inverted, sensor_inverted, setup in direction_changes(recording):
        swapped = robot_inverted ^ (setup != recording.setup)
        if swapped != sensor_inverted or (samples.relative and change.faults):
            continue
        G, C, X, Y = samples.G, samples.T_camera_target, found.X, found.Y
        if swapped:
            G, C, X, Y = se3.inverse(G), se3.inverse(C), Y, X
        misfit = max(float(np.median(misfits(G, C, X, Y, found.scale)[0])) / reach, FLOOR)
        robot = G if setup == "eye_in_hand" else se3.inverse(G)
        cost = _cost(Samples(robot, C, setup, relative=samples.relative), X, Y, reach, 1.0)
        cost += _MISFIT_COST * math.log(misfit) + _FAULT_COST * len(change.faults)
        yield Candidate(change, misfit, cost)


def _resized(
    recording: Recording, fit: Fit, options: Options, given: Candidate
) -> Iterator[Candidate]:
    """The same wrong unit on both sides fits exactly, and only makes the rig huge or tiny."""
    X, Y, reach = fit.unknowns.X, fit.unknowns.Y, fit.refinement.noise.reach
    size = max(float(np.linalg.norm(X[:3, 3])), _ROOM[0]) if fit.samples.relative else reach
    if _ROOM[0] <= size <= _ROOM[1]:
        return
    rest = given.cost - _cost(fit.samples, X, Y, reach, 1.0)
    for units, robot, sensor in unit_changes(recording):
        if units.faults and math.isclose(sensor, 1 if options.scale is None else robot):
            cost = _cost(fit.samples, X, Y, reach, robot) + _FAULT_COST * len(units.faults)
            yield Candidate(units, given.misfit, rest + cost)


def _finding(cures: list[Candidate], severity: Severity, lead: str) -> Finding:
    changes = [cure.change for cure in cures[:_SUGGESTIONS]]
    first, *others = (" and ".join(change.faults) for change in changes[:3])
    also = f" They also fit if {', or if '.join(others)}." if others else ""
    return Finding(
        "scale_mismatch" if set(changes[0].settings) == {"scale"} else "convention_mismatch",
        severity,
        f"{lead} {first}.{also} Check which is true of your rig, and set it: nothing was applied.",
        tuple(dict(change.settings) for change in changes),
    )

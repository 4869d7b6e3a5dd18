"""What `Odometry.add` returns for one scan."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from robocal.checks import Array
from robocal.findings import Finding
from robocal.geometry import Transform, se3
from robocal.geometry.transform import FREE_VARIANCE
from robocal.odometry.grading import covariance_of
from robocal.odometry.matching import Match
from robocal.odometry.motion import Motion
from robocal.odometry.recovery import displacement
from robocal.odometry.scan import MIN_POINTS, Scan, as_scan
from robocal.registration.freedom import separate
from robocal.registration.locks import lever
from robocal.result import Result, detail

State = Literal["start", "tracked", "recovered", "doubtful", "lost", "empty", "restart"]

_GUESS = "Its pose is the prediction: do not rely on it."
_FINDINGS: Mapping[State, Finding] = {
    "recovered": Finding(
        "tracking_recovered", "info", "The prediction missed, and a wider search found the pose."
    ),
    "doubtful": Finding(
        "poor_fit",
        "warning",
        "The scan fits the map much worse than the scans before it, or fits as well in two "
        "places. Check its pose, or give a prior.",
    ),
    "lost": Finding("tracking_lost", "error", f"The scan fits nowhere in the map. {_GUESS}"),
    "empty": Finding(
        "empty_scans", "error", f"The scan fills fewer than {MIN_POINTS} voxels. {_GUESS}"
    ),
    "restart": Finding(
        "tracking_lost", "error", f"Tracking was lost, and this scan starts a new map. {_GUESS}"
    ),
}
_DETACHED = Finding(
    "tracking_lost",
    "warning",
    "Tracking was lost earlier. This pose is right among those of its own segment, but not "
    "against the first scan: use its step, or start a new Odometry.",
)
_DEGENERATE = Finding(
    "degenerate",
    "warning",
    "The scene, such as a corridor or a bare plain, leaves the free_directions open. Along them "
    "the pose is the prediction: give a prior.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanResult(Result):
    """One scan's pose, and how far to trust it.

    Attributes:
        transform: T_world_sensor at the scan's stamp.
        step: T_previous_sensor, the motion since the scan before, with its covariance.
        state: How the pose came about.
        segment: How many times tracking has had to start a new map.
        free_directions: (k, 6), twists (v, ω) in the sensor frame that the scene leaves open.
    """

    task: ClassVar[str] = "odometry"
    metric_units: ClassVar[Mapping[str, str]] = {
        "overlap": "share",
        "agreement": "share",
        "rmse": "m",
        "seam": "m",
        "voxel_size": "m",
    }

    transform: Transform
    step: Transform
    state: State
    segment: int
    free_directions: Array
    _motion: Motion = detail()
    _timing: tuple[float, float] | None = detail()

    def to_world(self, points: ArrayLike, point_times: ArrayLike | None = None) -> Array:
        """This scan's points in the world frame, deskewed if their times are given as in `add`."""
        raw, times = as_scan(points, point_times)
        if times is None or self._timing is None:
            return self.transform.apply(raw)
        zero, unit = self._timing
        return se3.apply(self._motion.pose, self._motion.deskew(raw, (times - zero) * unit))


class Reporter:
    """Turns each scan's outcome into its result."""

    def __init__(self) -> None:
        self._pose: Array = np.eye(4)
        self._covariance: Array = np.zeros((6, 6))
        self._matched: Motion | None = None  # the last scan's motion, if it was measured
        self._segment, self._has_tracked = 0, False

    def started(self, scan: Scan, motion: Motion, state: State) -> ScanResult:
        """For the first scan of a map."""
        self._segment += self._has_tracked
        self._has_tracked = False
        if state == "start":
            self._covariance = np.zeros((6, 6))  # also after empty scans
            return self._result(scan, motion, state, np.empty((0, 6)), self._covariance, {})
        result = self.guessed(scan, motion, state)
        self._covariance = np.zeros((6, 6))  # the new map is wherever this scan is
        return result

    def guessed(self, scan: Scan, motion: Motion, state: State) -> ScanResult:
        """For a scan whose pose is only the prediction."""
        return self._result(scan, motion, state, np.eye(6), FREE_VARIANCE * np.eye(6), {})

    def matched(self, scan: Scan, match: Match, state: State) -> ScanResult:
        """For a scan that was found in the map."""
        grade = match.grade
        metrics = {"overlap": grade.overlap, "agreement": grade.agreement, "rmse": grade.rmse}
        free = separate(grade.free, grade.metric)
        covariance = (
            covariance_of(match.fit, grade, scan.voxel_size) + FREE_VARIANCE * free.T @ free
        )
        if scan.lapses is not None and self._matched is not None:
            between = (self._matched.time + scan.time) / 2
            ends = self._matched.at(between), match.motion.at(between)
            # Two sweeps' paths should meet. Each errs by half of their gap, on any of three axes.
            covariance += np.diag(np.repeat(np.square(se3.distance(*ends)) / 12, 3))
            metrics["seam"] = displacement(*ends, match.points)
        self._has_tracked = True
        return self._result(scan, match.motion, state, free, covariance, metrics)

    def _result(
        self,
        scan: Scan,
        motion: Motion,
        state: State,
        free: Array,
        covariance: Array,
        metrics: Mapping[str, float],
    ) -> ScanResult:
        """``covariance`` is that of the pose against the map, on a twist in the sensor frame."""
        pose = motion.at(scan.stamp)
        step = se3.inverse(self._pose) @ pose
        # The two poses' errors against the map count as independent.
        carried, turned = lever(step[:3, 3]), np.zeros((6, 6))
        turned[:3, :3] = turned[3:, 3:] = step[:3, :3]
        both = carried @ self._covariance @ carried.T + turned @ covariance @ turned.T
        self._pose, self._covariance = pose, covariance
        self._matched = motion if metrics else None
        findings = [_FINDINGS[state]] if state in _FINDINGS else []
        if metrics and len(free):
            findings.append(_DEGENERATE)
        if metrics and self._segment > 0:
            findings.append(_DETACHED)
        return ScanResult(
            transform=Transform(pose, "world", "sensor"),
            step=Transform(step, "previous", "sensor", both),
            state=state,
            segment=self._segment,
            free_directions=free,
            findings=tuple(findings),
            metrics={**metrics, "voxel_size": scan.voxel_size},
            _motion=motion,
            _timing=None if scan.lapses is None else (scan.zero, scan.unit),
        )

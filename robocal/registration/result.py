"""What `register` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from robocal.checks import Array
from robocal.geometry import Transform
from robocal.result import Result, detail


@dataclass(frozen=True, eq=False, kw_only=True)
class RegistrationResult(Result):
    """T_target_source, and how far to trust it. ``docs/registration.md`` defines the metrics.

    Attributes:
        method: The method of the last stage.
        start: Where the pose came from: ``initial`` (the guess) or ``global`` (the search).
        converged: Whether the last stage came to rest.
        rmse_history: The weighted RMS distance of the pairs at each iteration of the last stage.
        free_directions: (k, 6), what the clouds leave free, as rows like the covariance's error.
        rivals: (k, 4, 4), other poses that fit about as well.
        initial: (4, 4), the initial guess.
        source_points, target_points: (m, 3), a few thousand points of each, in its own frame.
        distances: (m,), from each of ``source_points`` to the target; NaN beyond the gate.
    """

    task: ClassVar[str] = "register"
    metric_units: ClassVar[Mapping[str, str]] = {
        "rmse": "m",
        "surface_rmse": "m",
        "noise": "m",
        "overlap": "share",
        "target_overlap": "share",
        "agreement": "share",
        "position_std": "m",
        "voxel_size": "m",
        "max_distance": "m",
    }

    transform: Transform
    method: str
    start: str
    converged: bool
    rmse_history: Array
    free_directions: Array
    rivals: Array
    initial: Array = detail()
    source_points: Array = detail()
    target_points: Array = detail()
    distances: Array = detail()

    @property
    def voxel_size(self) -> float:
        """The voxel size of the last stage, given or chosen."""
        return float(self.metrics["voxel_size"])

    @property
    def max_distance(self) -> float:
        """The distance gate of the last stage, given or chosen."""
        return float(self.metrics["max_distance"])

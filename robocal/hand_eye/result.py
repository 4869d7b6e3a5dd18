"""The result of a hand-eye calibration."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from robocal.checks import Array, Indices
from robocal.geometry import Transform
from robocal.hand_eye.observability import FreeDirection
from robocal.result import Result, detail


@dataclass(frozen=True, eq=False, kw_only=True)
class HandEyeResult(Result):
    """Where the camera is: T_flange_camera (eye-in-hand) or T_base_camera (eye-to-hand).

    Attributes:
        target_transform: T_base_target or T_flange_target; None when solved on motions.
        outliers: Input rows, from 0, that disagree with the rest.
        unobservable: What the motion leaves undetermined.
        time_offset: Sensor clock minus robot clock; None unless the inputs are streams.
        scale: Multiplies the sensor's lengths to make them true.
        sample_indices: (n,) the sensor's input row of each sample.
        position_residuals, rotation_residuals: (n,) each sample's misfit, in metres and radians.
        next_poses: (k, 4, 4) poses T_base_flange that would lower the uncertainty most.
        next_poses_text: The same, written as in the robot's file.
        T_base_flange, T_camera_target: (n, 4, 4) the samples in metres, for plots. For motions
            they are A and the inverse of B.
        residuals: (n, 6) measured minus predicted T_camera_target, in the camera's axes.
    """

    task: ClassVar[str] = "hand_eye"
    metric_units: ClassVar[Mapping[str, str]] = {
        "rmse": "m",
        "rotation_rmse": "rad",
        "held_out_rmse": "m",
        "held_out_rotation_rmse": "rad",
        "working_distance": "m",
        "working_error": "m",
        "least_swing": "rad",
        "scale_std": "share",
        "time_offset_std": "s",
        "next_poses_gain": "share",
    }

    transform: Transform
    setup: str
    method: str
    target_transform: Transform | None
    outliers: tuple[int, ...]
    unobservable: tuple[FreeDirection, ...]
    time_offset: float | None
    scale: float
    sample_indices: Indices
    position_residuals: Array
    rotation_residuals: Array
    next_poses: Array
    next_poses_text: tuple[str, ...] = ()
    T_base_flange: Array = detail()
    T_camera_target: Array = detail()
    residuals: Array = detail()

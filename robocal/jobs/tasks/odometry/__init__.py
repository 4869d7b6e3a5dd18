"""``task: odometry``: from a LiDAR recording to a trajectory, a map and an error figure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from robocal.errors import InputError
from robocal.geometry import Trajectory
from robocal.io.scans import Scans
from robocal.jobs.config import Accept, Frames, JobConfig, PositiveAngle, PositiveLength
from robocal.jobs.context import Context
from robocal.jobs.sources import PoseSource, ScanSource, load_poses, load_scans

if TYPE_CHECKING:
    from robocal.odometry.result import OdometryResult


class OdometryFrames(Frames):
    """Your names for the frames."""

    world: str | None = Field(None, description="The sensor's frame at the first scan.")
    sensor: str | None = Field(None, description="The LiDAR's frame.")


class OdometryAccept(Accept):
    """Limits; a miss fails the job. Those on ATE and RPE need a `reference`."""

    max_ate_rmse: PositiveLength | None = Field(
        None, description="Largest root mean square distance from the aligned reference."
    )
    max_rpe_rmse: PositiveLength | None = Field(
        None, description="Largest root mean square error of a step's translation."
    )
    max_rpe_rotation_rmse: PositiveAngle | None = Field(
        None, description="Largest root mean square error of a step's rotation."
    )
    max_untracked_scans: int | None = Field(
        None, ge=0, description="Most scans that may be empty, unreadable or lost."
    )
    min_overlap: float | None = Field(
        None, ge=0, le=1, description="Least median share of a scan that the map covers."
    )


class Config(JobConfig):
    """Track a LiDAR through a recording."""

    task: Literal["odometry"] = Field(description="LiDAR odometry.")
    scans: ScanSource = Field(description="The recording: cloud files, or a ROS bag.")
    reference: PoseSource | None = Field(
        None,
        description="The LiDAR's true poses, for ATE and RPE. Paired with the scans by time, "
        "or row by row if either has no times.",
    )
    prior: PoseSource | None = Field(
        None,
        description="The LiDAR's poses by another source, such as wheel odometry. Its steps "
        "predict each scan, and fill in the directions that the scene leaves free.",
    )
    deskew: bool = Field(
        True,
        description="Undo the motion during each sweep, where points have times. Turn it off "
        "for scans that are deskewed already.",
    )
    voxel_size: PositiveLength | Literal["auto"] = Field(
        "auto", description="The resolution of tracking. `auto` follows the scene."
    )
    map_format: Literal["ply", "pcd", "none"] = Field(
        "ply", description="The format of the map file; `none` writes no map."
    )
    map_voxel_size: PositiveLength | Literal["auto"] = Field(
        "auto",
        description="The resolution of the map file. `auto` is a quarter of the first tracking "
        "voxel, or as much coarser as keeps the map under a million points.",
    )
    frames: OdometryFrames = Field(
        default_factory=OdometryFrames, description="Your names for the frames."
    )
    accept: OdometryAccept = Field(
        default_factory=OdometryAccept, description="Limits; a miss fails the job."
    )


@dataclass(frozen=True, eq=False)
class Inputs:
    """The recording, still unread. Poses keep their times only if they pair by time."""

    scans: Scans
    reference: Trajectory | None
    prior: Trajectory | None


def load(config: Config, context: Context) -> Inputs:
    scans = load_scans(config.scans, "scans", context)
    return Inputs(
        scans,
        reference=_load_beside(scans, config.reference, "reference", context),
        prior=_load_beside(scans, config.prior, "prior", context),
    )


def solve(config: Config, inputs: Inputs, context: Context) -> "OdometryResult":
    from robocal.jobs.tasks.odometry.files import write_files
    from robocal.jobs.tasks.odometry.run import Run
    from robocal.odometry import Odometry
    from robocal.odometry.result import SHOWN_POINTS
    from robocal.odometry.world_map import WorldMap

    odometry = Odometry(context.threads, voxel_size=_chosen(config.voxel_size))
    if config.map_format == "none":
        world_map = WorldMap(max_points=SHOWN_POINTS)  # for the report alone
    else:
        world_map = WorldMap(_chosen(config.map_voxel_size))
    run = Run(odometry, world_map, inputs.prior, config.deskew)
    run.follow(inputs.scans, context)
    result = run.result(inputs.reference)
    if context.folder is not None:
        write_files(context.folder, result, world_map.points(), config.map_format)
    return result


def _chosen(length: float | Literal["auto"]) -> float | None:
    return None if length == "auto" else length


def _load_beside(
    scans: Scans, source: PoseSource | None, key: str, context: Context
) -> Trajectory | None:
    """Poses that can be paired with ``scans``: by time if both have times, and else by row."""
    if source is None:
        return None
    poses = load_poses(source, key, context)
    start = next((scan.time for scan in scans if scan.error is None), None)
    if poses.times is None or start is None:
        if len(poses) != len(scans):
            untimed = "poses" if poses.times is None else "scans"
            raise InputError(
                f"{source.path}: {key} holds {len(poses):,} poses for {len(scans):,} scans, and "
                f"the {untimed} have no times to pair them by. Give one pose for each scan, or "
                "times for both (scans.times, and a pose format such as tum)"
            )
        return Trajectory(poses.matrices)
    first, last = poses.times.min(), poses.times.max()
    if last < start or (scans.times is not None and first > scans.times[-1]):
        raise InputError(
            f"{source.path}: {key} covers {first:.3f} to {last:.3f} s, which misses the scans; "
            f"they start at {start:.3f} s. Put both on the same clock"
        )
    return poses

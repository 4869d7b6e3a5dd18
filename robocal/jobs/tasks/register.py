"""``task: register``: lay one point cloud on another, or on a mesh."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from robocal.checks import Array, as_weights
from robocal.errors import InputError, naming
from robocal.geometry import se3
from robocal.geometry.poses import as_pose
from robocal.io import write_cloud
from robocal.io.clouds import Cloud
from robocal.io.meshes import is_mesh, read_mesh
from robocal.jobs.config import Frames, JobConfig, PoseAccept, PositiveLength
from robocal.jobs.context import Context
from robocal.jobs.sources import (
    NumberSource,
    PointSource,
    PoseSource,
    load_cloud,
    load_numbers,
    load_poses,
)
from robocal.jobs.tasks.suggestions import with_suggestions_for

if TYPE_CHECKING:
    from robocal.registration import RegistrationResult


def _form_of(initial: Any) -> str:
    """A bare word is a keyword, so that a misspelt one is not taken for a missing file."""
    if isinstance(initial, list | tuple | np.ndarray):
        return "numbers"
    return "keyword" if isinstance(initial, str) and initial.isalpha() else "file"


def _as_rows(numbers: Any) -> Any:
    if len(numbers) in (12, 16):
        return [list(numbers[start : start + 4]) for start in range(0, len(numbers), 4)]
    if not all(isinstance(row, list | tuple | np.ndarray) for row in numbers):
        raise ValueError(f"give a 4x4 matrix, as rows or as 16 numbers, not {len(numbers)} numbers")
    return [list(row) for row in numbers]


def _rigid(rows: list[list[float]]) -> list[list[float]]:
    as_pose(rows, "as a pose")
    return rows


Matrix = Annotated[list[list[float]], BeforeValidator(_as_rows), AfterValidator(_rigid)]
Initial = Annotated[
    Annotated[Literal["auto", "identity", "global"], Tag("keyword")]
    | Annotated[Matrix, Tag("numbers")]
    | Annotated[PoseSource, Tag("file")],
    Discriminator(_form_of),
]


class RegisterFrames(Frames):
    """Your names for the frames of T_target_source."""

    source: str | None = Field(None, description="The frame of the source cloud.")
    target: str | None = Field(None, description="The frame of the target cloud.")


class RegisterAccept(PoseAccept):
    """Limits on a registration."""

    max_rmse: PositiveLength | None = Field(
        None, description="Largest RMS distance between paired points."
    )
    max_surface_rmse: PositiveLength | None = Field(
        None, description="Largest typical distance of the source from the target's surface."
    )
    max_position_std: PositiveLength | None = Field(
        None, description="Largest standard deviation of the position of the overlap's middle."
    )
    min_overlap: float | None = Field(
        None, ge=0, le=1, description="Least share of the source that lies on the target, 0 to 1."
    )
    min_agreement: float | None = Field(
        None, ge=0, le=1, description="Least share of the meeting surfaces that agree, 0 to 1."
    )


class Config(JobConfig):
    """The rigid motion that lays one point cloud on another, or on a mesh."""

    task: Literal["register"] = Field(description="Register two point clouds.")
    source: PointSource = Field(description="The cloud to move, in 2-D or 3-D; or a mesh.")
    target: PointSource = Field(
        description="The cloud that stays; or a mesh in STL, OBJ, OFF, PLY or GLB."
    )
    method: Literal["gicp", "point_to_plane", "point_to_point"] = Field(
        "gicp", description="What the last stage minimises."
    )
    initial: Initial = Field(
        "auto",
        description="`auto` tries the identity, and searches when that is not convincing. "
        "`global` always searches. `identity` is only refined, and so is a guess of "
        "T_target_source: a 4x4 matrix in metres, or a file that holds one pose.",
    )
    voxel_size: PositiveLength | Literal["auto"] = Field(
        "auto", description="The grid that thins both clouds. `auto` follows the data."
    )
    max_distance: PositiveLength | Literal["auto"] = Field(
        "auto", description="Points further apart are not paired. `auto` goes from coarse to fine."
    )
    weights: NumberSource | None = Field(
        None, description="A file with one weight for each source point; 0 leaves a point out."
    )
    lock: list[Literal["x", "y", "z", "roll", "pitch", "yaw"]] = Field(
        [],
        description="What stays at the initial guess, along and about the target's axes. "
        "Planar motion is `[z, roll, pitch]`, and a turn about z only is `[roll, pitch]`.",
    )
    robust: bool = Field(
        True, description="Pairs count less the worse they fit. False is plain least squares."
    )
    save_aligned: Literal["ply", "pcd", "xyz", "none"] = Field(
        "none", description="Write the moved source as `aligned.ply`, `.pcd` or `.xyz`."
    )
    frames: RegisterFrames = Field(default_factory=RegisterFrames, description="Your frame names.")
    accept: RegisterAccept = Field(default_factory=RegisterAccept, description="Limits to meet.")


@dataclass(frozen=True, eq=False)
class Inputs:
    """The arguments of `robocal.register` that come from files."""

    source: Array
    target: Array
    initial: Any
    weights: Array | None


def load(config: Config, context: Context) -> Inputs:
    """Read the clouds, and refuse those that cannot be registered."""
    from robocal.registration.scans import as_scans

    source = _load_shape(config.source, "source", context)
    target = _load_shape(config.target, "target", context)
    weights = None if config.weights is None else _load_weights(config.weights, source, context)
    initial: Any = config.initial
    if isinstance(initial, PoseSource):
        initial = _load_pose(initial, context)
    try:
        as_scans(source.coordinates, target.coordinates, weights)
    except InputError as error:
        raise _naming_files(error, config) from None
    return Inputs(source.coordinates, target.coordinates, initial, weights)


def solve(config: Config, inputs: Inputs, context: Context) -> "RegistrationResult":
    """Register, and write the aligned cloud if it is wanted."""
    from robocal.registration import register

    try:
        result = register(
            inputs.source,
            inputs.target,
            method=config.method,
            initial=inputs.initial,
            voxel_size=None if config.voxel_size == "auto" else config.voxel_size,
            max_distance=None if config.max_distance == "auto" else config.max_distance,
            weights=inputs.weights,
            lock=config.lock,
            robust=config.robust,
            threads=context.threads,
        )
    except InputError as error:
        raise _naming_files(error, config) from None
    if config.save_aligned != "none" and context.folder is not None:
        measured = inputs.source[inputs.source.any(axis=1)]
        aligned = result.transform.apply(se3.in_space(measured))
        write_cloud(context.folder / f"aligned.{config.save_aligned}", aligned)
    units = {"source.units": config.source.units, "target.units": config.target.units}
    return with_suggestions_for(result, units)


def _load_shape(source: PointSource, key: str, context: Context) -> Cloud:
    if source.columns is not None or not is_mesh(source.path):
        return load_cloud(source, key, context)
    cloud = read_mesh(source.path, source.units)
    context.notes[key] = cloud.describe()
    return cloud


def _load_weights(source: NumberSource, cloud: Cloud, context: Context) -> Array:
    """One weight for each row of the cloud's file, less the rows that were left out."""
    weights = load_numbers(source, "weights", context)
    with naming(source.path):
        return np.delete(as_weights(weights, len(cloud.points) + len(cloud.dropped)), cloud.dropped)


def _load_pose(source: PoseSource, context: Context) -> Array:
    poses = load_poses(source, "initial", context)
    if len(poses) != 1:
        raise InputError(f"{source.path}: holds {len(poses):,} poses, but `initial` takes one")
    return poses.matrices[0]


def _naming_files(error: InputError, config: Config) -> InputError:
    """The solver calls the clouds source and target; name the files that a message is about."""
    files = {"source": config.source.path, "target": config.target.path}
    named = [path for key, path in files.items() if key in str(error)] or files.values()
    return InputError(f"{', '.join(named)}: {error}")

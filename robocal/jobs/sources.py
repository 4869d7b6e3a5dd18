"""The config blocks that name an input, and their loading. Each also takes a bare path."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from robocal.checks import Array
from robocal.geometry.rotations import AXIS_CODES
from robocal.io import read_cloud, read_poses, read_scans
from robocal.io.clouds import Cloud
from robocal.io.number_lists import read_numbers
from robocal.io.pose_formats import FORMATS
from robocal.io.poses import Poses
from robocal.io.samples import SampleFile, read_sample_file
from robocal.io.scans import Scans
from robocal.jobs.config import InputPath, PathOrBlock
from robocal.jobs.context import Context
from robocal.units import ANGLES, LENGTHS

_ANY_CASE = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)

if TYPE_CHECKING:
    Format = str
    LengthUnit = str
    AngleUnit = str
    AxisCode = str
else:
    Format = Annotated[Literal[tuple(FORMATS)], _ANY_CASE]
    LengthUnit = Annotated[Literal[tuple(LENGTHS)], _ANY_CASE]
    AngleUnit = Annotated[Literal[tuple(ANGLES)], _ANY_CASE]
    AxisCode = Annotated[Literal[AXIS_CODES], _ANY_CASE]


class Source(PathOrBlock):
    """A path, or a mapping of ``path`` and options."""

    path: InputPath = Field(description="The file, relative to the config.")
    key: str | list[str] | None = Field(
        None,
        description="In YAML, JSON, OpenCV FileStorage and npz: the entry that holds the numbers, "
        "a list of entries to join, or a pattern such as `T1_*`. In xlsx: the sheet.",
    )

    def options(self) -> dict[str, Any]:
        """The reader's keyword arguments. A task's own further keys are not among them."""
        owner = next(kind for kind in type(self).__mro__ if kind.__module__ == __name__)
        return {name: getattr(self, name) for name in owner.model_fields}  # type: ignore[attr-defined]


class PoseSource(Source):
    """Poses: a path, or a mapping of ``path`` and options."""

    path: InputPath = Field(
        description="A file of poses, a glob with one pose a file, or a ROS bag."
    )
    format: Format | None = Field(
        None,
        description="How a pose is written: a generic layout or the robot's make. May be left "
        "out where the header or the shape leaves no doubt.",
    )
    units: LengthUnit | None = Field(
        None, description="The length unit. Default: the header's, or else the format's."
    )
    angles: AngleUnit | None = Field(
        None, description="The angle unit. Default: the header's, or else the format's."
    )
    axes: AxisCode | None = Field(
        None,
        description="The axes of Euler angles, in the order of the columns: static (s) or "
        "rotating (r), as in `sxyz` or `rzyx`. Default: the format's.",
    )
    columns: list[int | str] | None = Field(
        None,
        description="The columns that feed the format's fields, in the format's order: header "
        "names or 0-based numbers. One more at the start is the time.",
    )
    invert: bool = Field(False, description="The file holds the opposite direction.")
    transpose: bool = Field(
        False, description="The file holds the opposite rotation, but the right position."
    )
    topic: str | None = Field(None, description="In a bag: the topic that holds the poses.")
    parent: str | None = Field(None, description="In a bag: the tf frame that the poses are in.")
    child: str | None = Field(None, description="In a bag: the tf frame whose pose is read.")


class PointSource(Source):
    """Points: a path, or a mapping of ``path`` and options."""

    path: InputPath = Field(description="A cloud file, a table of points, or a ROS bag.")
    units: LengthUnit | None = Field(
        None, description="The length unit. Default: the header's, or else metres."
    )
    columns: list[int | str] | None = Field(
        None, description="The columns of x, y and z, or of x and y: names or 0-based numbers."
    )
    fields: list[str] | None = Field(
        None, description="What a point of a raw .bin file holds. Default: x, y, z, intensity."
    )
    topic: str | None = Field(
        None, description="In a bag: the PointCloud2 topic. Needed if there are several."
    )


class ScanSource(PointSource):
    """Scans: a path, or a mapping of ``path`` and options."""

    path: InputPath = Field(description="A glob or folder of cloud files, or a ROS bag.")
    times: InputPath | None = Field(
        None, description="A file with one time for each scan, in seconds or as ISO dates."
    )


class NumberSource(Source):
    """One number a row: a path, or a mapping of ``path`` and options."""

    columns: list[int | str] | int | str | None = Field(
        None, description="The column to read, by name or 0-based number, if there are several."
    )


def load_poses(source: PoseSource, key: str, context: Context) -> Poses:
    """The poses of the config's ``key``."""
    poses = read_poses(**source.options())
    context.notes[key] = poses.describe()
    return poses


def load_samples(path: str, setup: str, key: str, context: Context) -> SampleFile:
    """The robot's and the target's poses from a MoveIt or easy_handeye2 file."""
    found = read_sample_file(path, setup)
    context.notes[f"{key} (robot)"] = found.robot.describe()
    context.notes[f"{key} (target)"] = found.target.describe()
    return found


def load_cloud(source: PointSource, key: str, context: Context, *, paired: bool = False) -> Cloud:
    """The points of the config's ``key``. With ``paired``, a row with NaN is an error."""
    cloud = read_cloud(**source.options(), paired=paired)
    context.notes[key] = cloud.describe()
    return cloud


def load_scans(source: ScanSource, key: str, context: Context) -> Scans:
    """The scans of the config's ``key``. Only the first is read now."""
    scans = read_scans(**source.options())
    context.notes[key] = scans.describe()
    return scans


def load_numbers(source: NumberSource | str, key: str, context: Context) -> Array:
    """The (n,) finite numbers of the config's ``key``, such as weights."""
    values, _ = read_numbers(**({"path": source} if isinstance(source, str) else source.options()))
    context.notes[key] = f"{len(values):,} numbers from {values.min():g} to {values.max():g}"
    return values

"""A spinning LiDAR that moves while it sweeps, in a scene of boxes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robocal.checks import Array
from robocal.cloud.compiling import Doubles2, Given, Given2, inline, kernel
from robocal.geometry import se3

# T_world_sensor (n, 4, 4) at times (n,).
Route = Callable[[Array], Array]


@dataclass(frozen=True)
class Scene:
    """Boxes, each seen from outside or, like a room, from inside.

    Attributes:
        poses: (n, 4, 4), T_world_box.
        half_sizes: (n, 3).
    """

    poses: Array
    half_sizes: Array

    def near(self, position: Array, reach: float) -> "Scene":
        """The boxes that may lie within ``reach`` of ``position``."""
        distances = np.linalg.norm(self.poses[:, :3, 3] - position, axis=1)
        kept = distances - np.linalg.norm(self.half_sizes, axis=1) < reach
        return Scene(self.poses[kept], self.half_sizes[kept])


class Sweep(NamedTuple):
    """One revolution, as the arguments of `robocal.Odometry.add`."""

    points: Array
    time: float
    point_times: Array


@dataclass(frozen=True)
class Lidar:
    """A fan of beams that turns about the sensor's z axis.

    Attributes:
        beams, columns: Rays in the fan, and firings of the fan in one sweep.
        elevation: The lowest and the highest beam, in radians.
        field: The azimuths covered, in radians, centred on the x axis.
        period: Seconds for one sweep. With 0, all rays fire at once.
        max_range, noise: The farthest return and the standard deviation of a range, in metres.
    """

    beams: int = 32
    columns: int = 360
    elevation: tuple[float, float] = (-0.4, 0.3)
    field: float = 2 * np.pi
    period: float = 0.1
    max_range: float = 80.0
    noise: float = 0.01

    def record(self, scene: Scene, route: Route, times: Array, seed: int = 0) -> Iterator[Sweep]:
        """The sweeps that start at ``times``. A point is in the sensor frame of its own instant."""
        rng = np.random.default_rng(seed)
        for time in times:
            # No spindle is locked to the clock, so each sweep fires at its own azimuths.
            phases = (np.arange(self.columns) + rng.random()) / self.columns
            rays, offsets = self._rays(phases), phases * self.period
            poses = route(time + offsets)
            ranges = _cast(scene.near(poses[0, :3, 3], self.max_range), poses, rays)
            ranges += rng.normal(0, self.noise, ranges.shape)
            hit = ranges < self.max_range
            yield Sweep(rays[hit] * ranges[hit, None], float(time), offsets[np.nonzero(hit)[0]])

    def _rays(self, phases: Array) -> Array:
        """(columns, beams, 3) unit vectors."""
        azimuth, elevation = np.meshgrid(
            (0.5 - phases) * self.field, np.linspace(*self.elevation, self.beams), indexing="ij"
        )
        level = np.cos(elevation)
        return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], -1)


def _cast(scene: Scene, T_world_sensor: Array, rays: Array) -> Array:
    """(columns, beams): the distance along each ray to the first face that it meets."""
    directions = (rays @ T_world_sensor[:, :3, :3].swapaxes(1, 2)).reshape(-1, 3)
    origins = np.ascontiguousarray(T_world_sensor[:, :3, 3])
    ranges = np.full(rays.shape[:2], np.inf)
    for T_box_world, half_size in zip(se3.inverse(scene.poses), scene.half_sizes, strict=True):
        _hit_box(origins, directions, T_box_world, half_size, ranges)
    return ranges


@kernel
def _hit_box(
    origins: Given2, directions: Given2, T_box_world: Given2, half_size: Given, ranges: Doubles2
) -> None:
    """Shorten the ``ranges`` of the rays that meet the box, by the slab method."""
    columns, beams = ranges.shape
    for column in range(columns):
        for beam in range(beams):
            enter, leave = -np.inf, np.inf
            for axis in range(3):
                start = _along(T_box_world, axis, origins, column) + T_box_world[axis, 3]
                slowness = 1 / _along(T_box_world, axis, directions, column * beams + beam)
                middle, half = -start * slowness, half_size[axis] * abs(slowness)
                enter, leave = max(enter, middle - half), min(leave, middle + half)
            if enter <= leave and leave > 0:
                ranges[column, beam] = min(ranges[column, beam], enter if enter > 0 else leave)


@inline
def _along(pose: Given2, axis: int, vectors: Given2, row: int) -> float:
    x, y, z = vectors[row, 0], vectors[row, 1], vectors[row, 2]
    return pose[axis, 0] * x + pose[axis, 1] * y + pose[axis, 2] * z

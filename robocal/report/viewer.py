"""Show clouds, paths and frames in Open3D's window."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import Any

import numpy as np

from robocal.checks import Array
from robocal.errors import RobocalError
from robocal.extras import require

# Told apart with any colour vision.
COLOURS = {"orange": (0.9, 0.55, 0.0), "blue": (0.0, 0.45, 0.7)}
_MAX_POINTS = 2_000_000  # of one cloud; more make a laptop's window lag
_FEW_POINTS = 2000  # so few are drawn larger
_FRAME_SIZE = 0.08  # of the scene's size
_STRAY = 30  # times the distance that holds nearly all points: further ones would shrink the view


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene:
    """Things in one frame. Colours are keys of `COLOURS`.

    Attributes:
        legend: What is shown, in a sentence.
        clouds: Points (n, 3), each with its colour.
        paths: Likewise, joined by lines.
        frames: Poses (4, 4) drawn as axes: x red, y green, z blue.
    """

    legend: str
    clouds: Sequence[tuple[Array, str]] = ()
    paths: Sequence[tuple[Array, str]] = ()
    frames: Sequence[Array] = ()


def show(scene: Scene, title: str) -> None:
    """Open the scene, and return when its window is closed."""
    with window(scene, title) as viewer:
        viewer.run()


@contextmanager
def window(scene: Scene, title: str) -> Iterator[Any]:
    """Open3D's viewer with the scene in it, seen from above and from the side."""
    open3d = require("open3d", "open3d", "robocal view")
    viewer = open3d.visualization.Visualizer()
    # Without a display Open3D only says so, draws off screen, and would wait for ever.
    with redirect_stdout(io.StringIO()) as said:
        opened = viewer.create_window(title, 1280, 800)
    if not opened or "offscreen" in said.getvalue().lower():
        viewer.destroy_window()
        raise RobocalError(
            "no window can be opened: robocal view needs a display with OpenGL. On a remote "
            "machine, use ssh -X, or open the job's report.html instead"
        )
    try:
        for geometry in _geometries(open3d, scene):
            viewer.add_geometry(geometry)
        few = all(len(points) < _FEW_POINTS for points, _ in scene.clouds)
        viewer.get_render_option().point_size = 8.0 if few else 2.0
        viewer.get_view_control().set_up([0, 0, 1])
        viewer.get_view_control().set_front([-0.45, -0.65, 0.6])
        yield viewer
    finally:
        viewer.destroy_window()


def _geometries(open3d: Any, scene: Scene) -> Iterator[Any]:
    """Centred on the scene: a graphics card's float32 cannot hold survey coordinates."""
    clouds = [(points[:: 1 + len(points) // _MAX_POINTS], hue) for points, hue in scene.clouds]
    places = [points for points, _ in (*clouds, *scene.paths)]
    everything = np.vstack([*places, *(frame[:3, 3] for frame in scene.frames)])
    centre = np.median(everything, axis=0)
    size = 2 * np.quantile(np.linalg.norm(everything - centre, axis=1), 0.98) or 1.0
    shapes, vectors = open3d.geometry, open3d.utility.Vector3dVector
    for points, colour in clouds:
        near = points[np.abs(points - centre).max(axis=1) < _STRAY * size]
        yield shapes.PointCloud(vectors(near - centre)).paint_uniform_color(COLOURS[colour])
    for points, colour in scene.paths:
        ends = np.arange(len(points), dtype=np.int32)
        lines = open3d.utility.Vector2iVector(np.column_stack([ends, np.maximum(ends - 1, 0)]))
        yield shapes.LineSet(vectors(points - centre), lines).paint_uniform_color(COLOURS[colour])
    for frame in scene.frames:
        axes = shapes.TriangleMesh.create_coordinate_frame(_FRAME_SIZE * size)
        yield axes.transform(frame).translate(-centre)

"""The calibration boards: where their points are, and which turns leave them looking the same.

Frames follow OpenCV. A grid has x along its rows, y down its columns and z into the board.
A single marker has its origin at the centre, x right, y up and z out of its face.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from robocal.checks import Array, Indices
from robocal.geometry import se3

# The largest of each family comes last; the smaller ArUco ones are its first entries.
DICTIONARIES = (
    *(f"{bits}X{bits}_{count}" for bits in (4, 5, 6, 7) for count in (50, 100, 250, 1000)),
    "ARUCO_ORIGINAL",
    "ARUCO_MIP_36h12",
    "APRILTAG_16h5",
    "APRILTAG_25h9",
    "APRILTAG_36h10",
    "APRILTAG_36h11",
)


@dataclass(frozen=True)
class Chessboard:
    """``corners`` counts the inner corners, as columns and rows. The first is the origin."""

    corners: tuple[int, int]
    square_size: float

    @property
    def points(self) -> Array:
        """(m, 3), row by row."""
        return _in_plane(grid(*self.corners) * self.square_size)

    def __str__(self) -> str:
        return "chessboard with {} x {} inner corners".format(*self.corners)


@dataclass(frozen=True)
class Charuco:
    """``squares`` counts columns and rows. The origin is the outer corner of the first square."""

    squares: tuple[int, int]
    square_size: float
    marker_size: float
    dictionary: str

    @property
    def points(self) -> Array:
        """(m, 3): the inner corners, row by row."""
        columns, rows = self.squares
        return _in_plane((grid(columns - 1, rows - 1) + 1) * self.square_size)

    def marker_squares(self, legacy: bool = False) -> Indices:
        """(k, 2): the column and row of each marker, by id.

        Before OpenCV 4.6 (``legacy``), a board with an even number of rows began with a marker.
        """
        cells = grid(*self.squares)
        begins_with_marker = legacy and self.squares[1] % 2 == 0
        return cells[cells.sum(axis=1) % 2 != begins_with_marker]

    def __str__(self) -> str:
        return "ChArUco board of {} x {} squares ({})".format(*self.squares, self.dictionary)


@dataclass(frozen=True)
class Marker:
    """One ArUco or AprilTag marker. ``size`` is the side of its black square."""

    dictionary: str
    size: float
    id: int | None = None

    @property
    def points(self) -> Array:
        """(4, 3): the corners, clockwise from the top left."""
        return _in_plane(np.array([[-1, 1], [1, 1], [1, -1], [-1, -1]]) * self.size / 2)

    def __str__(self) -> str:
        return f"{self.dictionary} marker" + ("" if self.id is None else f" with id {self.id}")


@dataclass(frozen=True)
class Circles:
    """``size`` counts the circles in a row, and the rows. The first circle is the origin.

    ``spacing`` separates neighbours in one row. An asymmetric grid's rows are half as far
    apart, and every second one is shifted by that half.
    """

    size: tuple[int, int]
    spacing: float
    asymmetric: bool = False

    @property
    def points(self) -> Array:
        """(m, 3), row by row."""
        column, row = grid(*self.size).T
        xy = (column + row % 2 / 2, row / 2) if self.asymmetric else (column, row)
        return _in_plane(np.column_stack(xy) * self.spacing)

    def __str__(self) -> str:
        kind = "asymmetric" if self.asymmetric else "symmetric"
        return "{} grid of {} x {} circles".format(kind, *self.size)


Board = Chessboard | Charuco | Marker | Circles


@dataclass(frozen=True, eq=False)
class Symmetry:
    """A motion that lays a board's points onto each other: point i lands on ``order[i]``."""

    motion: Array
    order: Indices


def grid(columns: int, rows: int) -> Indices:
    """(columns * rows, 2): column and row, row by row."""
    return np.indices((rows, columns)).reshape(2, -1).T[:, ::-1]


@cache
def symmetries(board: Board) -> tuple[Symmetry, ...]:
    """The turns in the plane that a detector cannot tell apart, the identity first.

    A coded board has the identity alone.
    """
    points = board.points
    if isinstance(board, Charuco | Marker):
        return (Symmetry(np.eye(4), np.arange(len(points))),)
    centre = points.mean(axis=0)
    half_step = np.linalg.norm(points[1] - points[0]) / 2
    place = {tuple(np.round(point / half_step, 3)): index for index, point in enumerate(points)}
    quarter_turn = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    found = []
    for quarters in range(4):
        R = np.linalg.matrix_power(quarter_turn, quarters)
        motion = se3.from_parts(R, centre - R @ centre)
        moved = np.round(se3.apply(motion, points) / half_step, 3)
        order = np.array([place.get(tuple(point), -1) for point in moved])
        if order.min() >= 0:
            found.append(Symmetry(motion, order))
    return tuple(found)


def _in_plane(xy: NDArray) -> Array:
    return np.column_stack([xy, np.zeros(len(xy))])

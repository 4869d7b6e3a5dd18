"""Circle grids: elliptical blobs of either colour, linked into a lattice from neighbour on.

OpenCV's own grid finder gives up on steep views and on clutter, and cannot say what size of
grid it saw. Both kinds of grid are square lattices; the asymmetric one is turned by 45°.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from robocal.checks import Array, Indices
from robocal.vision.boards import Circles, grid
from robocal.vision.detect.picture import Detection, Image, Picture
from robocal.vision.detect.symmetry import Locator, Window
from robocal.vision.opencv import cv2

Lattice = dict[tuple[int, int], Array]

# Up to the middle between two neighbours.
_WINDOW = Window(radius=0.5)
# Brightness levels (0 to 255) that may part circles from paper, the likeliest first.
_THRESHOLDS = (128, 80, 176, 48, 208)
# A smaller blob has no shape to judge, in pixels.
_MIN_AREA = 12
# A blob's area over that of the ellipse with its moments. A square gives 0.955.
_MIN_ROUNDNESS = 0.975
# Bounds the work on textured scenes; the largest blobs are kept.
_MAX_BLOBS = 3000
# How far a neighbour may be from its predicted place, in steps, and how unlike in area.
_STEP_TOLERANCE = 0.3
_AREA_RATIO = 2.0
# With fewer of its circles confirmed, the lattice is not this grid.
_MIN_CONFIRMED = 0.8
_SMALLEST_GRID = 6
_QUARTER_TURNS = [np.linalg.matrix_power([[0, -1], [1, 0]], quarters) for quarters in range(4)]


def find_circles(picture: Picture, board: Circles) -> Detection | None:
    """The centres of the circles."""
    cells = _cells(board.size, board.asymmetric)
    for lattice in _lattices(picture):
        rough = _match(lattice, cells, spare=min(board.size) - 1)
        if rough is not None:
            plane = cells.astype(float)
            pixels = Locator(picture, plane, rough, _WINDOW).locate(plane, rough)
            if np.isfinite(pixels[:, 0]).mean() >= _MIN_CONFIRMED:
                return Detection(pixels)
    return None


def count_circles(picture: Picture) -> tuple[tuple[int, int], bool] | None:
    """The size of the largest whole grid in view, and whether it is asymmetric."""
    for lattice in sorted(_lattices(picture), key=len, reverse=True):
        count = len(lattice)
        sizes = [(count // rows, rows) for rows in range(3, count // 2 + 1) if count % rows == 0]
        for size, asymmetric in product(sizes, (False, True)):
            if _match(lattice, _cells(size, asymmetric), spare=0) is not None:
                return size, asymmetric
    return None


def _cells(size: tuple[int, int], asymmetric: bool) -> Indices:
    """Each circle's place in the square lattice."""
    column, row = grid(*size).T
    if asymmetric:
        column, row = column + (row + 1) // 2, row // 2 - column
    return np.column_stack([column, row])


def _match(lattice: Lattice, cells: Indices, spare: int) -> Array | None:
    """The pixels of ``cells``, if the lattice holds them and at most ``spare`` stray blobs."""
    if not 0 <= len(lattice) - len(cells) <= spare:
        return None
    # An asymmetric grid with an even number of rows is also printed as its mirror image.
    for mirror, turn in product((1, -1), _QUARTER_TURNS):
        turned = (cells * [1, mirror] @ turn.T).tolist()
        for x, y in lattice:
            if all((x + i, y + j) in lattice for i, j in turned):
                return np.array([lattice[x + i, y + j] for i, j in turned])
    return None


def _lattices(picture: Picture) -> Iterator[Lattice]:
    for level in picture.levels():
        smooth = cv2.GaussianBlur(level.image, (0, 0), 0.8)
        for mask in _masks(smooth):
            centres, shapes = _blobs(mask)
            unused = np.ones(len(centres), dtype=bool)
            for seed in range(len(centres)):
                places = _grow(seed, centres, shapes) if unused[seed] else {}
                if len(places) >= _SMALLEST_GRID:
                    unused[list(places.values())] = False
                    yield {cell: level.to_full(centres[blob]) for cell, blob in places.items()}


def _masks(image: Image) -> Iterator[Image]:
    """Black-and-white copies: at fixed levels, then midway between the local extremes."""
    for threshold in _THRESHOLDS:
        yield cv2.threshold(image, threshold, 1, cv2.THRESH_BINARY)[1]
    region = np.ones((max(image.shape) // 12 + 1,) * 2, dtype=np.uint8)
    middle = cv2.addWeighted(cv2.dilate(image, region), 0.5, cv2.erode(image, region), 0.5, 0)
    yield (image > cv2.blur(middle, region.shape)).astype(np.uint8)


def _blobs(mask: Image) -> tuple[Array, Array]:
    """Centres (k, 2) and second moments (k, 2, 2) of the elliptical spots and holes."""
    contours, _ = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    moments = [cv2.moments(contour) for contour in contours if len(contour) ** 2 > 8 * _MIN_AREA]
    names = ("m00", "m10", "m01", "mu20", "mu11", "mu11", "mu02")
    table = np.array([[m[name] for name in names] for m in moments]).reshape(-1, len(names))
    table = table[table[:, 0] >= _MIN_AREA]
    table = table[np.argsort(-table[:, 0], kind="stable")]
    area = table[:, :1]
    centres, shapes = table[:, 1:3] / area, (table[:, 3:] / area).reshape(-1, 2, 2)
    ellipse_area = 4 * np.pi * np.sqrt(np.abs(np.linalg.det(shapes)))
    elliptical = np.flatnonzero(area[:, 0] > _MIN_ROUNDNESS * ellipse_area)[:_MAX_BLOBS]
    return centres[elliptical], shapes[elliptical]


def _grow(seed: int, centres: Array, shapes: Array) -> dict[tuple[int, int], int]:
    """The blob in each cell of the lattice around ``seed``."""
    areas = np.sqrt(np.abs(shapes[:, 0, 0] * shapes[:, 1, 1] - shapes[:, 0, 1] ** 2))

    def distances(place: Array, basis: Array, blob: int) -> Array:
        alike = (areas < _AREA_RATIO * areas[blob]) & (areas > areas[blob] / _AREA_RATIO)
        alike[blob] = False
        steps = (centres - place) @ np.linalg.pinv(basis).T
        return np.where(alike, np.hypot(*steps.T), np.inf)

    # Where the seed's ellipse is a circle, the lattice is square.
    unslanted = np.linalg.cholesky(shapes[seed])
    step = centres[np.argmin(distances(centres[seed], unslanted, seed))] - centres[seed]
    across = unslanted @ _QUARTER_TURNS[1] @ np.linalg.solve(unslanted, step)
    places, taken = {(0, 0): seed}, {seed}
    queue = [((0, 0), np.column_stack([step, across]))]
    for (x, y), basis in queue:
        blob = places[x, y]
        for axis, sign in product((0, 1), (1, -1)):
            cell = (x + sign * (axis == 0), y + sign * (axis == 1))
            if cell in places:
                continue
            misses = distances(centres[blob] + sign * basis[:, axis], basis, blob)
            neighbour = int(np.argmin(misses))
            if misses[neighbour] < _STEP_TOLERANCE and neighbour not in taken:
                local = basis.copy()
                local[:, axis] = sign * (centres[neighbour] - centres[blob])
                places[cell] = neighbour
                taken.add(neighbour)
                queue.append((cell, local))
    return places

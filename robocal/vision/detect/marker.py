"""Single markers: OpenCV decodes them, and a blurred model of all their cells places them."""

import numpy as np
from scipy.special import ndtr

from robocal.checks import Array
from robocal.vision.boards import Marker
from robocal.vision.detect.picture import Detection, Image, Level, Picture
from robocal.vision.detect.warp import transform
from robocal.vision.opencv import cv2, dictionary, marker_cells

# Larger markers are averaged down to at most this many pixels a cell, which loses nothing.
_PIXELS_PER_CELL = 16
# How far outside the black square the paper is taken to be white, in cells.
_QUIET_ZONE = 0.5
_ITERATIONS = 15
_SETTLED_PIXELS = 0.002
# A pixel's own area blurs an edge by this much, in pixels.
_LEAST_BLUR = 0.3
# The model explains nearly all of a real marker's variance, but little of a false one's.
_MIN_EXPLAINED = 0.75
# Pixels that miss the model by more standard deviations are glints or dirt, and count less.
_ROBUST_SIGMAS = 3.0
_UNIT_SQUARE = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])


def find_markers(picture: Picture, board: Marker) -> list[Detection]:
    """Each marker of the dictionary in view, or only the one with the board's id."""
    for level in picture.levels():
        found = [
            Detection(corners, marker_id)
            for marker_id, rough in decode(level, board.dictionary).items()
            if board.id in (None, marker_id)
            if (corners := _place(picture, marker_cells(board.dictionary, marker_id), rough))
            is not None
        ]
        if found:
            return found
    return []


def decode(level: Level, name: str) -> dict[int, Array]:
    """The rough corners (4, 2) of each marker, by id. Of two with one id, the larger counts."""
    parameters = cv2.aruco.DetectorParameters()
    # The default merges a marker with the white square around it on ChArUco boards.
    parameters.minMarkerDistanceRate = 0.03
    detector = cv2.aruco.ArucoDetector(dictionary(name), parameters)
    markers: dict[int, Array] = {}
    for image in (_sharpened(level.image), level.image):
        quads, ids, _ = detector.detectMarkers(image)
        for index in np.argsort([cv2.contourArea(quad) for quad in quads]):
            markers[ids[index].item()] = level.to_full(quads[index].reshape(4, 2).astype(float))
    return markers


def _sharpened(image: Image) -> Image:
    """Less noise and more contrast at the scale of small cells, which blur makes unreadable."""
    fine, coarse = (cv2.GaussianBlur(image, (0, 0), sigma) for sigma in (0.9, 2.0))
    return cv2.addWeighted(fine, 3, coarse, -2, 0)


def _place(picture: Picture, cells: Array, rough: Array) -> Array | None:
    """The corners at which the model best matches the pixels, or None if it does not match."""
    side = np.sqrt(cv2.contourArea(rough.astype(np.float32)))
    factor = int(np.ceil(side / len(cells) / _PIXELS_PER_CELL))
    level = picture.around(rough, 1.5 * side / len(cells), factor)
    rows, columns = np.indices(level.image.shape).reshape(2, -1)
    pixels = level.to_full(np.column_stack([columns, rows]).astype(float))
    camera = picture.camera
    if camera is not None:
        pixels, rough = camera.unproject(pixels), camera.unproject(rough)
    homography, _ = cv2.findHomography(rough, _UNIT_SQUARE)
    if homography is None:
        return None
    plane = transform(homography, pixels)
    near = np.abs(plane).max(axis=1) < 1 + 2 * _QUIET_ZONE / len(cells)
    correction = _match(cells, plane[near], level.image.ravel()[near], 2 * factor / side)
    if correction is None:
        return None
    corners = transform(np.linalg.inv(correction @ homography), _UNIT_SQUARE)
    return corners if camera is None else camera.project_rays(corners)


def _match(cells: Array, plane: Array, values: Array, pixel: float) -> Array | None:
    """The homography that moves ``plane`` onto the marker, which spans -1 to 1.

    Gauss-Newton also fits the blur each way, the light, and how far white spreads into black.
    That spread would otherwise shrink the marker, and so push it away from the camera.
    """
    homography, blur, weights = np.eye(3), np.full(2, 1.5 * pixel), np.ones(len(values))
    values = values - values.mean()
    for _ in range(_ITERATIONS):
        u, v = transform(homography, plane).T
        white, by_u, by_v, *by_blur = _model(cells, u, v, blur)
        by_scale = u * by_u + v * by_v
        motion = [u * by_u, v * by_u, by_u, u * by_v, v * by_v, by_v, -u * by_scale, -v * by_scale]
        light = [white, np.ones_like(u), u, v, white * u, white * v, white * (1 - white)]
        J = np.array([*motion, *by_blur, *light])
        normal = (J * weights) @ J.T
        solution = np.linalg.lstsq(normal, J @ (weights * values), rcond=None)[0]
        contrast = solution[10]
        if contrast <= 0:
            return None
        step = solution[:10] / contrast
        homography = (np.eye(3) + np.append(step[:8], 0).reshape(3, 3)) @ homography
        blur = np.clip(blur + step[8:], np.maximum(blur / 2, _LEAST_BLUR * pixel), 2 * blur)
        residuals = values - solution @ J
        weights = 1 / (1 + (residuals / (_ROBUST_SIGMAS * residuals.std() + 1e-12)) ** 2)
        if np.abs(step[:8]).max() < _SETTLED_PIXELS * pixel:
            break
    moved = np.abs(transform(homography, _UNIT_SQUARE) - _UNIT_SQUARE).max()
    matches = residuals.var() < (1 - _MIN_EXPLAINED) * values.var() and moved < 2 / len(cells)
    return homography if matches else None


def _model(cells: Array, u: Array, v: Array, blur: Array) -> list[Array]:
    """The blurred marker on white paper, and its derivatives by u, v and each blur."""
    # The marker is a sum of quadrants, one from each crossing of the cells' edges.
    steps = np.diff(np.diff(np.pad(cells - 1, 1), axis=0), axis=1)
    edges = np.linspace(-1, 1, len(cells) + 1)
    x, y = (u[:, None] - edges) / blur[0], (v[:, None] - edges) / blur[1]
    past_x, past_y = ndtr(x), ndtr(y)
    along_x, along_y = past_y @ steps, past_x @ steps.T
    by_u = along_x * np.exp(-np.minimum(x * x, 60) / 2) / (np.sqrt(2 * np.pi) * blur[0])
    by_v = along_y * np.exp(-np.minimum(y * y, 60) / 2) / (np.sqrt(2 * np.pi) * blur[1])
    parts = along_x * past_x, by_u, by_v, -x * by_u, -y * by_v
    black, *derivatives = (part.sum(axis=1) for part in parts)
    return [1 + black, *derivatives]

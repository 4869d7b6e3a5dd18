"""Quaternions and Euler angles to and from rotation matrices, with any leading axes."""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from transforms3d import euler, quaternions

from robocal.checks import Array, as_shaped, check_choice
from robocal.errors import InputError
from robocal.geometry import so3

__all__ = [
    "as_euler",
    "as_quaternion_wxyz",
    "as_quaternion_xyzw",
    "from_euler",
    "from_quaternion_wxyz",
    "from_quaternion_xyzw",
]

# transforms3d's axis codes: static or rotating axes, then the three axes in order.
AXIS_CODES = tuple(
    frame + a + b + c for frame, a, b, c in product("sr", "xyz", "xyz", "xyz") if a != b != c
)


def from_quaternion_wxyz(quaternion: ArrayLike) -> Array:
    """The rotation of a Hamilton quaternion of any non-zero length."""
    q = as_shaped(quaternion, "quaternion", 4)
    length = np.linalg.norm(q, axis=-1, keepdims=True)
    if not (np.isfinite(length) & (length > 0)).all():
        raise InputError("a quaternion is zero or not finite: the identity has w = 1")
    unit = (q / length).reshape(-1, 4).tolist()
    return np.array([quaternions.quat2mat(row) for row in unit]).reshape(*q.shape[:-1], 3, 3)


def from_quaternion_xyzw(quaternion: ArrayLike) -> Array:
    """As `from_quaternion_wxyz`, with the scalar last."""
    return from_quaternion_wxyz(np.roll(as_shaped(quaternion, "quaternion", 4), 1, axis=-1))


def as_quaternion_wxyz(rotation: ArrayLike) -> Array:
    """The unit quaternion with w ≥ 0."""
    return _each_rotation(quaternions.mat2quat, rotation, 4)


def as_quaternion_xyzw(rotation: ArrayLike) -> Array:
    """As `as_quaternion_wxyz`, with the scalar last."""
    return np.roll(as_quaternion_wxyz(rotation), -1, axis=-1)


def from_euler(angles: ArrayLike, axes: str) -> Array:
    """The rotation of three angles in radians, for an axis code such as ``sxyz`` or ``rzyx``."""
    check_choice(axes, "axes", AXIS_CODES)
    triples = as_shaped(angles, "angles", 3)
    matrices = [euler.euler2mat(*row, axes) for row in triples.reshape(-1, 3).tolist()]
    return np.array(matrices).reshape(*triples.shape, 3)


def as_euler(rotation: ArrayLike, axes: str) -> Array:
    """Three angles in radians that `from_euler` turns back into ``rotation``."""
    check_choice(axes, "axes", AXIS_CODES)
    R = as_shaped(rotation, "rotation", 3, 3)
    angles = _each_rotation(lambda matrix: euler.mat2euler(matrix, axes), R, 3)
    # Near gimbal lock the outer angles are each rounding noise, and only their sum is known.
    # Taking the first from what the other two leave keeps the round trip exact.
    angles[..., 0] = 0
    undo = from_euler(angles, axes).swapaxes(-1, -2)
    remainder = undo @ R if axes[0] == "s" else R @ undo
    angles[..., 0] = so3.log(remainder)[..., "xyz".index(axes[1])]
    return angles


def _each_rotation(convert: Callable[[Array], ArrayLike], rotation: ArrayLike, size: int) -> Array:
    R = as_shaped(rotation, "rotation", 3, 3)
    return np.array([convert(matrix) for matrix in R.reshape(-1, 3, 3)]).reshape(
        *R.shape[:-2], size
    )

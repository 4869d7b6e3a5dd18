import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from robocal import InputError
from robocal.geometry import rotations, so3


@pytest.mark.parametrize("axes", rotations.AXIS_CODES)
def test_euler_angles_match_scipy_and_round_trip_at_gimbal_lock(axes, rng):
    lock = (0, np.pi) if axes[1] == axes[3] else (np.pi / 2, -np.pi / 2)
    middle = [angle + near for angle in lock for near in (0, 1e-15, 1e-12, 1e-8, 0.5)]
    angles = rng.uniform(-3, 3, (len(middle), 3))
    angles[:, 1] = middle
    R = rotations.from_euler(angles, axes)
    sequence = axes[1:] if axes[0] == "s" else axes[1:].upper()
    assert_allclose(R, Rotation.from_euler(sequence, angles).as_matrix(), atol=1e-14)
    detour = so3.exp(rng.normal(size=3))
    rounded = R @ detour @ detour.T
    assert_allclose(rotations.from_euler(rotations.as_euler(rounded, axes), axes), R, atol=1e-13)


def test_quaternions_match_scipy(rng):
    q = rng.normal(size=(2, 5, 4))
    R = rotations.from_quaternion_xyzw(q)
    assert_allclose(R[0], Rotation.from_quat(q[0]).as_matrix(), atol=1e-14)
    unit = q / np.linalg.norm(q, axis=-1, keepdims=True) * np.sign(q[..., 3:])
    assert_allclose(rotations.as_quaternion_xyzw(R), unit, atol=1e-14)
    assert_allclose(rotations.as_quaternion_wxyz(R), unit[..., [3, 0, 1, 2]], atol=1e-14)


def test_a_zero_quaternion_and_an_unknown_axis_code_are_errors():
    with pytest.raises(InputError, match="zero"):
        rotations.from_quaternion_wxyz([0, 0, 0, 0])
    with pytest.raises(InputError, match="Did you mean"):
        rotations.from_euler([0, 0, 0], "xyz")

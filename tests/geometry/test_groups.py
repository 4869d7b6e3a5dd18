"""SO(3) and SE(3) against scipy and the group laws, on the angles where formulas break."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.spatial.transform import Rotation, Slerp

from robocal import InputError
from robocal.geometry import se3, so3

ANGLES = [0, 1e-300, 1e-9, 1e-5, 0.999e-3, 1.001e-3, 1, 2.09, 2.1, np.pi - 1e-9, np.pi]
twists = arrays(float, 6, elements=st.floats(-3, 3))


@pytest.fixture
def axes(rng):
    directions = np.vstack(
        [np.eye(3), -np.eye(3), [[1, 1, 0], [1, -1, 1]], rng.normal(size=(20, 3))]
    )
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


@pytest.mark.parametrize("angle", ANGLES)
def test_rotation_exp_and_log_are_exact(angle, axes):
    R = so3.exp(angle * axes)
    assert_allclose(R, Rotation.from_rotvec(angle * axes).as_matrix(), rtol=0, atol=2e-15)
    assert_allclose(so3.exp(so3.log(R)), R, rtol=0, atol=3e-15)
    assert_allclose(so3.angle(R), angle, rtol=1e-14, atol=1e-150)
    if angle < np.pi:
        assert_allclose(so3.log(R), angle * axes, rtol=0, atol=1e-14 * angle)


@pytest.mark.parametrize("diagonal", [(1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
def test_log_of_an_exact_half_turn(diagonal):
    assert_allclose(np.abs(so3.log(np.diag(diagonal))), np.pi * (np.array(diagonal) > 0))


@pytest.mark.parametrize("angle", ANGLES)
def test_pose_exp_is_the_matrix_exponential_and_log_undoes_it(angle, axes, rng):
    twist = np.hstack([rng.normal(size=axes.shape), angle * axes])
    generator = np.zeros((len(twist), 4, 4))
    generator[:, :3, :3] = so3.hat(twist[:, 3:])
    generator[:, :3, 3] = twist[:, :3]
    T = se3.exp(twist)
    assert_allclose(T, [expm(matrix) for matrix in generator], rtol=0, atol=1e-12)
    assert_allclose(se3.exp(se3.log(T)), T, rtol=0, atol=1e-12)


@given(twists, twists)
def test_group_laws(a, b):
    A, B = se3.exp(a), se3.exp(b)
    assert_allclose(A @ se3.inverse(A), np.eye(4), atol=1e-12)
    assert_allclose(A @ B @ se3.inverse(A), se3.exp(se3.adjoint(A) @ b), atol=1e-11)
    assert_allclose(se3.perturb(B, se3.error(A, B)), A, atol=1e-12)
    assert_allclose(se3.apply(A @ B, a[:3]), se3.apply(A, se3.apply(B, a[:3])), atol=1e-12)


@pytest.mark.parametrize("leading", [(), (0,), (1,), (3,), (2, 3, 4)])
def test_any_leading_axes(leading, rng):
    twist = rng.uniform(-1.7, 1.7, (*leading, 6))
    T = se3.exp(twist)
    assert T.shape == se3.inverse(T).shape == se3.project(T).shape == (*leading, 4, 4)
    assert se3.adjoint(T).shape == (*leading, 6, 6)
    assert se3.apply(T, [1, 2, 3]).shape == (*leading, 3)
    assert_allclose(se3.log(T), twist, atol=1e-12)


def test_left_jacobian_matches_finite_differences(rng):
    w, step = rng.normal(size=3), 1e-6
    columns = [so3.log(so3.exp(w + step * e) @ so3.exp(w - step * e).T) for e in np.eye(3)]
    assert_allclose(so3.left_jacobian(w), np.transpose(columns) / (2 * step), atol=1e-8)


def test_mean_and_interpolation_match_scipy(rng):
    rotations = Rotation.from_rotvec(rng.normal([0, 0, np.pi], 0.3, (9, 3)))
    R, weights, fractions = rotations.as_matrix(), rng.random(9), np.linspace(0, 1, 5)
    T = se3.from_parts(R, rng.normal(size=(9, 3)))
    assert_allclose(so3.mean(R, weights), rotations.mean(weights).as_matrix(), atol=1e-12)
    assert_allclose(se3.mean(T)[:3, 3], T[:, :3, 3].mean(axis=0))
    slerp = Slerp([0, 1], rotations[:2])(fractions).as_matrix()
    assert_allclose(so3.interpolate(R[0], R[1], fractions), slerp, atol=1e-12)
    assert_allclose(se3.interpolate(T[0], T[1], fractions)[:, :3, :3], slerp, atol=1e-12)


def test_projection_is_never_a_reflection():
    assert_allclose(so3.project(np.diag([3, 2, -1])), np.eye(3))


def test_a_wrong_shape_is_named():
    with pytest.raises(InputError, match=r"\(\.\.\., 4, 4\), not \(3, 3\)"):
        se3.inverse(np.eye(3))

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robocal import InputError, Transform
from robocal.geometry import Trajectory, se3
from robocal.geometry.poses import as_poses


def uncertain(rng, parent, child):
    root = rng.normal(0, 1e-3, (6, 6))
    return Transform(se3.exp(rng.normal(size=6)), parent, child, root @ root.T)


def draws(transform, rng):
    return se3.perturb(transform, rng.multivariate_normal(np.zeros(6), transform.covariance, 20000))


def assert_covers(transform, samples):
    """Whitened by the stated covariance, the samples' errors have unit covariance."""
    white = np.linalg.solve(
        np.linalg.cholesky(transform.covariance), se3.error(samples, transform).T
    )
    assert_allclose(np.cov(white), np.eye(6), atol=0.05)


def test_composition_and_inverse_carry_frames_and_covariance(rng):
    A, B = uncertain(rng, "base", "flange"), uncertain(rng, "flange", "camera")
    assert ((A @ B).parent, (A @ B).child) == ("base", "camera")
    assert (A.inverse().parent, A.inverse().child) == ("flange", "base")
    assert_covers(A @ B, draws(A, rng) @ draws(B, rng))
    assert_covers(A.inverse(), se3.inverse(draws(A, rng)))
    assert_covers(Transform(A.matrix) @ B, A.matrix @ draws(B, rng))
    assert_allclose(A.inverse().inverse().covariance, A.covariance, atol=1e-18)


def test_frames_that_do_not_meet_are_refused(rng):
    with pytest.raises(InputError, match="'camera' and 'base' differ"):
        uncertain(rng, "flange", "camera") @ uncertain(rng, "base", "flange")


def test_a_transform_is_frozen_and_leaves_its_argument_alone():
    matrix = np.eye(4)
    transform = Transform(matrix)
    matrix[0, 3] = 1
    assert transform.translation.tolist() == [0, 0, 0]
    with pytest.raises(ValueError, match="read-only"):
        transform.matrix[0, 3] = 1
    with pytest.raises(AttributeError):
        transform.parent = "base"


def test_a_planar_transform_moves_planar_points():
    quarter_turn = Transform(se3.from_planar(np.array([[0, -1], [1, 0]]), np.array([5, 0])))
    assert_allclose(quarter_turn.apply([[1, 0]]), [[5, 1]])


def test_poses_rounded_to_three_decimals_are_projected(rng):
    T = se3.exp(rng.normal(size=(2000, 6)))
    R = as_poses(T.round(3), "poses")[:, :3, :3]
    assert_allclose(R @ R.swapaxes(1, 2), np.broadcast_to(np.eye(3), R.shape), atol=1e-14)
    assert_allclose(R, T[:, :3, :3], atol=1e-3)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (np.diag([1, 1, -1, 1]), "reflection"),
        (np.diag([1.01, 1.01, 1.01, 1]), "not a rotation"),
        (np.diag([1e200, 1, 1, 1]), "not a rotation"),
        (np.diag([1, np.nan, 1, 1]), "NaN"),
        (se3.from_parts(np.eye(3), [1, 2, 3]).T, "column by column"),
    ],
)
def test_a_matrix_that_is_no_pose_is_named(fault, words):
    with pytest.raises(InputError, match=rf"poses\[1\].*{words}"):
        as_poses([np.eye(4), fault], "poses")


def test_a_trajectory_interpolates_unsorted_and_repeated_stamps():
    times = np.array([2.0, 0.0, 1.0, 1.0])
    screw = np.array([0, 0, 1, 0, 0, 0.5])
    trajectory = Trajectory(se3.exp(times[:, None] * screw), times)
    wanted = np.array([0, 0.25, 1, 2])
    assert_allclose(trajectory.at(wanted), se3.exp(wanted[:, None] * screw), atol=1e-14)
    with pytest.raises(InputError, match=r"cover 0\.000 to 2\.000"):
        trajectory.at([3])

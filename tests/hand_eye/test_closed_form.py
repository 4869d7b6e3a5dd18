from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import robocal
from robocal.geometry import se3, so3
from robocal.sim.rigs import USUAL_NOISE, simulate_rig
from tests.hand_eye.helpers import EXACT, SETUPS, assert_near, calibrate, chi_squared, codes

MOUNTS = {
    "identity": np.eye(4),
    "half turn": se3.from_parts(np.diag([1.0, -1, -1]), [0.05, -0.02, 0.1]),
    "skew half turn": se3.from_parts(so3.exp(np.pi * np.array([2, -1, 2]) / 3), [1.2, 0.4, -0.7]),
    "general": se3.exp([0.1, -0.2, 0.3, 0.4, 1.5, -0.6]),
}


def motions(rng, count, degrees):
    axes = rng.standard_normal((count, 3))
    axes *= np.radians(degrees) / np.linalg.norm(axes, axis=1, keepdims=True)
    return se3.from_parts(so3.exp(axes), rng.uniform(-0.3, 0.3, (count, 3)))


def solve(A, X):
    return robocal.solve_ax_xb(A, se3.inverse(X) @ A @ X)


@pytest.mark.parametrize("degrees", [3, 60, 180])
@pytest.mark.parametrize("count", [2, 3, 12])
@pytest.mark.parametrize("mount", MOUNTS)
def test_exact_without_noise(rng, mount, count, degrees):
    result = solve(motions(rng, count, degrees), MOUNTS[mount])
    np.testing.assert_allclose(result.transform.matrix, MOUNTS[mount], rtol=0, atol=1e-9)
    assert result.status == "ok"


@given(st.integers(0, 2**32), st.floats(3, 179))
def test_exact_for_any_mount(seed, degrees):
    rng = np.random.default_rng(seed)
    X = se3.exp(rng.uniform(-2, 2, 6))
    np.testing.assert_allclose(solve(motions(rng, 2, degrees), X).transform.matrix, X, atol=1e-9)


def test_half_turns_that_never_move_have_several_answers():
    A = se3.from_parts(so3.exp(np.pi * np.eye(3)[:2]), np.zeros(3))
    result = solve(A, se3.exp([0, 0, 0, 0.3, 0.2, 0.1]))
    assert result.status == "failed"
    assert [free.kind for free in result.unobservable] == ["half_turn"]


def test_parallel_axes_leave_only_the_translation_along_them_free(rng):
    A = se3.exp(rng.uniform(-1, 1, (4, 6)) * [1, 1, 0, 0, 0, 1])
    result = solve(A, MOUNTS["general"])
    assert codes(result) == ["unobservable"]
    expected = MOUNTS["general"].copy()
    expected[2, 3] = 0
    np.testing.assert_allclose(result.transform.matrix, expected, atol=1e-9)


def test_motions_of_a_frozen_robot_determine_nothing():
    result = solve(np.tile(np.eye(4), (3, 1, 1)), MOUNTS["general"])
    assert (result.status, len(result.unobservable)) == ("failed", 6)


def test_matches_the_textbook_on_noisy_motions(rng):
    A, X = motions(rng, 10, 40), MOUNTS["general"]
    B = se3.perturb(se3.inverse(X) @ A @ X, 0.002 * rng.standard_normal((10, 6)))
    R, gap = textbook_rotation(A, B)
    t = np.linalg.lstsq(
        np.vstack(A[:, :3, :3] - np.eye(3)), (B[:, :3, 3] @ R.T - A[:, :3, 3]).ravel(), rcond=None
    )[0]
    result = robocal.solve_ax_xb(A, B)
    np.testing.assert_allclose(result.transform.matrix, se3.from_parts(R, t), atol=1e-12)
    assert result.metrics.singular_value_gap == pytest.approx(gap)


def test_poses_give_the_rotation_of_all_pairs():
    rig = simulate_rig(9, noise=USUAL_NOISE.times(3))
    i, j = np.array(list(permutations(range(9), 2))).T
    G, C = rig.T_base_flange, rig.T_camera_target
    R, gap = textbook_rotation(se3.inverse(G[j]) @ G[i], C[j] @ se3.inverse(C[i]))
    result = calibrate(rig, method="kronecker")
    np.testing.assert_allclose(result.transform.rotation, R, atol=1e-12)
    assert result.metrics.singular_value_gap == pytest.approx(gap)


def textbook_rotation(A, B):
    rows = [
        np.kron(np.eye(3), a[:3, :3]) - np.kron(b[:3, :3].T, np.eye(3))
        for a, b in zip(A, B, strict=True)
    ]
    _, sigma, Vt = np.linalg.svd(np.vstack(rows))
    M = Vt[-1].reshape(3, 3, order="F")
    R = Rotation.align_vectors(M.T * np.sign(np.linalg.det(M)), np.eye(3))[0].as_matrix()
    return R, sigma[7] / sigma[8]


@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize("method", ["kronecker", "refined"])
def test_three_exact_poses_give_both_transforms(setup, method):
    rig = simulate_rig(3, setup, noise=EXACT)
    result = calibrate(rig, method=method)
    assert codes(result) == ["few_samples"]
    assert_near(result.transform, rig.camera, 1e-9, 1e-9)
    assert_near(result.target_transform, rig.target, 1e-9, 1e-9)
    parents = result.transform.parent, result.target_transform.parent
    assert parents == (("flange", "base") if setup == "eye_in_hand" else ("base", "flange"))


@pytest.mark.parametrize("method", ["kronecker", "refined"])
def test_order_does_not_matter(rng, method):
    rig, order = simulate_rig(25, outliers=2), rng.permutation(25)
    result = calibrate(rig, method=method)
    other = robocal.calibrate_hand_eye(
        rig.T_base_flange[order], rig.T_camera_target[order], method=method
    )
    np.testing.assert_allclose(other.transform.matrix, result.transform.matrix, atol=1e-10)
    np.testing.assert_allclose(
        other.position_residuals, result.position_residuals[order], atol=1e-9
    )
    assert sorted(order[list(other.outliers)]) == list(result.outliers)


def test_residuals_are_each_samples_distance_from_the_target():
    rig = simulate_rig(10)
    result = calibrate(rig, method="kronecker")
    targets = rig.T_base_flange @ result.transform.matrix @ rig.T_camera_target
    lengths, angles = se3.distance(targets, result.target_transform.matrix)
    np.testing.assert_allclose(result.position_residuals, lengths, atol=1e-12)
    np.testing.assert_allclose(result.rotation_residuals, angles, atol=1e-12)


def test_an_outlier_that_spoils_the_closed_form_fails_it():
    rig = simulate_rig(20, outliers=1)
    result = calibrate(rig, method="kronecker")
    assert result.status == "failed"
    assert result.findings[0].suggestions == ({"method": "refined"},)
    assert chi_squared(result.transform, rig.camera) < 22

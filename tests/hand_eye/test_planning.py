from dataclasses import replace

import numpy as np
import pytest

from robocal.geometry import se3
from robocal.sim.rigs import USUAL_NOISE, simulate_rig
from tests.hand_eye.helpers import SETUPS, calibrate


@pytest.mark.parametrize("setup", SETUPS)
def test_next_poses_stay_in_range_and_in_view(setup):
    rig = simulate_rig(10, setup)
    poses = calibrate(rig).next_poses
    assert poses.shape == (5, 4, 4)
    assert np.sort(se3.distance(poses[:, None], poses)[1], axis=1)[:, 1].min() > 0.05

    def bearings(views):
        return np.column_stack([views[:, :2, 3] / views[:, 2:3, 3], views[:, 2, 3]])

    for new, old in (
        (poses[:, :3, 3], rig.T_base_flange[:, :3, 3]),
        (bearings(rig.view_from(poses)), bearings(rig.T_camera_target)),
    ):
        assert (new > old.min(axis=0) - 0.005).all()
        assert (new < old.max(axis=0) + 0.005).all()


def test_next_poses_gain_what_they_promise_and_more_than_random_ones(rng):
    def std_after(rig, more):
        both = {
            k: np.concatenate([getattr(rig, k), getattr(more, k)])
            for k in ("T_base_flange", "T_camera_target")
        }
        return calibrate(replace(rig, **both)).metrics.translation_std

    rows = []
    for seed in range(8):
        rig = simulate_rig(15, seed=seed)
        first, random = (
            replace(
                rig,
                T_base_flange=rig.T_base_flange[rows],
                T_camera_target=rig.T_camera_target[rows],
            )
            for rows in (slice(10), slice(10, None))
        )
        result = calibrate(first)
        suggested = rig.measured_at(result.next_poses, USUAL_NOISE, rng)
        promised = result.metrics.translation_std * (1 - result.metrics.next_poses_gain)
        rows.append([promised, std_after(first, suggested), std_after(first, random)])
    promised, suggested, random = np.mean(rows, axis=0)
    assert suggested < random
    assert suggested == pytest.approx(promised, rel=0.25)


def test_a_scara_is_not_asked_to_tilt():
    rig = simulate_rig(10, motion="scara")
    poses = calibrate(rig, fixed={"z": rig.camera[2, 3]}).next_poses
    assert len(poses) == 5
    np.testing.assert_allclose(poses[:, :3, 2], [[0, 0, -1]] * 5, atol=0.002)

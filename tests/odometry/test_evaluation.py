import numpy as np
import pytest

from robocal import InputError
from robocal.geometry import Trajectory, se3
from robocal.odometry.evaluation import associate, evaluate
from tests.odometry.recordings import WALK

ELSEWHERE = se3.exp([100, -50, 3, 0.3, -2, 1])


def sampled(times):
    return Trajectory(WALK(times), times)


def test_a_moved_copy_has_no_error():
    trajectory = sampled(np.arange(30) * 0.1)
    metrics = evaluate(trajectory, Trajectory(ELSEWHERE @ trajectory.matrices)).metrics
    assert metrics.pop("compared_poses") == 30
    assert max(metrics.values()) < 1e-12


def test_a_wrong_scale_is_not_aligned_away():
    line = se3.exp(np.outer([-1, 0, 1], [1, 0, 0, 0, 0, 0]))
    metrics = evaluate(Trajectory(line), Trajectory(line @ line)).metrics
    assert metrics["ate_rmse"] == pytest.approx((2 / 3) ** 0.5)
    assert metrics["rpe_rmse"] == pytest.approx(1)


def test_a_slow_reference_is_interpolated_but_not_over_holes_or_past_its_ends():
    trajectory = sampled(np.arange(30) * 0.1)
    stamps = 0.45 + np.r_[0:5, 10:15] * 0.1

    scans, poses = associate(trajectory, sampled(stamps[::-1]))

    assert scans.tolist() == [5, 6, 7, 8, 15, 16, 17, 18]
    assert se3.distance(poses, trajectory.matrices[scans])[0].max() < 0.01


def test_a_reference_on_another_clock_is_refused():
    with pytest.raises(InputError, match="same clock"):
        evaluate(sampled(np.arange(9.0)), sampled(1e9 + np.arange(9.0)))

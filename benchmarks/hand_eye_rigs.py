"""Real rigs: leave-one-out error against OpenCV, and whether two halves of a rig agree."""

from functools import partial

import numpy as np

import robocal
from benchmarks.common import geometric_mean, print_table
from benchmarks.hand_eye_common import (
    HAND_EYE_METHODS,
    REGION_6,
    ROBOT_WORLD_METHODS,
    mahalanobis,
    opencv,
    real_rigs,
)
from robocal.geometry import se3

SPLITS = 30


def calibrate(samples):
    return robocal.calibrate_hand_eye(samples.T_base_flange, samples.T_camera_target, samples.setup)


def leave_one_out(samples, solve):
    """RMS distance of each left-out sample's target from the mean of the others' targets."""
    errors = []
    for row in range(len(samples)):
        others = np.arange(len(samples)) != row
        targets = (samples.G @ solve(samples.take(others)) @ samples.T_camera_target)[:, :3, 3]
        errors.append(targets[row] - targets[others].mean(axis=0))
    return float(np.sqrt(np.mean(np.sum(np.square(errors), axis=1))))


def halves_agree(samples, order):
    """Whether the two halves' difference lies within the 95% region of their covariances."""
    first, second = (calibrate(samples.take(half)).transform for half in np.array_split(order, 2))
    apart = se3.error(first.matrix, second.matrix)
    return mahalanobis(apart, first.covariance + second.covariance) < REGION_6


def main():
    rng = np.random.default_rng(0)
    rows, ratios, agreements = [], [], []
    for name, samples in real_rigs().items():
        ours = leave_one_out(samples, lambda part: calibrate(part).transform.matrix)
        peers = {
            method: leave_one_out(samples, partial(opencv, method=method))
            for method in HAND_EYE_METHODS + ROBOT_WORLD_METHODS
        }
        best = min(peers, key=peers.get)
        ratios.append([ours / peers[best], ours / min(peers[m] for m in HAND_EYE_METHODS)])
        agree = np.mean(
            [halves_agree(samples, rng.permutation(len(samples))) for _ in range(SPLITS)]
        )
        agreements.append(agree)
        in_order = "yes" if halves_agree(samples, np.arange(len(samples))) else "no"
        errors = [1000 * ours, best, 1000 * peers[best], ratios[-1][0]]
        rows.append([name, len(samples), *errors, f"{agree:.0%}", in_order])
    header = ["Rig", "Samples", "robocal (mm)", "Best of OpenCV", "OpenCV (mm)", "Ratio"]
    print_table([*header, "Random halves agree", "First and second half agree"], rows)
    of_seven, of_five = (geometric_mean(column) for column in np.transpose(ratios))
    print(f"Geometric mean of the ratios: {of_seven:.3f} ({of_five:.3f} without Shah and Li)")
    print(f"Random halves within their 95% region: {np.mean(agreements):.1%}")


if __name__ == "__main__":
    main()

"""Simulated pairs of scans with a known pose, and how far a result is from it."""

import numpy as np

from robocal.geometry import se3, so3
from robocal.sim import clouds


def pose(rotvec=(0, 0, 0), translation=(0, 0, 0)):
    return se3.from_parts(so3.exp(rotvec), translation)


NEAR = pose([0.02, -0.01, 0.05], [0.3, 0.2, 0.05])
FAR = pose([1.1, -2.0, 0.7], [3, -1, 2])


def scans(scene, truth, count=8000, noise=0.005, seed=0):
    """Source and target, each with its own points and noise."""
    rng = np.random.default_rng(seed)
    return [clouds.observe(scene(count, rng), T, noise, rng) for T in (truth, np.eye(4))]


def codes(result):
    return [finding.code for finding in result.findings]


def assert_pose(result, truth, metres=0.003, degrees=0.06):
    shift, turn = se3.distance(result.transform.matrix, truth)
    assert shift < metres
    assert np.degrees(turn) < degrees


def assert_ok(result, truth, metres=0.003, degrees=0.06):
    assert result.status == "ok", result.findings
    assert_pose(result, truth, metres, degrees)

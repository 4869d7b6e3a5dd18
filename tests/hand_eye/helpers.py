import numpy as np

import robocal
from robocal.geometry import se3
from robocal.sim.rigs import USUAL_NOISE

EXACT = USUAL_NOISE.times(0)
SETUPS = ("eye_in_hand", "eye_to_hand")


def calibrate(rig, **options):
    return robocal.calibrate_hand_eye(rig.T_base_flange, rig.T_camera_target, rig.setup, **options)


def codes(result):
    return [finding.code for finding in result.findings]


def finding(result, code):
    return next(finding for finding in result.findings if finding.code == code)


def chi_squared(transform, truth):
    error = se3.error(transform.matrix, truth)
    return error @ np.linalg.solve(transform.covariance, error)


def assert_near(transform, truth, metres, radians):
    length, angle = se3.distance(transform.matrix, truth)
    assert length < metres
    assert angle < radians

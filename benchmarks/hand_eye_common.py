"""What the hand-eye benchmarks share: the real rigs, and OpenCV's solvers."""

import numpy as np

from benchmarks.common import real_data
from robocal.geometry import se3
from robocal.geometry.poses import as_poses
from robocal.hand_eye.samples import Samples

HAND_EYE_METHODS = ("Tsai", "Park", "Horaud", "Andreff", "Daniilidis")
ROBOT_WORLD_METHODS = ("Shah", "Li")
# The 95% points of chi-squared with 6 and 3 degrees of freedom.
REGION_6, REGION_3 = 12.592, 7.815


def real_rigs():
    """Each real rig's samples, by name."""
    rigs = {}
    for path in sorted((real_data() / "hand_eye" / "pose_pairs").glob("*.npz")):
        with np.load(path) as rig:
            poses = (as_poses(rig[key], key) for key in ("T_base_flange", "T_camera_target"))
            rigs[path.stem] = Samples(*poses, str(rig["setup"]))
    return rigs


def opencv(samples, method):
    """The camera's pose by one of OpenCV's seven methods."""
    import cv2

    def parts(poses):
        return poses[:, :3, :3].copy(), poses[:, :3, 3].copy()

    G, C = samples.G, samples.T_camera_target
    if method in HAND_EYE_METHODS:
        R, t = cv2.calibrateHandEye(*parts(G), *parts(C), method=HAND_EYE_METHODS.index(method))
        return se3.from_parts(R, t[:, 0])
    *_, R, t = cv2.calibrateRobotWorldHandEye(
        *parts(C), *parts(se3.inverse(G)), method=ROBOT_WORLD_METHODS.index(method)
    )
    return se3.inverse(se3.from_parts(R, t[:, 0]))


def mahalanobis(error, covariance):
    """The squared Mahalanobis length of ``error``."""
    return float(error @ np.linalg.solve(covariance, error))

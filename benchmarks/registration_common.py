"""The scan pairs and the peers' pipelines that the registration benchmarks share."""

import json

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.common import real_data
from robocal.geometry import se3
from robocal.io import read_cloud

# For each set of pairs: the voxel that the peers get, and how near the reference a right answer
# lies, in metres and degrees. The kitchen's reference is itself only good to 4 cm and 1.5°.
SETS = {
    "stanford_bunny": (0.003, 0.0015, 0.6),
    "3dmatch_redkitchen": (0.05, 0.08, 3.0),
    "kitti07_keyframes": (0.5, 0.15, 0.6),
    "small_gicp": (0.25, 0.03, 0.5),
}


def points(path):
    return read_cloud(path, **({"fields": list("xyz")} if path.suffix == ".bin" else {})).points


def pairs(name, data=None):
    """Each pair of a set, as source, target and the reference T_target_source."""
    folder = (data or real_data()) / "pairs" / name
    for pair in json.loads((folder / "expected.json").read_text())["pairs"]:
        clouds = (points(folder / pair[side]) for side in ("source", "target"))
        yield *clouds, se3.project(pair["T_target_source"])


def kitti_scan(index, data=None):
    return points(next((data or real_data()).glob(f"sequences/kitti_raw_0013/scans/{index}.laz")))


def turned(source, reference, seed):
    """The source under a random rotation, and the reference for that."""
    turn = se3.from_parts(Rotation.random(random_state=seed).as_matrix(), np.zeros(3))
    return se3.apply(turn, source), reference @ se3.inverse(turn)


def is_right(pose, reference, name):
    shift, turn = se3.distance(pose, reference)
    return bool(shift < SETS[name][1] and np.degrees(turn) < SETS[name][2])


def open3d_cloud(cloud, voxel):
    import open3d

    shape = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(cloud))
    return shape.voxel_down_sample(voxel)


def open3d_icp(source, target, method, gate, start=None, iterations=30):
    """Open3D's ICP on its own thinned clouds, with normals from 10 neighbours."""
    import open3d

    steps = open3d.pipelines.registration
    for cloud in (source, target):
        if not cloud.has_normals():
            cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(10))
    run, estimation = {
        "gicp": (
            steps.registration_generalized_icp,
            steps.TransformationEstimationForGeneralizedICP,
        ),
        "point_to_plane": (steps.registration_icp, steps.TransformationEstimationPointToPlane),
        "point_to_point": (steps.registration_icp, steps.TransformationEstimationPointToPoint),
    }[method]
    start = np.eye(4) if start is None else start
    criteria = steps.ICPConvergenceCriteria(max_iteration=iterations)
    return run(source, target, gate, start, estimation(), criteria).transformation

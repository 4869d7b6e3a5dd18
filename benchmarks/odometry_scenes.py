"""ATE on simulated sweeping LiDARs, with and without deskewing, and that of KISS-ICP.

python -m benchmarks.odometry_scenes
"""

import numpy as np
from kiss_icp.config import load_config
from kiss_icp.kiss_icp import KissICP

import robocal
from benchmarks.common import print_table
from robocal.geometry import Trajectory
from robocal.odometry.evaluation import evaluate
from robocal.sim.lidar import Lidar
from robocal.sim.lidar_scenes import room, street, swaying

TIMES = np.arange(30) * 0.1
WALK = swaying(sway=(2, 1, 0.3), turn=(0.2, 0.2, 1))
TURNS = swaying(sway=(1, 0.7, 0.2), turn=(0.15, 0.15, 0.8), frequency=0.6)
DRIVE = swaying(velocity=(15, 0, 0), sway=(1, 2, 0), turn=(0.02, 0.02, 0.3))
# The last entry is the voxel size for KISS-ICP: a hundredth of the range, its own rule.
CASES = {
    "Walk through a hall": (room(), WALK, Lidar(), 0.2),
    "Fast turns (170°/s)": (room(), TURNS, Lidar(), 0.2),
    "70° field of view": (room(), WALK, Lidar(64, 200, (-0.5, 0.5), field=1.2), 0.2),
    "16 beams at 54 km/h": (street(), DRIVE, Lidar(16, 900, (-0.26, 0.26), noise=0.02), 0.8),
}


def ours(sweeps):
    odometry = robocal.Odometry()
    return [odometry.add(*sweep).transform.matrix for sweep in sweeps]


def kiss_icp(sweeps, voxel_size):
    config = load_config(None)
    config.mapping.voxel_size, config.data.max_range = voxel_size, 100 * voxel_size
    odometry, poses = KissICP(config), []
    for points, _, point_times in sweeps:
        odometry.register_frame(points, point_times)
        poses.append(odometry.last_pose)
    return poses


def ate_mm(poses, route):
    """Against the truth at the sweeps' start, middle or end, whichever suits the poses best."""
    truths = (Trajectory(route(TIMES + lapse)) for lapse in (0, 0.05, 0.1))
    return 1000 * float(min(evaluate(Trajectory(poses), T).metrics["ate_rmse"] for T in truths))


def main():
    rows = []
    for name, (scene, route, lidar, voxel_size) in CASES.items():
        sweeps = list(lidar.record(scene, route, TIMES))
        runs = ours(sweeps), ours(sweep[:2] for sweep in sweeps), kiss_icp(sweeps, voxel_size)
        rows.append([name, *(ate_mm(poses, route) for poses in runs)])
    print_table(["Case", "ATE (mm)", "Without point times", "KISS-ICP, deskewing"], rows)


if __name__ == "__main__":
    main()

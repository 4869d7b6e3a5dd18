"""Frame rate and ATE against KISS-ICP on the real sequences, with the scans in memory.

python -m benchmarks.odometry_speed [kitti] [kitti_thirds] [sharp_turns]
"""

import sys
import time

import numpy as np
from kiss_icp.config import load_config
from kiss_icp.kiss_icp import KissICP

import robocal
from benchmarks.common import print_table, real_data
from robocal.cloud.threads import thread_count
from robocal.geometry import Trajectory
from robocal.odometry.evaluation import evaluate

SEQUENCES = {
    "kitti": ("kitti_raw_0013", 1),
    "kitti_thirds": ("kitti_raw_0013", 3),
    "sharp_turns": ("balm_campus", 1),
}


def ours():
    odometry = robocal.Odometry()
    return lambda points, stamp: odometry.add(points, stamp).transform.matrix


def kiss_icp():
    config = load_config(None)  # 1 m voxels
    config.data.deskew = False
    config.registration.max_num_threads = thread_count(None)
    odometry = KissICP(config)

    def add(points, _):
        odometry.register_frame(points, np.empty(0))
        return odometry.last_pose

    return add


def load(name, stride):
    folder = real_data() / "sequences" / name
    files = sorted(folder.glob("scans/*.laz"), key=lambda file: int(file.stem))[::stride]
    scans = [np.ascontiguousarray(robocal.io.read_cloud(file).points) for file in files]
    reference = robocal.io.read_poses(folder / "reference.kitti", format="kitti").matrices
    return scans, np.loadtxt(folder / "times.txt")[::stride], reference[::stride]


def clocks():
    return np.array([time.perf_counter(), time.process_time()])


def measure(scans, stamps, reference, block=16):
    """Each tracker's scans per second and per CPU second, and its errors. They take turns."""
    for make in (ours, kiss_icp):
        warm = make()
        for scan in zip(scans[:3], stamps, strict=False):
            warm(*scan)
    trackers = [(make(), [], []) for make in (ours, kiss_icp)]
    for first in range(0, len(scans), block):
        part = slice(first, first + block)
        for add, poses, seconds in trackers:
            start = clocks()
            poses.extend(map(add, scans[part], stamps[part]))
            seconds.append(clocks() - start)
    return [
        (len(scans) / sum(seconds), evaluate(Trajectory(poses), Trajectory(reference)).metrics)
        for _, poses, seconds in trackers
    ]


def main(names):
    rows = []
    for name in names:
        (rates, errors), (peer_rates, peer_errors) = measure(*load(*SEQUENCES[name]))
        figures = rates[0], peer_rates[0], *(rates / peer_rates)
        rows.append([name, *figures, errors["ate_rmse"], peer_errors["ate_rmse"]])
    header = [
        "Sequence",
        "Scans/s",
        "KISS-ICP",
        "Ratio",
        "Ratio in CPU time",
        "ATE (m)",
        "KISS-ICP",
    ]
    print_table(header, rows)


if __name__ == "__main__":
    main(sys.argv[1:] or SEQUENCES)

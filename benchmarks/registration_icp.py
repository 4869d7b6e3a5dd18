"""GICP from raw points to pose, against small_gicp and Open3D on the same settings."""

from functools import partial

import numpy as np
import small_gicp

import robocal
from benchmarks.common import geometric_mean, print_table, race
from benchmarks.registration_common import kitti_scan, open3d_cloud, open3d_icp, pairs
from robocal.geometry import se3

GATE = 1.0


def ours(source, target, voxel, threads, initial="identity"):
    settings = {"voxel_size": voxel, "max_distance": GATE, "threads": threads}
    return robocal.register(source, target, initial=initial, **settings).transform.matrix


def with_small_gicp(source, target, voxel, threads):
    settings = {"downsampling_resolution": voxel, "max_correspondence_distance": GATE}
    return small_gicp.align(target, source, num_threads=threads, **settings).T_target_source


def with_open3d(source, target, voxel):
    return open3d_icp(open3d_cloud(source, voxel), open3d_cloud(target, voxel), "gicp", GATE)


def main():
    scans = {"LiDAR pair": next(pairs("small_gicp"))[:2], "KITTI": (kitti_scan(1), kitti_scan(0))}
    rows, ratios = [], {"small_gicp": [], "small_gicp, initial auto": [], "Open3D": []}
    for name, clouds in scans.items():
        for voxel in (0.25, 0.1):
            for threads in (1, 2):
                contenders = {
                    "robocal": partial(ours, *clouds, voxel, threads),
                    "auto": partial(ours, *clouds, voxel, threads, "auto"),
                    "small_gicp": partial(with_small_gicp, *clouds, voxel, threads),
                }
                seconds = race(contenders, rounds=5)
                shift, turn = se3.distance(contenders["robocal"](), contenders["small_gicp"]())
                ratios["small_gicp"].append(seconds["small_gicp"] / seconds["robocal"])
                ratios["small_gicp, initial auto"].append(seconds["small_gicp"] / seconds["auto"])
                open3d = "-"
                if threads == 2:  # Open3D takes every core
                    open3d = race({"": partial(with_open3d, *clouds, voxel)}, rounds=1)[""] * 1e3
                    ratios["Open3D"].append(open3d / 1e3 / seconds["robocal"])
                times = (1e3 * value for value in seconds.values())
                apart = f"{1e3 * shift:.1f} mm, {np.degrees(turn):.3f}°"
                rows.append([name, voxel, threads, *times, open3d, apart])
    header = ["Scans", "Voxel (m)", "Threads", "robocal (ms)", "With `auto` (ms)"]
    print_table([*header, "small_gicp (ms)", "Open3D (ms)", "From small_gicp's pose"], rows)
    means = [[peer, geometric_mean(values)] for peer, values in ratios.items()]
    print_table(["Times as fast as", "Geometric mean"], means)


if __name__ == "__main__":
    main()

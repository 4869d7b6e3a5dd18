"""Reading large files against other libraries, and refusing hostile ones under a memory cap."""

import resource
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import open3d
from evo.tools.file_interface import read_tum_trajectory_file
from pypcd4 import PointCloud

from benchmarks.common import print_table, race
from robocal import InputError
from robocal.geometry import se3
from robocal.io import read_cloud, read_poses, write_cloud, write_poses
from tests.io.damaged import hostile_files

MEMORY_CAP = 2 << 30


def speed(folder):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(1_000_000, 3))
    xyz, ply, pcd, tum = (folder / name for name in ("a.xyz", "a.ply", "a.pcd", "a.tum"))
    xyz.write_text("".join(f"{x:.6f} {y:.6f} {z:.6f}\n" for x, y, z in points[:10_000]) * 100)
    write_cloud(ply, points)
    write_cloud(pcd, points)
    write_poses(tum, se3.exp(rng.normal(size=(100_000, 6))))
    cases = [
        ("XYZ, 1 million points", read_cloud, xyz, "numpy.loadtxt", np.loadtxt),
        ("XYZ, 1 million points", read_cloud, xyz, "Open3D", open3d.io.read_point_cloud),
        ("Binary PLY, 1 million points", read_cloud, ply, "Open3D", open3d.io.read_point_cloud),
        (
            "Binary PCD, 1 million points",
            read_cloud,
            pcd,
            "pypcd4",
            lambda path: PointCloud.from_path(path).numpy(),
        ),
        (
            "TUM, 100,000 poses",
            read_poses,
            tum,
            "evo",
            lambda path: read_tum_trajectory_file(path).poses_se3,
        ),
    ]
    rows = []
    for label, ours, path, peer, theirs in cases:
        seconds = race({"ours": partial(ours, path), "peer": partial(theirs, path)}, rounds=3)
        rows.append(
            [label, seconds["ours"], peer, seconds["peer"], seconds["peer"] / seconds["ours"]]
        )
    print_table(["File", "robocal, s", "Peer", "Peer, s", "Peer / robocal"], rows)


def refusals(folder):
    """Prints the slowest refusal."""
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    seconds = {}
    for name, content, read, word in hostile_files():
        (folder / name).write_bytes(content)
        start = time.perf_counter()
        try:
            read(folder / name)
        except InputError as error:
            assert word in str(error), error
            seconds[name] = time.perf_counter() - start
        else:
            raise AssertionError(f"{name} was read")
    slowest = max(seconds, key=seconds.get)
    print(f"{len(seconds)} hostile files refused; slowest: {slowest} in {seconds[slowest]:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        speed(Path(scratch))
        refusals(Path(scratch))

"""Speed and memory of the linear-algebra layer, against peers in the same run."""

import tracemalloc

import numpy as np
from scipy.spatial.transform import Rotation

import robocal
from benchmarks.common import print_table, race
from robocal.geometry import so3
from robocal.linalg import fit_hyperplane, randomized_svd
from robocal.sim.pairs import simulate_pairs
from robocal.sim.shapes import simulate_shape


def randomized(rng):
    spectrum = np.geomspace(1e3, 1e-4, 60)
    U, V = (np.linalg.qr(rng.normal(size=(size, 60)))[0] for size in (2000, 1500))
    exact = U * spectrum @ V.T
    noisy = exact + rng.normal(0, 1e-7, exact.shape)
    rows = []
    for name, A in (("rank 60", exact), ("rank 60 plus noise", noisy)):
        contenders = {
            "ours": lambda A=A: randomized_svd(A, 35),
            "full": lambda A=A: np.linalg.svd(A, full_matrices=False),
        }
        ours, full = race(contenders, rounds=3).values()
        error = np.abs(randomized_svd(A, 35).s / spectrum[:35] - 1).max()
        rows.append([name, ours, full, full / ours, float(error)])
    print_table(["matrix", "randomized (s)", "full (s)", "speed-up", "worst relative error"], rows)


def memory(rng):
    rows = []
    for count in (100_000, 1_000_000):
        points = simulate_shape(rng, "plane", count, clutter=0.3).points
        row = [count]
        for fit in (fit_hyperplane, lambda p: robocal.fit_shape(p, "plane", robust=True)):
            fit(points[:100])  # imports are not the fit's memory
            tracemalloc.start()
            fit(points)
            row.append(tracemalloc.get_traced_memory()[1] / points.nbytes)
            tracemalloc.stop()
        rows.append(row)
    print_table(
        ["points", "fit_hyperplane (peak / input)", "robust fit_shape (peak / input)"], rows
    )


def floor(rng):
    import open3d

    rows = []
    for count in (10_000, 1_000_000):
        truth = simulate_shape(rng, "plane", count, size=2, noise=0.005, clutter=0.6)
        cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(truth.points))
        open3d.utility.random.seed(0)
        normals = {
            "robocal": lambda p=truth.points: (
                robocal.fit_shape(p, "plane", robust=True).parameters.normal
            ),
            "Open3D": lambda cloud=cloud: cloud.segment_plane(0.015, 3, 1000)[0][:3],
        }
        for name, seconds in race(normals, rounds=3).items():
            tilt = np.linalg.norm(np.cross(normals[name](), truth.parameters["normal"]))
            rows.append([count, name, seconds, float(np.degrees(tilt))])
    print_table(["points", "plane among 60% clutter", "seconds", "error of the normal (deg)"], rows)


def alignment(rng):
    pairs = simulate_pairs(rng, 1000)
    p, q = pairs.source, pairs.target
    contenders = {
        "kabsch": lambda: robocal.kabsch(p, q).transform.rotation,
        "scipy": lambda: Rotation.align_vectors(q - q.mean(0), p - p.mean(0))[0].as_matrix(),
    }
    seconds = race(contenders)
    difference = so3.angle(contenders["kabsch"]() @ contenders["scipy"]().T)
    print_table(
        ["kabsch, 1000 pairs (ms)", "align_vectors (ms)", "difference (rad)"],
        [[1000 * seconds["kabsch"], 1000 * seconds["scipy"], float(difference)]],
    )


if __name__ == "__main__":
    for benchmark in (randomized, memory, alignment, floor):
        benchmark(np.random.default_rng(0))

"""Time and peak memory from 1 to 10 million points, and the time that bad points add."""

import tracemalloc
from functools import partial

import numpy as np

import robocal
from benchmarks.common import print_table, race
from robocal.geometry import se3, so3
from robocal.sim import clouds

POSE = se3.from_parts(so3.exp([0.01, -0.02, 0.04]), [0.1, -0.05, 0.02])
NOISE = 0.002
BATCH = 1_000_000


def scans(count):
    rng = np.random.default_rng(0)
    batch = min(count, BATCH)

    def scan(pose):
        parts = (clouds.room(batch, rng) for _ in range(count // batch))
        return np.vstack([clouds.observe(p, pose, NOISE, rng) for p in parts])

    return scan(POSE), scan(np.eye(4))


def peak_bytes(function):
    """The kernels allocate nothing themselves, so Python's own tracing sees every array."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth():
    large = scans(10 * BATCH)
    settings = {"defaults": {}, "voxel 20 mm": {"voxel_size": 0.02}}
    rows = []
    for name, options in settings.items():
        runs = {
            size: partial(robocal.register, *(cloud[:size] for cloud in large), **options)
            for size in (BATCH, 10 * BATCH)
        }
        short, long = race(runs, rounds=2).values()
        added = [peak_bytes(run) / (2 * 24 * size) for size, run in runs.items()]
        rows.append([name, short, long, long / short, *(1 + share for share in added)])
    times = ["1 million (s)", "10 million (s)", "Growth"]
    print_table(["Settings", *times, "Peak / input, 1 million", "10 million"], rows)


def bad_points():
    clean = scans(200_000)
    extras = {
        "none": lambda cloud: cloud[:0],
        "10,000 NaN": lambda cloud: np.full((10_000, 3), np.nan),
        "10,000 at (0, 0, 0)": lambda cloud: np.zeros((10_000, 3)),
        "one point 10,000 times": lambda cloud: np.repeat(cloud[:1], 10_000, axis=0),
        "a stray 1e9 m away": lambda cloud: np.full((1, 3), 1e9),
    }
    runs = {
        name: partial(robocal.register, *(np.vstack([cloud, extra(cloud)]) for cloud in clean))
        for name, extra in extras.items()
    }
    seconds = race(runs, rounds=5)
    errors = {name: se3.distance(run().transform.matrix, POSE)[0] for name, run in runs.items()}
    rows = [[name, seconds[name] / seconds["none"], 1e3 * float(errors[name])] for name in runs]
    print_table(["Added to 200,000 points", "Time, relative", "Error (mm)"], rows)


if __name__ == "__main__":
    growth()
    bad_points()

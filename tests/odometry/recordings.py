"""Short simulated recordings, and how far a tracker strays on them."""

from functools import cache

import numpy as np

import robocal
from robocal.geometry import Trajectory, se3
from robocal.odometry.evaluation import evaluate
from robocal.sim.lidar import Lidar
from robocal.sim.lidar_scenes import room, swaying

SPARSE = Lidar(beams=16, columns=160, elevation=(-0.5, 0.5))
WALK = swaying(sway=(2, 1, 0.3), turn=(0.2, 0.2, 1))
FAST_TURNS = swaying(sway=(1, 0.7, 0.2), turn=(0.15, 0.15, 0.8), frequency=0.5)


def record(scene=None, route=WALK, lidar=SPARSE, count=12, times=None):
    """The sweeps, and their true poses in the frame of the first."""
    times = np.arange(count) * 0.1 if times is None else times
    poses = route(times)
    return list(lidar.record(scene or room(), route, times)), se3.inverse(poses[0]) @ poses


@cache
def walk():
    return record(count=16)


def track(sweeps, **options):
    odometry = robocal.Odometry(**options)
    return [odometry.add(*sweep) for sweep in sweeps]


def poses_of(results):
    return np.array([result.transform.matrix for result in results])


def worst(results, truth):
    """The largest error in metres and in degrees, with no alignment."""
    metres, radians = se3.distance(poses_of(results), truth)
    return metres.max(), np.degrees(radians.max())


def ate(results, truth):
    return evaluate(Trajectory(poses_of(results)), Trajectory(truth)).metrics["ate_rmse"]


def codes(results):
    return {f.code for result in results for f in result.findings if f.severity != "info"}

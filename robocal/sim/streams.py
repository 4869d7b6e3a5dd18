"""Simulated streams with ground truth: a rig in continuous motion, seen by two clocks."""

import math
from dataclasses import dataclass

import numpy as np

from robocal.checks import Array
from robocal.geometry import Trajectory, se3
from robocal.sim.rigs import (
    USUAL_NOISE,
    Rig,
    RigNoise,
    mounted_rig,
    noisy_robot,
    noisy_views,
    views,
)

# Each coordinate is a sum of three waves within this band, in Hz: an arm guided by hand.
_BAND = (0.05, 0.5)
_WAVES = 3


@dataclass(frozen=True, eq=False)
class Streams:
    """The robot's T_base_flange and the camera's T_camera_target, each with its own stamps."""

    rig: Rig
    robot: Trajectory
    target: Trajectory


def simulate_streams(
    seconds: float = 20.0,
    *,
    setup: str = "eye_in_hand",
    robot_rate: float = 100.0,
    camera_rate: float = 30.0,
    time_offset: float = 0.0,
    jitter: float = 0.0,
    noise: RigNoise = USUAL_NOISE,
    seed: int = 0,
) -> Streams:
    """Streams whose camera clock is ``time_offset`` ahead, with ``jitter`` seconds of noise."""
    rng = np.random.default_rng(seed)
    rig = mounted_rig(setup, rng)
    rates = 2 * math.pi * rng.uniform(*_BAND, (_WAVES, 6))
    phases = rng.uniform(0, 2 * math.pi, (_WAVES, 6))

    def view(times: Array) -> Array:
        return views(np.sin(times[:, None, None] * rates + phases).mean(axis=1), math.radians(40))

    ticks = np.arange(0, seconds, 1 / robot_rate)
    frames = np.arange(rng.uniform(0, 1 / camera_rate), seconds, 1 / camera_rate)
    stamps = frames + time_offset + jitter * rng.standard_normal(len(frames))
    robot = Trajectory(noisy_robot(rig.pose_for(view(ticks)), noise, rng), ticks)
    return Streams(rig, robot, Trajectory(noisy_views(view(frames), noise, rng), stamps))


def drifting_odometry(
    T_world_sensor: Array, position: float, rotation: float, *, scale: float = 1.0, seed: int = 0
) -> Array:
    """The poses as odometry reports them.

    They start at the identity, each step errs by ``position`` metres and ``rotation`` radians,
    and lengths must be multiplied by ``scale`` to be true.
    """
    steps = se3.motions(T_world_sensor)
    errors = np.random.default_rng(seed).standard_normal((len(steps), 6))
    poses = [np.eye(4)]
    for step in se3.perturb(steps, np.repeat([position, rotation], 3) * errors):
        poses.append(poses[-1] @ step)
    drifted = np.array(poses)
    return se3.from_parts(drifted[:, :3, :3], drifted[:, :3, 3] / scale)

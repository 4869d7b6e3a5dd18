"""Simulated hand-eye rigs with ground truth: a camera, a target and a robot that moves one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from robocal.checks import Array, check_choice
from robocal.geometry import se3, so3
from robocal.hand_eye.samples import SETUPS

MOTIONS = ("general", "scara", "cartesian", "single_axis", "frozen")
_DOWN = so3.exp([math.pi, 0, 0])


@dataclass(frozen=True)
class RigNoise:
    """Standard deviations in metres and radians. The default is a good board at half a metre."""

    lateral: float = 0.0002
    depth: float = 0.0008
    tilt: float = math.radians(0.15)
    spin: float = math.radians(0.04)
    robot_position: float = 0.0001
    robot_rotation: float = math.radians(0.01)

    def times(self, factor: float) -> "RigNoise":
        """Every figure multiplied by ``factor``."""
        return RigNoise(*(factor * value for value in vars(self).values()))


USUAL_NOISE = RigNoise()


@dataclass(frozen=True, eq=False)
class Rig:
    """Measured poses (n, 4, 4), and the truth behind them.

    Attributes:
        camera: T_flange_camera or T_base_camera.
        target: T_base_target or T_flange_target.
        outliers: The rows whose target pose is wrong.
    """

    setup: str
    camera: Array
    target: Array
    T_base_flange: Array
    T_camera_target: Array
    outliers: tuple[int, ...] = ()

    def view_from(self, T_base_flange: Array) -> Array:
        """The true T_camera_target at the robot's poses."""
        G = T_base_flange if self.setup == "eye_in_hand" else se3.inverse(T_base_flange)
        return se3.inverse(G @ self.camera) @ self.target

    def pose_for(self, T_camera_target: Array) -> Array:
        """The T_base_flange that gives each view."""
        G = self.target @ se3.inverse(self.camera @ T_camera_target)
        return G if self.setup == "eye_in_hand" else se3.inverse(G)

    def measured_at(self, T_base_flange: Array, noise: RigNoise, rng: np.random.Generator) -> "Rig":
        """The same rig, measured at other true poses of the robot."""
        return replace(
            self,
            T_base_flange=noisy_robot(T_base_flange, noise, rng),
            T_camera_target=noisy_views(self.view_from(T_base_flange), noise, rng),
            outliers=(),
        )


def simulate_rig(
    count: int = 20,
    setup: str = "eye_in_hand",
    *,
    motion: str = "general",
    swing: float = math.radians(30),
    noise: RigNoise = USUAL_NOISE,
    outliers: int = 0,
    seed: int = 0,
) -> Rig:
    """A rig whose robot tilts by up to ``swing``, or is confined to one of the other `MOTIONS`."""
    check_choice(motion, "motion", MOTIONS)
    rng = np.random.default_rng(seed)
    rig = mounted_rig(setup, rng)
    wander = rng.uniform(-1, 1, (count, 6))
    poses = (
        rig.pose_for(views(wander, swing))
        if motion == "general"
        else _confined(rig, wander, motion)
    )
    return with_outliers(rig.measured_at(poses, noise, rng), outliers, rng)


def mounted_rig(setup: str, rng: np.random.Generator) -> Rig:
    """A rig without samples: a part near the flange that looks along its z, and one that stands."""
    check_choice(setup, "setup", SETUPS)
    offset = rng.uniform([-0.06, -0.06, 0.04], [0.06, 0.06, 0.12])
    mounted = se3.from_parts(so3.exp(rng.uniform(-1, 1, 3) * [0.2, 0.2, 1.6]), offset)
    none = np.zeros((0, 4, 4))
    if setup == "eye_in_hand":
        target = se3.from_parts(_DOWN, rng.uniform([0.4, -0.2, 0.0], [0.6, 0.2, 0.05]))
        return Rig(setup, mounted, target, none, none)
    facing = so3.exp([0, -2.2, 0]) @ so3.exp(rng.uniform(-0.2, 0.2, 3))
    camera = se3.from_parts(facing, rng.uniform([0.9, -0.2, 0.6], [1.1, 0.2, 0.8]))
    return Rig(setup, camera, mounted @ se3.from_parts(_DOWN, np.zeros(3)), none, none)


def views(wander: Array, swing: float) -> Array:
    """T_camera_target for six coordinates from -1 to 1: the target in view, at 0.35 to 0.65 m."""
    depth = 0.5 + 0.15 * wander[:, 2:3]
    positions = depth * np.column_stack([0.2 * wander[:, :2], np.ones(len(wander))])
    return se3.from_parts(so3.exp(wander[:, 3:] * swing * [1, 1, 1.5]), positions)


def noisy_robot(poses: Array, noise: RigNoise, rng: np.random.Generator) -> Array:
    """The robot's poses as its controller reports them."""
    std = np.repeat([noise.robot_position, noise.robot_rotation], 3)
    return se3.perturb(poses, std * rng.standard_normal((len(poses), 6)))


def noisy_views(poses: Array, noise: RigNoise, rng: np.random.Generator) -> Array:
    """T_camera_target as a detector reports it."""
    std = [noise.lateral, noise.lateral, noise.depth, noise.tilt, noise.tilt, noise.spin]
    return se3.perturb(poses, std * rng.standard_normal((len(poses), 6)))


def with_outliers(rig: Rig, count: int, rng: np.random.Generator) -> Rig:
    """The rig with ``count`` target poses off by about 30° and 10 cm."""
    rows = np.sort(rng.choice(len(rig.T_camera_target), count, replace=False))
    poses = rig.T_camera_target.copy()
    poses[rows] = se3.perturb(
        poses[rows], np.repeat([0.06, 0.3], 3) * rng.standard_normal((count, 6))
    )
    return replace(rig, T_camera_target=poses, outliers=tuple(rows.tolist()))


def _confined(rig: Rig, wander: Array, motion: str) -> Array:
    """Poses around one with the flange pointing down, which turn about the vertical at most."""
    home = se3.from_parts(_DOWN, rig.pose_for(views(np.zeros((1, 6)), 0))[0, :3, 3])
    travel = 0.1 if motion in ("scara", "cartesian") else 0.0
    turn = 1.0 if motion in ("scara", "single_axis") else 0.0
    return se3.perturb(home, wander * [travel, travel, travel, 0, 0, turn])

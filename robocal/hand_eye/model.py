"""The unknowns, and how each sample's residual depends on them."""

from dataclasses import dataclass, field

import numpy as np

from robocal.checks import Array
from robocal.geometry import se3, so3
from robocal.hand_eye.closed_form import scaled
from robocal.hand_eye.samples import Samples

# The layout of a step in the unknowns. X and Y move as `se3.perturb` moves them.
CAMERA = slice(0, 6)
TARGET = slice(6, 12)
SCALE = 12  # its logarithm
DELAY = 13
SHIFTS = 14


@dataclass(frozen=True, eq=False)
class Unknowns:
    """X, Y, the sensor's scale, a correction to the time offset, and the shifts' theta."""

    X: Array
    Y: Array
    scale: float = 1.0
    delay: float = 0.0
    theta: Array = field(default_factory=lambda: np.zeros(0))

    def moved(self, step: Array) -> "Unknowns":
        """The unknowns one ``step`` further."""
        X, Y = se3.perturb(np.stack([self.X, self.Y]), step[:SCALE].reshape(2, 6))
        growth = np.exp(np.clip(step[SCALE], -1, 1))  # a wild step must not overflow
        return Unknowns(
            X, Y, self.scale * growth, self.delay + step[DELAY], self.theta + step[SHIFTS:]
        )


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The samples near one value of the unknowns.

    Attributes:
        predicted: (n, 4, 4) T_camera_target in metres.
        residuals: (n, 6) measured minus predicted, along and about the camera's axes.
        jacobian: (n, 6, p): a step takes ``jacobian @ step`` off the residuals.
    """

    predicted: Array
    residuals: Array
    jacobian: Array


def linearise(samples: Samples, unknowns: Unknowns) -> Linearisation:
    """Residuals and their derivatives."""
    G, X = samples.G, unknowns.X
    if samples.rates is not None and unknowns.delay:
        G = G @ se3.exp(samples.rates * unknowns.delay)
    to_camera = se3.inverse(G @ X)
    predicted = to_camera @ unknowns.Y
    residuals = se3.error(scaled(samples.T_camera_target, unknowns.scale), predicted)

    J = np.zeros((len(G), 6, SHIFTS + len(unknowns.theta)))
    back = X[:3, :3].T
    J[:, :3, :3] = J[:, 3:, 3:6] = -back
    J[:, :3, 3:6] = so3.hat(predicted[:, :3, 3]) @ back
    J[:, :3, 6:9] = J[:, 3:, 9:12] = to_camera[:, :3, :3]
    # The predicted position, not the measured one: noise in a regressor would shrink the scale.
    J[:, :3, SCALE] = -predicted[:, :3, 3]
    if samples.rates is not None:
        J[:, :, DELAY] = (J[:, :, CAMERA] @ as_step(samples.rates, X)[..., None])[..., 0]
    if samples.shifts is not None:
        J[:, :, SHIFTS:] = samples.shifts
        residuals = residuals - samples.shifts @ unknowns.theta
    return Linearisation(predicted, residuals, J)


def as_step(twists: Array, pose: Array) -> Array:
    """Twists (k, 6) of a pose's parent frame as the `se3.error` that they give the pose."""
    v, w = twists[:, :3], twists[:, 3:]
    return np.hstack([v - w @ so3.hat(pose[:3, 3]).T, w])

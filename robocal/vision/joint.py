"""The fit of the hand-eye transform, the intrinsics and the robot's errors to all pixels at once.

Near a pose, an image's reprojection error is a quadratic in that pose and the intrinsics. So each
image enters the hand-eye estimator as a pose with a known covariance and a known dependence on
the intrinsics, and the estimator learns the robot's error on top. Expanding again around the
poses that it finds makes this Gauss-Newton on the reprojection error itself.
"""

from dataclasses import dataclass, replace

import numpy as np

from robocal.checks import Array
from robocal.geometry import se3
from robocal.hand_eye.estimate import Fit, estimate
from robocal.hand_eye.model import SHIFTS
from robocal.hand_eye.samples import Options, Samples
from robocal.vision.camera import COEFFICIENTS, Camera
from robocal.vision.pnp import refine_poses
from robocal.vision.reprojection import Views, damped, gram

_MAX_ROUNDS = 4
# An image's noise is its own residuals' pooled with this many of the typical image's.
_POOLED_FREEDOM = 10
# The quadratic holds if it predicts every image's χ² to within this.
_QUADRATIC_HOLDS = 1.0
# A pose that fits its image worse by this χ² (six unknowns) was not seen there: an outlier.
_CONTRADICTED = 60.0


@dataclass(frozen=True, eq=False)
class Joint:
    """The hand-eye fit, and the camera and the board's poses that go with it.

    Attributes:
        poses: (n, 4, 4): T_camera_target from each image alone, under ``camera``.
        camera_covariance: Of `Camera.parameters`; None if they were held.
    """

    fit: Fit
    camera: Camera
    camera_covariance: Array | None
    views: Views
    poses: Array

    @property
    def camera_std(self) -> dict[str, float] | None:
        """The standard deviation of each estimated parameter, by name."""
        if self.camera_covariance is None:
            return None
        names = ("fx", "fy", "cx", "cy", *COEFFICIENTS[self.camera.model])
        return dict(zip(names, np.sqrt(np.diag(self.camera_covariance)).tolist(), strict=True))


def fit_jointly(
    samples: Samples,
    views: Views,
    camera: Camera,
    camera_covariance: Array | None,
    options: Options,
) -> Joint:
    """Refine from ``samples``, whose T_camera_target are the best poses of ``views``.

    With a ``camera_covariance``, the intrinsics are unknowns with that prior.
    """
    start = camera.parameters
    root: Array = np.zeros((len(start), 0))
    if camera_covariance is not None:
        root = np.linalg.cholesky(damped(camera_covariance))
    variances = _pixel_variances(camera, views, samples.T_camera_target)
    alone = around = samples.T_camera_target
    theta: Array = np.zeros(root.shape[1])
    scale = options.scale or 1.0
    for _ in range(_MAX_ROUNDS):
        r, by_pose, by_camera = views.linearize(camera, around)
        inverse = np.linalg.inv(damped(gram(by_pose, by_pose)))
        shifts = inverse @ gram(by_pose, by_camera) @ root
        step = (inverse @ gram(by_pose, r))[..., 0] + shifts @ theta
        metres = np.repeat([scale, 1.0], 3)[:, None]
        expanded = replace(
            samples,
            T_camera_target=se3.perturb(around, step),
            covariances=variances[:, None, None] * metres * inverse * metres.T,
            shifts=metres * shifts if root.size else None,
        )
        fit = estimate(expanded, options)

        moved = _likeliest_poses(fit)
        change = root @ (fit.unknowns.theta - theta)
        expected = r - by_pose @ se3.error(moved, around)[..., None] - by_camera @ change[:, None]
        rescaled = abs(np.log(fit.unknowns.scale / scale)) > 0.1
        theta, scale = fit.unknowns.theta, fit.unknowns.scale
        camera = _moved(camera, start + root @ theta)
        alone = refine_poses(camera, views, alone)
        costs = views.costs(camera, moved)
        seen_there = costs < views.costs(camera, alone) + _CONTRADICTED * variances
        around = np.where(seen_there[:, None, None], moved, alone)
        surprise = np.abs(costs - (expected**2).sum(axis=(1, 2))) / variances
        if not rescaled and surprise[fit.refinement.inliers].max() < _QUADRATIC_HOLDS:
            break
    covariance = root @ fit.covariance[SHIFTS:, SHIFTS:] @ root.T if root.size else None
    return Joint(fit, camera, covariance, views, alone)


def _pixel_variances(camera: Camera, views: Views, poses: Array) -> Array:
    pooled = _POOLED_FREEDOM * views.noise(camera, poses) ** 2 + views.costs(camera, poses)
    return pooled / (_POOLED_FREEDOM + views.freedom)


def _likeliest_poses(fit: Fit) -> Array:
    """The board's poses given both image and robot: each residual less the pixels' share of it."""
    samples, refinement = fit.samples, fit.refinement
    assert samples.covariances is not None
    weighted = gram(
        refinement.whitening, refinement.whitening @ refinement.near.residuals[..., None]
    )
    robot_share = refinement.near.residuals - (samples.covariances @ weighted)[..., 0]
    poses = se3.perturb(refinement.near.predicted, robot_share)
    poses[:, :3, 3] /= fit.unknowns.scale
    return poses


def _moved(camera: Camera, parameters: Array) -> Camera:
    """Robot poses that make no sense can ask for a lens that cannot be. It then stays as it is."""
    return camera.with_parameters(parameters) if parameters[:2].min() > 0 else camera

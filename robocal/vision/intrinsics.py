"""Estimate a camera's intrinsics from pictures of a board, with their uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

from robocal.checks import Array
from robocal.geometry import se3
from robocal.vision.camera import COEFFICIENTS, Camera
from robocal.vision.pnp import best_poses, refine_poses, without_misplaced
from robocal.vision.reprojection import Views, damped, gram

# What is known of any camera before a picture is seen, as standard deviations. They only hold
# what the pictures leave open, such as the distortion in corners that the board never visited.
_FOCAL_SPREAD = 1.0  # a share of the focal length
_ASPECT_SPREAD = 0.01  # pixels are square
_CENTRE_SPREAD = 0.05  # a share of the image's width
_RADIAL_SPREAD = {"pinhole": 1.0, "rational": 1.0, "fisheye": 0.1}
_TANGENTIAL_SPREAD = 0.005
# First guesses at the focal length, in image widths: from a fisheye to a long lens.
_FOCAL_GUESSES = (0.3, 0.5, 0.8, 1.3, 2.5, 6.0)
_GUESSING_VIEWS = 8
# Beyond this tangent of the angle off the axis (30°), the pinhole model may fall short...
_WIDE_LENS = 0.58
# ...and another replaces it if that leaves less than this share of the squared error.
_BETTER_MODEL = 0.7
# An image that fits this many times worse than the median is blurred or misread.
_BAD_VIEW_RATIO = 4.0
_ITERATIONS = 50
# A step that gains less than this, in χ², changes nothing that matters.
_SETTLED = 1e-3


@dataclass(frozen=True, eq=False)
class Intrinsics:
    """A camera, the board's poses under it, and the covariance of its `Camera.parameters`."""

    camera: Camera
    poses: Array
    covariance: Array


def estimate_intrinsics(views: Views, size: tuple[int, int], model: str | None) -> Intrinsics:
    """The camera that took ``views``. With no ``model``, pinhole unless the lens needs another."""
    best = refine_intrinsics(_first_guess(views, size, model or "pinhole"), views)
    points = views.in_camera(best.poses)[views.seen]
    wide = (np.linalg.norm(points[:, :2], axis=1) > _WIDE_LENS * points[:, 2]).any()
    # Four corners an image are too few to tell models apart.
    if model is None and wide and views.counts.max() > 4:
        rational = refine_intrinsics(replace(best.camera, model="rational"), views)
        fisheye = refine_intrinsics(_first_guess(views, size, "fisheye"), views)
        costs = [views.costs(fit.camera, fit.poses).sum() for fit in (best, fisheye, rational)]
        # The rational model has the most freedom, so it must also beat the fisheye clearly.
        best = (best, fisheye, rational)[np.argmin(costs / _BETTER_MODEL ** np.arange(3))]
    return best


def refine_intrinsics(start: Camera, views: Views) -> Intrinsics:
    """The best camera of the model of ``start``, from the images and points that agree."""
    camera, poses = _adjust(start, start, views, best_poses(start, views))
    views, poses = without_misplaced(camera, views, best_poses(camera, views))
    variances = views.costs(camera, poses) / views.freedom
    good = variances <= _BAD_VIEW_RATIO**2 * np.median(variances)
    camera, poses[good] = _adjust(start, camera, views[good], poses[good])
    covariance = _covariance(start, camera, views[good], poses[good])
    return Intrinsics(camera, refine_poses(camera, views, poses), covariance)


def _first_guess(views: Views, size: tuple[int, int], model: str) -> Camera:
    width, height = size
    some = views[:: max(len(views) // _GUESSING_VIEWS, 1)]
    guesses = [
        Camera(f, f, (width - 1) / 2, (height - 1) / 2, (), model, width, height)
        for f in max(size) * np.array(_FOCAL_GUESSES)
    ]
    return min(guesses, key=lambda guess: some.rms(guess, best_poses(guess, some)).sum())


def _prior(start: Camera) -> Array:
    """The information matrix of what is known beforehand, about the parameters of ``start``."""
    assert start.width
    spreads = [
        *[_FOCAL_SPREAD * start.fx] * 2,
        *[_CENTRE_SPREAD * start.width] * 2,
        *(
            _TANGENTIAL_SPREAD if name.startswith("p") else _RADIAL_SPREAD[start.model]
            for name in COEFFICIENTS[start.model]
        ),
    ]
    aspect = np.zeros(len(spreads))
    aspect[:2] = np.array([1 / start.fx, -1 / start.fy]) / _ASPECT_SPREAD
    return np.diag(np.array(spreads) ** -2) + np.outer(aspect, aspect)


def _without_poses(camera: Camera, views: Views, poses: Array) -> tuple[Array, Array, Array]:
    """Each image's normal matrix and gradient for the intrinsics, with its pose eliminated.

    Also how the best pose moves with the intrinsics, (n, 6, k).
    """
    r, by_pose, by_camera = views.linearize(camera, poses)
    follows = -np.linalg.solve(damped(gram(by_pose, by_pose)), gram(by_pose, by_camera))
    J = by_camera + by_pose @ follows
    return gram(J, J), gram(J, r)[..., 0], follows


def _adjust(start: Camera, camera: Camera, views: Views, poses: Array) -> tuple[Camera, Array]:
    """Gauss-Newton on the intrinsics, with the poses kept at their best and the step halved."""
    prior = _prior(start)
    for _ in range(_ITERATIONS):
        variance = views.noise(camera, poses) ** 2
        offset = camera.parameters - start.parameters
        cost = views.costs(camera, poses).sum() / variance + offset @ prior @ offset
        normals, gradients, follows = _without_poses(camera, views, poses)
        gradient = gradients.sum(axis=0) / variance - prior @ offset
        step = np.linalg.solve(damped(normals.sum(axis=0) / variance + prior), gradient)
        step *= min(1, 0.5 / (np.abs(step[:2] / camera.parameters[:2]).max() + 1e-12))
        while gradient @ step > _SETTLED:
            trial = camera.with_parameters(camera.parameters + step)
            moved = refine_poses(trial, views, se3.perturb(poses, follows @ step))
            away = offset + step
            if views.costs(trial, moved).sum() / variance + away @ prior @ away < cost:
                camera, poses = trial, moved
                break
            step /= 4
        else:
            break
    return camera, poses


def _covariance(start: Camera, camera: Camera, views: Views, poses: Array) -> Array:
    """The model's covariance, widened where leaving out whole images shows more.

    A bent board or an imperfect lens model moves all of an image's points together, which
    independent pixel noise does not describe.
    """
    normals, gradients, _ = _without_poses(camera, views, poses)
    variance = views.noise(camera, poses) ** 2
    # Few points leave few degrees of freedom once the intrinsics are fitted too.
    freedom = views.freedom.sum()
    variance *= freedom / max(freedom - len(camera.parameters), 1)
    information = damped(normals.sum(axis=0) / variance + _prior(start))
    scores = (gradients - gradients.mean(axis=0))[..., None] / variance
    left_out = np.linalg.solve(damped(information - normals / variance), scores)[..., 0]
    root = np.linalg.inv(np.linalg.cholesky(information)).T
    whitened = np.linalg.solve(root, left_out.T)
    ratios, directions = np.linalg.eigh(whitened @ whitened.T * (1 - 1 / len(views)))
    root = root @ directions * np.sqrt(np.maximum(ratios, 1))
    return root @ root.T

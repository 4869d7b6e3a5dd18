"""Singular value decomposition, least squares and shape fits, on plain arrays."""

from robocal.linalg.decomposition import SVD, null_vector, svd
from robocal.linalg.hyperplane import Hyperplane, fit_hyperplane, is_collinear, is_coplanar
from robocal.linalg.least_squares import LeastSquares, lstsq
from robocal.linalg.low_rank import randomized_svd, truncated_svd
from robocal.linalg.shapes import Circle, Ellipse, Sphere, fit_circle, fit_ellipse, fit_sphere
from robocal.linalg.total import clsq, tls

__all__ = [
    "SVD",
    "Circle",
    "Ellipse",
    "Hyperplane",
    "LeastSquares",
    "Sphere",
    "clsq",
    "fit_circle",
    "fit_ellipse",
    "fit_hyperplane",
    "fit_sphere",
    "is_collinear",
    "is_coplanar",
    "lstsq",
    "null_vector",
    "randomized_svd",
    "svd",
    "tls",
    "truncated_svd",
]

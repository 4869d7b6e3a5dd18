"""Singular value decomposition, least squares and shape fits, on plain arrays."""

from robocal.linalg.decomposition import SVD, null_vector, svd
from robocal.linalg.least_squares import LeastSquares, lstsq

__all__ = ["SVD", "LeastSquares", "lstsq", "null_vector", "svd"]

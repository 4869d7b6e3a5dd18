"""The covariance of a fit, judged from its own residuals.

The textbook σ²(JᵀJ)⁻¹ holds for many residuals that are independent and alike. Real ones are
few, larger along a sensor's depth, and drift from one sample to the next. Each of these is
allowed for here, and none changes the result where the textbook's assumptions hold.
"""

import numpy as np

from robocal.checks import Array
from robocal.linalg.significance import student_factor

# A simpler noise model counts as much as this many samples: equal variance along every axis,
# and (for each unknown) equal variance at every sample.
_ISOTROPY_PRIOR = 4
_UNIFORMITY_PRIOR = 8
# A correlation between neighbouring residuals counts from this many of its standard deviations.
_DRIFT_SIGMAS = 3.0
# Stretches that are left out in turn: longer than the drift, yet enough for a variance.
_STRETCH_PER_CORRELATION = 8
_STRETCHES = (6, 40)
# A sample or stretch that alone fixes a direction says nothing about the error along it.
_MAX_LEVERAGE = 0.9


def residual_covariance(Q: Array, residuals: Array) -> Array:
    """The covariance (p, p) of unknowns that are scaled to make the fit's Hessian the identity.

    Args:
        Q: (n, k, p): the Jacobian of each sample's k residuals by those unknowns.
        residuals: (n, k), in the order of recording. There must be more than p in all.
    """
    count, size, unknowns = Q.shape
    freedom = count * size - unknowns
    pulls = np.einsum("nkp,nk->np", Q, residuals)
    leverage = np.minimum(np.einsum("nkp,nkp->n", Q, Q) / size, _MAX_LEVERAGE)
    sandwich = pulls.T @ (pulls / (1 - leverage[:, None]))
    trust = count / (count + _UNIFORMITY_PRIOR * max(unknowns, 1))
    covariance = trust * sandwich + (1 - trust) * _pooled(Q, residuals, freedom)
    covariance *= student_factor(freedom) ** 2
    stretches = _stretches(residuals)
    return _larger(covariance, _jackknife(Q, pulls, stretches)) if stretches else covariance


def square_root(matrix: Array) -> Array:
    """F with F Fᵀ equal to a symmetric matrix less its negative eigenvalues."""
    values, axes = np.linalg.eigh(matrix)
    return axes * np.sqrt(np.maximum(values, 0))


def _pooled(Q: Array, residuals: Array, freedom: int) -> Array:
    """The covariance if every sample has the same noise."""
    size = residuals.shape[1]
    scatter = residuals.T @ residuals * size / freedom
    trust = freedom / (freedom + _ISOTROPY_PRIOR * size)
    noise = trust * scatter + (1 - trust) * np.trace(scatter) / size * np.eye(size)
    pairs = ((a, b) for a in range(size) for b in range(size))
    return np.sum([noise[a, b] * (Q[:, a].T @ Q[:, b]) for a, b in pairs], axis=0)


def _stretches(residuals: Array) -> int:
    """Into how many nearly independent stretches drifting residuals fall; 0 without drift."""
    count = len(residuals)
    energy = np.vdot(residuals, residuals)
    if count < 2 * _STRETCHES[0] or energy == 0:
        return 0
    correlation = np.vdot(residuals[1:], residuals[:-1]) / energy
    if correlation < _DRIFT_SIGMAS / np.sqrt(count):
        return 0
    length = _STRETCH_PER_CORRELATION * (1 + correlation) / (1 - correlation)
    return int(np.clip(count / length, *_STRETCHES))


def _jackknife(Q: Array, pulls: Array, stretches: int) -> Array:
    """The covariance from how far the answer moves when each stretch is left out."""
    moves = []
    for rows, pull in zip(
        np.array_split(Q, stretches), np.array_split(pulls, stretches), strict=True
    ):
        flat = np.concatenate(rows.swapaxes(0, 1))
        leverage, axes = np.linalg.eigh(flat.T @ flat)
        moves.append(axes @ (pull.sum(axis=0) @ axes / (1 - np.minimum(leverage, _MAX_LEVERAGE))))
    spread = np.transpose(moves) @ np.array(moves) * (stretches - 1) / stretches
    return spread * student_factor(stretches - 1) ** 2


def _larger(first: Array, second: Array) -> Array:
    """A covariance that is at least each of the two in every direction."""
    excess = square_root(second - first)
    return first + excess @ excess.T

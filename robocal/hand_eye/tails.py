"""Student-t weights, with tails as heavy as the residuals show them to be."""

import math

import numpy as np

from robocal.checks import Array

# Degrees of freedom from very heavy tails to nearly Gaussian, and how common each is. Heavy
# tails assumed for Gaussian noise would cost about 3% of accuracy.
_TAILS = np.array([3.0, 6.0, 15.0, 1000.0])
_PRIOR = np.array([0.02, 0.03, 0.1, 0.85])
_LOG_NORMS = np.array(
    [math.lgamma(v / 2 + 3) - math.lgamma(v / 2) - 3 * math.log(v) for v in _TAILS]
)
# The noise was learnt under other weights, so each tail is tried at several noise levels.
_LEVELS = np.geomspace(0.4, 1.5, 12)[:, None, None]
# The median of chi-squared with six degrees of freedom.
_MEDIAN_SQUARE = 5.348
# Enough residuals to tell the tails apart.
_JUDGES = 500


def student_weights(squares: Array, leverages: Array) -> Array:
    """Each sample's weight, from its whitened residual's square and its leverage (0 to 6)."""
    distances = (squares * 6 / np.maximum(6 - leverages, 1))[:: 1 + len(squares) // _JUDGES]
    scaled = (
        distances / (np.median(distances) / _MEDIAN_SQUARE + 1e-300) / (_LEVELS * _TAILS[:, None])
    )
    each = (
        _LOG_NORMS - 3 * np.log(_LEVELS[..., 0]) - (_TAILS / 2 + 3) * np.log1p(scaled).mean(axis=2)
    )
    belief = _PRIOR * np.exp(len(distances) * (each - each.max())).sum(axis=0)
    tail = belief.sum() / (belief / _TAILS).sum()
    # A residual's expected square counts what the fit has absorbed of it.
    return (tail + 6) / (tail + squares + leverages)

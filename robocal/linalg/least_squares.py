"""The general solution of a linear least-squares problem."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from robocal.checks import Array, as_array
from robocal.errors import InputError
from robocal.linalg.decomposition import SVD, svd


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """Every minimiser of ‖A x - b‖ is ``x + null_space @ z``.

    Attributes:
        x: The minimiser of least norm: (n,), or (n, k) for k right-hand sides.
        residual: b - A x.
        svd: The decomposition of A.
    """

    x: Array
    residual: Array
    svd: SVD

    @property
    def rank(self) -> int:
        """The numerical rank of A."""
        return self.svd.rank

    @property
    def null_space(self) -> Array:
        """(n, n - rank), orthonormal columns."""
        return self.svd.null_space

    @property
    def condition(self) -> float:
        """κ: σ₁ over the smallest singular value in use."""
        return float(self.svd.s[0] / self.svd.s[self.rank - 1]) if self.rank else np.inf

    @property
    def sensitivity(self) -> float:
        """κ(2 + κ‖r‖/(‖A‖‖x‖)): relative change of x per relative change of A and b.

        Of several right-hand sides, the worst counts.
        """
        misfit = np.linalg.norm(self.residual, axis=0)
        size = self.svd.spectral_norm * np.linalg.norm(self.x, axis=0)
        if self.rank == 0 or np.any((size == 0) & (misfit > 0)):
            return np.inf
        ratio = float(np.max(misfit / np.where(size > 0, size, 1.0)))
        return self.condition * (2 + self.condition * ratio)


def lstsq(
    A: ArrayLike, b: ArrayLike, *, rtol: float | None = None, atol: float = 0.0
) -> LeastSquares:
    """Minimise ‖A x - b‖ for A of any shape and rank. The tolerances are those of `svd`."""
    factors = svd(A, rtol=rtol, atol=atol)
    right = as_array(b, "b")
    rows = len(factors.U)
    if right.ndim not in (1, 2) or len(right) != rows or right.size == 0:
        raise InputError(
            f"A has {rows} rows but b has shape {right.shape}: give one b for each row"
        )
    coordinates = factors.column_space.T @ right
    x = factors.row_space / factors.s[: factors.rank] @ coordinates
    return LeastSquares(x, right - np.asarray(A, dtype=np.float64) @ x, factors)

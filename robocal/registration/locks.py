"""Degrees of freedom that stay at the initial guess."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from robocal.checks import Array, check_choice
from robocal.geometry import se3, so3
from robocal.geometry.se3 import lever

AXES = ("x", "y", "z", "roll", "pitch", "yaw")


@dataclass(frozen=True, eq=False)
class Lock:
    """Keeps the entries ``axes`` (6 booleans) of ``se3.error(T, reference)`` at zero."""

    axes: np.ndarray
    reference: Array

    @classmethod
    def named(cls, names: Iterable[str] | None, reference: Array) -> "Lock | None":
        names = () if names is None else names
        names = (
            list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        )
        for name in names:
            check_choice(name, "lock", AXES)
        return cls(np.array([axis in names for axis in AXES]), reference) if names else None

    def constraints(self, T: Array, pivot: Array) -> Array:
        """Rows c with c · step = 0, for steps that turn about the source point ``pivot``."""
        rows = lever(-T[:3, :3] @ pivot)
        rows[3:, 3:] = so3.left_jacobian_inverse(se3.error(T, self.reference)[3:])
        return rows[self.axes]

    def hold(self, T: Array, pivot: Array) -> Array:
        """``T`` with the locked entries reset, moving ``pivot`` as little as that allows."""
        error = np.where(self.axes, 0, se3.error(T, self.reference))
        held = se3.perturb(self.reference, error)
        held[..., :3, 3] += np.where(self.axes[:3], 0, (T - held)[..., :3, :3] @ pivot)
        return held

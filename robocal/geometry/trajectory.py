"""A sequence of poses, with their times where known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from robocal.checks import Array, as_array
from robocal.errors import InputError
from robocal.geometry import se3
from robocal.geometry.poses import as_poses


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Poses in the order given.

    Attributes:
        matrices: (n, 4, 4).
        times: (n,) seconds, or None. They need be neither sorted nor distinct.
    """

    matrices: Array
    times: Array | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrices", as_poses(self.matrices, "matrices"))
        if self.times is not None:
            times = as_array(self.times, "times").copy()
            if times.shape != (len(self),):
                raise InputError(
                    f"there are {len(self)} poses but times has shape {times.shape}: "
                    "give one time for each pose"
                )
            object.__setattr__(self, "times", times)

    def __len__(self) -> int:
        return len(self.matrices)

    def at(self, times: ArrayLike) -> Array:
        """The poses interpolated at ``times``, which must lie within the trajectory's range.

        Of several poses with one time stamp, the first counts.
        """
        if self.times is None or len(self) == 0:
            raise InputError("these poses have no times: use a format that has them, such as tum")
        wanted = as_array(times, "times")
        stamps, rows = np.unique(self.times, return_index=True)
        if wanted.size and (wanted.min() < stamps[0] or wanted.max() > stamps[-1]):
            raise InputError(
                f"the poses cover {stamps[0]:.3f} to {stamps[-1]:.3f} s, but {wanted.min():.3f} "
                f"to {wanted.max():.3f} s is needed: check that both use the same clock"
            )
        before = np.searchsorted(stamps, wanted, side="right") - 1
        after = np.minimum(before + 1, len(stamps) - 1)
        span = np.where(after > before, stamps[after] - stamps[before], 1.0)
        fraction = (wanted - stamps[before]) / span
        return se3.interpolate(self.matrices[rows[before]], self.matrices[rows[after]], fraction)

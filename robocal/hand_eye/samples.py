"""What a hand-eye solver is given: paired poses, and the user's choices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from robocal.checks import Array, Indices, Mask
from robocal.geometry import se3

SETUPS = ("eye_in_hand", "eye_to_hand")
METHODS = ("refined", "kronecker")
# Three poses give the two motions that determine a transform.
MIN_POSES = 3
# No sensor's unit is a billion times too large or too small.
MAX_SCALE = 1e9
# In the distance between robot poses, their whole spread of positions counts as a 20° turn.
_TRAVEL_SHARE = 2.0
# Robot poses closer than this share of their spread are one pose, whatever the encoders' jitter.
_SAME_STATION = 0.01
_ROUNDING = 1e-12
# Bounds the memory of comparing every pose with every other.
_ROWS_AT_ONCE = 500


@dataclass(frozen=True)
class Options:
    """The user's choices.

    Attributes:
        scale: Multiplies the sensor's lengths; None to estimate it.
        time_offset: For streams, sensor clock minus robot clock; None to estimate it.
        fixed: Measured components of X's translation, by ``x``, ``y`` or ``z``.
    """

    method: str = "refined"
    scale: float | None = 1.0
    time_offset: float | None = 0.0
    fixed: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Samples:
    """Pairs of poses that obey G X C = Y.

    G is T_base_flange (eye-in-hand) or its inverse, C is T_camera_target, X is the camera's pose
    and Y the target's. Motions with A X = X B are the case G = A, C = B⁻¹, Y = X.

    Attributes:
        T_base_flange, T_camera_target: (n, 4, 4) each.
        index: (n,) the input row of each sample.
        relative: The samples are motions, held as G and C in both setups.
        covariances: (n, 6, 6) known noise of T_camera_target, besides the noise that is learnt.
        shifts: (n, 6, k): T_camera_target errs by ``shifts @ theta``, with theta ~ N(0, I).
        rates: (n, 6) for streams: the body twist of G for each second more of time offset.
        station: (n,) equal for samples taken at one robot pose; None if all differ.
    """

    T_base_flange: Array
    T_camera_target: Array
    setup: str = "eye_in_hand"
    index: Indices | None = None
    relative: bool = False
    covariances: Array | None = None
    shifts: Array | None = None
    rates: Array | None = None
    station: Indices | None = None

    def __len__(self) -> int:
        return len(self.T_base_flange)

    @cached_property
    def G(self) -> Array:
        """(n, 4, 4): the pose of X's parent frame in Y's."""
        direct = self.relative or self.setup == "eye_in_hand"
        return self.T_base_flange if direct else se3.inverse(self.T_base_flange)

    @property
    def rows(self) -> Indices:
        """(n,) the input row of each sample."""
        return np.arange(len(self)) if self.index is None else self.index

    @cached_property
    def stations(self) -> Indices:
        """(n,) each sample's station, numbered from 0 without gaps."""
        labels = np.arange(len(self)) if self.station is None else self.station
        return np.unique(labels, return_inverse=True)[1]

    @property
    def shares(self) -> Array:
        """(n,) what each sample counts for. Those at one station share its errors, and its vote."""
        return 1 / np.bincount(self.stations)[self.stations]

    def distinct(self, chosen: Mask | slice = slice(None)) -> int:
        """At how many stations the ``chosen`` samples were taken."""
        return int(np.count_nonzero(np.bincount(self.stations[chosen])))

    @property
    def least(self) -> int:
        """How many samples determine X."""
        return MIN_POSES - self.relative

    @cached_property
    def reach(self) -> float:
        """The typical distance of the target, or length of a motion, in the sensor's units."""
        return float(np.median(np.linalg.norm(self.T_camera_target[:, :3, 3], axis=1)))

    def take(self, chosen: Indices | Mask | slice) -> "Samples":
        """Some of the samples."""
        names = ("T_base_flange", "T_camera_target", "covariances", "shifts", "rates", "station")
        parts = {n: getattr(self, n)[chosen] for n in names if getattr(self, n) is not None}
        return replace(self, index=self.rows[chosen], **parts)


def spread_evenly(count: int, limit: int) -> Indices:
    """At most ``limit`` of ``count`` rows, from the first to the last."""
    return np.linspace(0, count - 1, min(count, limit)).round().astype(np.intp)


def with_stations(samples: Samples) -> Samples:
    """The samples, with those of one robot pose grouped: bursts, repeated rows and standstills."""
    if samples.relative:  # equal motions at different times have their own errors
        return samples
    points = _points(samples)
    squares = (points**2).sum(axis=1)
    limit = max(_SAME_STATION**2 * squares.mean(), _ROUNDING)
    parts = np.array_split(np.arange(len(points)), 1 + len(points) // _ROWS_AT_ONCE)
    near = (squares[rows, None] + squares - 2 * points[rows] @ points.T <= limit for rows in parts)
    return replace(samples, station=np.concatenate([mask.argmax(axis=1) for mask in near]))


def _points(samples: Samples) -> Array:
    """The robot's poses as centred points whose distances weigh rotation and position alike."""
    poses = samples.T_base_flange
    size = float(np.linalg.norm(poses[:, :3, 3].std(axis=0))) or 1.0
    points = np.hstack([poses[:, :3, :3].reshape(-1, 9), poses[:, :3, 3] / (_TRAVEL_SHARE * size)])
    return points - points.mean(axis=0)


def far_apart(samples: Samples, limit: int) -> tuple[Indices, Indices]:
    """Up to ``limit`` samples whose robot poses lie far apart, and each sample's nearest of them.

    The choice does not depend on the samples' order, nor on how long the robot stood still: it
    holds one sample a station, unless those are too few to solve.
    """
    points, limit = _points(samples), min(limit, max(samples.distinct(), samples.least))
    chosen = [int(np.argmax((points**2).sum(axis=1)))]
    gaps, nearest = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.intp)
    for number in range(min(limit, len(points))):
        distances = ((points - points[chosen[-1]]) ** 2).sum(axis=1)
        nearest[distances < gaps] = number
        gaps = np.minimum(gaps, distances)
        gaps[chosen[-1]] = -1
        chosen.append(int(np.argmax(gaps)))
    return np.array(chosen[:-1]), nearest


def frame_names(setup: str) -> tuple[str, str]:
    """The frames that hold the camera and the target."""
    return ("flange", "base") if setup == "eye_in_hand" else ("base", "flange")

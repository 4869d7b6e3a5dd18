"""From samples to the best X and Y with their covariance, before any verdict."""

from dataclasses import dataclass

import numpy as np

from robocal.checks import Array
from robocal.hand_eye import closed_form
from robocal.hand_eye.model import CAMERA, DELAY, SCALE, SHIFTS, TARGET, Unknowns
from robocal.hand_eye.noise import Noise
from robocal.hand_eye.observability import Freedom, find_freedom
from robocal.hand_eye.refine import Refinement, refine
from robocal.hand_eye.samples import Options, Samples, spread_evenly, with_stations
from robocal.hand_eye.start import Start, consensus_start
from robocal.hand_eye.uncertainty import covariance_of

# Beyond this many samples systematic errors dominate, and more would only cost time and memory.
MAX_SAMPLES = 4000
# Noise is measured relative to the working distance. Without one, a millimetre stands in.
_LEAST_REACH = 1e-3
# Motions tell nothing of how far the sensor looks. Its errors are then judged at a metre.
_ODOMETRY_DISTANCE = 1.0


@dataclass(frozen=True, eq=False)
class Fit:
    """An estimate, and all that is needed to judge it.

    Attributes:
        basis: (p, q): the directions in which the unknowns were estimated.
        covariance: (p, p) of the unknowns, zero along the free and fixed directions.
        widening: The factor by which resampling widened the standard deviations.
    """

    samples: Samples
    start: Start
    freedom: Freedom
    basis: Array
    refinement: Refinement
    covariance: Array
    widening: float

    @property
    def unknowns(self) -> Unknowns:
        """X, Y, scale, delay and theta."""
        return self.refinement.unknowns

    @property
    def poses(self) -> int:
        """How many distinct robot poses, or motions, the inliers hold."""
        return self.samples.distinct(self.refinement.inliers)

    def std(self, unknown: int) -> float:
        """The standard deviation of one unknown, such as `SCALE`."""
        return float(np.sqrt(self.covariance[unknown, unknown]))

    def leaves_scale_free(self, options: Options) -> bool:
        """Whether the scale is to be estimated, but the robot only turns about one point."""
        return options.scale is None and self.freedom.pivot is not None

    def misfit(self) -> tuple[float, float]:
        """The inliers' typical residual: metres and radians, allowing for what the fit absorbed."""
        found = self.refinement
        sizes = np.linalg.norm(found.near.residuals[found.inliers].reshape(-1, 2, 3), axis=2)
        length, angle = np.median(sizes, axis=0) * np.sqrt(6 * self.poses / max(found.spare, 1))
        return float(length), float(angle)

    @property
    def distance(self) -> float:
        """The working distance, in metres."""
        reach = self.refinement.noise.reach
        return max(reach, _ODOMETRY_DISTANCE) if self.samples.relative else reach


def estimate(samples: Samples, options: Options) -> Fit:
    """Consensus, observability, maximum likelihood, covariance."""
    samples = with_stations(samples)
    start = consensus_start(samples, options.scale)
    freedom = find_freedom(samples, start, options.fixed)
    basis = _basis(samples, freedom, options)
    unknowns = _first_unknowns(samples, start, freedom, options)
    reach = max(samples.take(start.inliers).reach * unknowns.scale, _LEAST_REACH)
    noise = Noise.guess(samples, reach, start.position_noise, start.rotation_noise)
    refinement = refine(samples, unknowns, noise, basis, start.inliers)
    return Fit(samples, start, freedom, basis, refinement, *covariance_of(samples, refinement))


def thinned(samples: Samples) -> Samples:
    """As many of the samples as are worth fitting."""
    return samples.take(spread_evenly(len(samples), MAX_SAMPLES))


def _first_unknowns(samples: Samples, start: Start, freedom: Freedom, options: Options) -> Unknowns:
    solution = start.solution
    if freedom.held.basis.shape[1] < 3:
        G, C = samples.G[start.inliers], samples.T_camera_target[start.inliers]
        solution = closed_form.solve(
            G, C, relative=samples.relative, scale=options.scale, held=freedom.held
        )
    return Unknowns(solution.X, solution.Y, float(solution.scale), 0.0, np.zeros(_shifts(samples)))


def _basis(samples: Samples, freedom: Freedom, options: Options) -> Array:
    every = np.eye(SHIFTS + _shifts(samples))
    camera = every[:, CAMERA] + every[:, TARGET] if samples.relative else every[:, CAMERA]
    columns = [camera @ freedom.basis, every[:, SHIFTS:]]
    if not samples.relative:
        columns.append(every[:, TARGET])
    if options.scale is None and freedom.pivot is None:
        columns.append(every[:, [SCALE]])
    if options.time_offset is None and samples.rates is not None:
        columns.append(every[:, [DELAY]])
    return np.hstack(columns)


def _shifts(samples: Samples) -> int:
    return 0 if samples.shifts is None else samples.shifts.shape[-1]

"""Small clouds that are the same points, moved: they align even where no surface shows."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from robocal.checks import Array
from robocal.cloud.search import Pairs
from robocal.cloud.surface import Surface
from robocal.registration.icp import Fit, Stage, icp

# The median distance to the other cloud, over that to a cloud's own nearest point. Independent
# random samples give 1.
_COINCIDENT = 0.55
_FITTED_POINTS = 8  # six free parameters and many starts bring about this many close by chance
# The lower quartile of the first over the second neighbour's distance: 0.5 on a randomly sampled
# surface, 0.63 in a volume, 1 on a grid. Any two grids can be made to coincide.
_IRREGULAR = 0.72
_STARTS = 4


def same_points(source: Surface, target: Surface, starts: Array, stage: Stage) -> Fit | None:
    """The point-to-point fit under which the clouds' points coincide, if a start leads to one."""
    points = target.tree.points
    first, second = KDTree(points).query(points, [2, 3])[0].T
    if np.quantile(first / second, 0.25) > _IRREGULAR:
        return None
    gap = float(np.median(first))
    stage = replace(
        stage,
        method="point_to_point",
        max_distance=10 * gap,
        loss_scale=gap,
        tolerance=gap / 1000,
        frozen=None,
    )
    nearest = np.argsort([_median_distance(source, target, start) for start in starts])[:_STARTS]
    fits = [icp(source, target, starts[index], stage) for index in nearest]
    misses = [_median_distance(source, target, fit.pose) for fit in fits]
    if min(misses) > _COINCIDENT * gap * (1 - _FITTED_POINTS / min(len(source), len(target))):
        return None
    stage = replace(stage, loss_scale=max(3 * min(misses), gap / 1000))
    return icp(source, target, fits[int(np.argmin(misses))].pose, stage)


def _median_distance(source: Surface, target: Surface, pose: Array) -> float:
    pairs = Pairs(source.tree, target.tree)
    pairs.update(pose, np.inf)
    squares = np.sort(pairs.squared[0, : len(source)])
    return float(np.sqrt(squares[len(source) // 2]))

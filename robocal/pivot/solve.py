"""Pivot calibration, with its outliers, uncertainty and verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from robocal.checks import Array
from robocal.geometry import Transform, se3
from robocal.linalg.consensus import Indices
from robocal.linalg.robust import Selection, check_threshold, select_inliers
from robocal.linalg.screening import one_of_each, selection_findings, unscreened_findings
from robocal.pivot.model import MIN_POSES, Pivoting, as_pivot_poses, fit_pivot
from robocal.pivot.verdict import pivot_findings
from robocal.result import Result, detail

# A pivot recording should hold no wrong poses. More than this share points to a faulty set-up.
_MANY_OUTLIERS = 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class PivotResult(Result):
    """A tool's tip, and the point that it rested on.

    Attributes:
        transform: T_tool_tip: the tip's position, with the tool's own axes.
        tip, tip_std: (3,), in the tool frame.
        pivot, pivot_std: (3,), in the base or tracker frame.
        unobservable: (k, 3): directions in the tool frame along which the tip is unknown.
        residuals: (n,): each pose's distance of the tip from the pivot.
        outliers: The 0-based poses that ``robust`` left out.
        offsets: (n, 3): each pose's tip less the pivot, to draw.
        positions: (n, 3): each pose's origin, to draw.
    """

    task: ClassVar[str] = "pivot"
    metric_units: ClassVar[Mapping[str, str]] = {
        "rmse": "m",
        "max_residual": "m",
        "swing": "rad",
        "inlier_share": "share",
        "threshold": "m",
    }

    transform: Transform
    tip: Array
    tip_std: Array
    pivot: Array
    pivot_std: Array
    unobservable: Array
    residuals: Array
    outliers: Indices
    offsets: Array = detail()
    positions: Array = detail()


def calibrate_pivot(
    T_base_tool: ArrayLike, *, robust: bool = True, threshold: float | None = None
) -> PivotResult:
    """The point of the tool that stays in one place.

    Args:
        T_base_tool: (n, 4, 4) in metres: a flange in its base, or a marker in its tracker.
        robust: Find poses in which the tip was off the point, and leave them out.
        threshold: With ``robust``, how far off the tip may be. Default: from the data.
    """
    poses = as_pivot_poses(T_base_tool)
    check_threshold(threshold, robust)
    problem = Pivoting(poses)
    selection = select_inliers(problem, threshold) if robust else Selection.of_all(problem)
    rows = np.flatnonzero(selection.inliers)
    fit = fit_pivot(poses[rows])
    offsets = se3.apply(poses, fit.tip) - fit.pivot
    residuals = np.linalg.norm(offsets, axis=1)
    if robust:
        many = 1 - selection.inliers.mean() > _MANY_OUTLIERS
        screening = selection_findings(
            selection, MIN_POSES, "poses", "pivot", "warning" if many else "info"
        )
    else:
        screening = unscreened_findings(problem, residuals, np.ones(len(poses)), "poses")
    metrics = {
        "rmse": fit.rmse,
        "max_residual": residuals[rows].max(),
        "swing": fit.swings[-1],
        "poses": len(poses),
        "inlier_share": selection.inliers.mean(),
        "threshold": selection.threshold,
    }
    std = np.sqrt(np.abs(np.diag(fit.covariance)))
    covariance = np.pad(fit.covariance[:3, :3], (0, 3))
    return PivotResult(
        transform=Transform(se3.from_parts(np.eye(3), fit.tip), "tool", "tip", covariance),
        findings=one_of_each([*pivot_findings(poses[rows], rows.tolist(), fit), *screening]),
        metrics={name: value for name, value in metrics.items() if value is not None},
        tip=fit.tip,
        tip_std=std[:3],
        pivot=fit.pivot,
        pivot_std=std[3:],
        unobservable=fit.free,
        residuals=residuals,
        outliers=np.flatnonzero(~selection.inliers),
        offsets=offsets,
        positions=poses[:, :3, 3],
    )

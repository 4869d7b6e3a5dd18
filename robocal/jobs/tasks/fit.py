"""``task: fit``: a shape through the points of a file."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from robocal.errors import InputError
from robocal.findings import Finding
from robocal.fit import FitResult, fit_shape
from robocal.fit.estimate import Shape
from robocal.fit.problems import shape_problem
from robocal.io.clouds import Cloud
from robocal.io.files import write_atomic
from robocal.jobs.config import Accept, PositiveAngle, PositiveLength
from robocal.jobs.context import Context
from robocal.jobs.sources import PointSource, load_cloud
from robocal.jobs.tasks.robust_config import RobustConfig

# A scanner writes NaN where it had no return. In these files NaN is more likely a mistake.
_TYPED_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xyz")


class FitAccept(Accept):
    """Limits on a shape fit."""

    max_rmse: PositiveLength | None = Field(
        None, description="Largest RMS distance of the points from the shape."
    )
    max_form_error: PositiveLength | None = Field(
        None, description="Largest RMS of a smooth departure from the shape."
    )
    max_position_std: PositiveLength | None = Field(
        None, description="Largest standard deviation of the centre, or across a line or plane."
    )
    max_size_std: PositiveLength | None = Field(
        None, description="Largest standard deviation of the radius or the semi-axes."
    )
    max_orientation_std: PositiveAngle | None = Field(
        None, description="Largest standard deviation of the normal, direction or angle."
    )
    min_inlier_share: float | None = Field(
        None, ge=0, le=1, description="Least share of the points that `robust` keeps, 0 to 1."
    )


class Config(RobustConfig):
    """A line, plane, circle, ellipse or sphere through points."""

    task: Literal["fit"] = Field(description="Fit a shape to points.")
    points: PointSource = Field(description="The points: 3-D, or 2-D for a line or a curve.")
    shape: Shape = Field(description="The shape to fit.")
    robust: bool = Field(False, description="Find the shape among clutter.")
    accept: FitAccept = Field(default_factory=FitAccept, description="Limits to meet.")


def load(config: Config, context: Context) -> Cloud:
    """The points."""
    cloud = load_cloud(config.points, "points", context)
    try:
        shape_problem(cloud.coordinates, config.shape)
    except InputError as error:
        lost = f" ({len(cloud.dropped)} more hold NaN or infinity)" if len(cloud.dropped) else ""
        raise InputError(f"{config.points.path}: {error}{lost}") from None
    return cloud


def solve(config: Config, inputs: Cloud, context: Context) -> FitResult:
    """Fit the shape, and write each point's residual to ``residuals.csv``."""
    points = inputs.coordinates
    result = fit_shape(points, config.shape, robust=config.robust, threshold=config.threshold)
    if len(inputs.dropped):
        result = _in_file_rows(result, inputs, config.points.path)
    if context.folder is not None:
        inliers = np.isfinite(result.residuals).astype(int)
        inliers[result.outliers] = 0
        rows = map("{:.6g},{}\n".format, result.residuals.tolist(), inliers.tolist())
        write_atomic(context.folder / "residuals.csv", "residual_m,inlier\n" + "".join(rows))
    return result


def _in_file_rows(result: FitResult, cloud: Cloud, path: str) -> FitResult:
    """``result`` with its rows counted as in the file, where some have no coordinates."""
    residuals = np.full(len(cloud.points) + len(cloud.dropped), np.nan)
    rows = np.delete(np.arange(len(residuals)), cloud.dropped)
    residuals[rows] = result.residuals
    missing = Finding(
        "missing_points",
        "warning" if Path(path).suffix.lower() in _TYPED_TABLES else "info",
        f"{len(cloud.dropped)} of {len(residuals)} points hold NaN or infinity and were left out, "
        f"the first in row {cloud.dropped[0]} (from 0). Unless the sensor had no return there, "
        "correct them.",
    )
    return replace(
        result,
        findings=(*result.findings, missing),
        residuals=residuals,
        outliers=rows[result.outliers],
        shown_rows=rows[result.shown_rows],
    )

"""``task: fit``: a shape through the points of a file."""

from typing import Literal

import numpy as np
from pydantic import Field

from robocal.checks import Array
from robocal.errors import InputError
from robocal.fit import FitResult, fit_shape
from robocal.fit.estimate import Shape
from robocal.fit.problems import shape_problem
from robocal.io.files import write_atomic
from robocal.jobs.config import Accept, PositiveAngle, PositiveLength
from robocal.jobs.context import Context
from robocal.jobs.robust_config import RobustConfig
from robocal.jobs.sources import PointSource, load_cloud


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


def load(config: Config, context: Context) -> Array:
    """The points."""
    points = load_cloud(config.points, "points", context).coordinates
    try:
        return shape_problem(points, config.shape).points
    except InputError as error:
        raise InputError(f"{config.points.path}: {error}") from None


def solve(config: Config, inputs: Array, context: Context) -> FitResult:
    """Fit the shape, and write each point's residual to ``residuals.csv``."""
    result = fit_shape(inputs, config.shape, robust=config.robust, threshold=config.threshold)
    if context.folder is not None:
        inliers = np.ones(len(inputs), dtype=int)
        inliers[result.outliers] = 0
        rows = map("{:.6g},{}\n".format, result.residuals.tolist(), inliers.tolist())
        write_atomic(context.folder / "residuals.csv", "residual_m,inlier\n" + "".join(rows))
    return result

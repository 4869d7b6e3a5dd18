"""``task: kabsch``: the motion between two files of paired points."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from robocal.checks import Array
from robocal.errors import naming
from robocal.jobs.config import Frames, PoseAccept, PositiveLength
from robocal.jobs.context import Context
from robocal.jobs.sources import NumberSource, PointSource, load_cloud, load_numbers
from robocal.jobs.tasks.robust_config import RobustConfig
from robocal.jobs.tasks.suggestions import with_suggestions_for
from robocal.rigid import KabschResult, kabsch
from robocal.rigid.pairs import as_pairs


class KabschFrames(Frames):
    """Your names for the frames of T_target_source."""

    source: str | None = Field(None, description="The frame of the source points.")
    target: str | None = Field(None, description="The frame of the target points.")


class KabschAccept(PoseAccept):
    """Limits on an alignment of paired points."""

    max_rmse: PositiveLength | None = Field(None, description="Largest RMS distance of the pairs.")
    max_residual: PositiveLength | None = Field(
        None, description="Largest distance of any one pair that was used."
    )
    min_inlier_share: float | None = Field(
        None, ge=0, le=1, description="Least share of the pairs that `robust` keeps, 0 to 1."
    )


class Config(RobustConfig):
    """The rigid motion, and optionally the scale, between two sets of paired points."""

    task: Literal["kabsch"] = Field(description="Align paired points.")
    source: PointSource = Field(description="The points to move, in 2-D or 3-D.")
    target: PointSource = Field(description="Where they belong: the same points, row by row.")
    weights: list[float] | NumberSource | None = Field(
        None,
        description="One weight for each pair, as a list or in a file. Only their ratios matter; "
        "0 leaves a pair out.",
    )
    scale: bool = Field(False, description="Also estimate a factor on the source's lengths.")
    robust: bool = Field(False, description="Find wrong pairs and leave them out.")
    frames: KabschFrames = Field(default_factory=KabschFrames, description="Your frame names.")
    accept: KabschAccept = Field(default_factory=KabschAccept, description="Limits to meet.")


def load(config: Config, context: Context) -> tuple[Array, Array, Array]:
    """The source, the target and the weights."""
    source = load_cloud(config.source, "source", context, paired=True)
    target = load_cloud(config.target, "target", context, paired=True)
    files = [config.source.path, config.target.path]
    weights: Any = config.weights
    if isinstance(weights, NumberSource):
        files.append(weights.path)
        weights = load_numbers(weights, "weights", context)
    # Points in the plane z = 0 are 2-D when the other file says so.
    flat = not (np.any(source.points[:, 2]) or np.any(target.points[:, 2]))
    both = min(source.dimension, target.dimension) if flat else None
    with naming(", ".join(files)):
        return as_pairs(source.coordinates[:, :both], target.coordinates[:, :both], weights)


def solve(config: Config, inputs: tuple[Array, Array, Array], context: Context) -> KabschResult:
    """Align the pairs."""
    result = kabsch(*inputs, scale=config.scale, robust=config.robust, threshold=config.threshold)
    units = {"source.units": config.source.units, "target.units": config.target.units}
    return with_suggestions_for(result, units)

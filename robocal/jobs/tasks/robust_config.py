"""The keys that the tasks with an outlier search share."""

from pydantic import Field, model_validator

from robocal.jobs.config import JobConfig, PositiveLength


class RobustConfig(JobConfig):
    """A task narrows ``robust`` with its own default and description."""

    robust: bool = False
    threshold: PositiveLength | None = Field(
        None,
        description="With `robust`, the distance beyond which a sample is an outlier. "
        "Default: taken from the data.",
    )

    @model_validator(mode="after")
    def _threshold_needs_robust(self) -> "RobustConfig":
        if self.threshold is not None and not self.robust:
            raise ValueError("threshold has no effect without robust: add `robust: true`")
        return self

"""A job as found in a config, and the options of the run that it is part of."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Job:
    """One job, not yet validated. It holds plain values only, to travel between processes.

    Attributes:
        name: As the user knows it.
        settings: Its keys, with the file's defaults and the command line's changes applied.
        file: The config file's absolute path; None for a mapping.
        base: The folder that its paths are relative to.
        index: Its place in the file's ``jobs:`` list, if it is in one.
        folder: The name of its output folder: safe, and unique within the run.
        needs: The output folders of the jobs whose files it reads.
        error: Why its config could not be read, if so.
    """

    name: str
    settings: dict[str, Any]
    file: str | None
    base: str
    index: int | None = None
    folder: str = ""
    needs: list[str] = field(default_factory=list)
    error: str | None = None

    @property
    def origin(self) -> tuple[str | None, str]:
        """What tells the job from a namesake in another run."""
        return self.file, self.base


@dataclass(frozen=True)
class Options:
    """How to run jobs.

    Attributes:
        out: The absolute output folder; None writes nothing.
        report: Whether to write ``report.html``.
        resume: Whether to keep a stored result whose config, inputs and version still hold.
        threads: The cores that each job may use; None for all.
    """

    out: str | None = None
    report: bool = True
    resume: bool = False
    threads: int | None = None

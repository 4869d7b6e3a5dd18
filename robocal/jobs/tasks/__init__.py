"""One module for each task: its config, how it reads its inputs, and the call to its solver."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

if TYPE_CHECKING:
    from robocal.jobs.config import JobConfig
    from robocal.jobs.context import Context
    from robocal.result import Result

TASKS = ("kabsch", "hand_eye", "register", "odometry", "pivot", "fit")


class Task(Protocol):
    """What a task's module defines."""

    Config: "type[JobConfig]"

    def load(self, config: Any, context: "Context") -> Any:
        """Read and cross-check the inputs, and note how each was understood. No solving."""

    def solve(self, config: Any, inputs: Any, context: "Context") -> "Result":
        """Solve, and write the task's own files into ``context.folder`` if there is one."""


def task_named(name: str) -> Task:
    """The module of one of `TASKS`. Only the task in use is imported."""
    return cast(Task, import_module(f"{__name__}.{name}"))

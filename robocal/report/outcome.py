"""One job's line in a run's summary. It is small, so a fleet's worth fits in memory."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from robocal.findings import SEVERITIES, STATUSES, Status
from robocal.version import SCHEMA_VERSION


@dataclass(frozen=True)
class Outcome:
    """How a job ended, in plain values.

    Attributes:
        folder: The job's folder within the output folder.
        findings: ``code``, ``severity`` and ``message`` of each, the most severe first.
        pose: x, y, z, qx, qy, qz, qw of the result's transform, if it has one.
        has_result: False when the job gave no answer; its one finding then says why.
        has_report: Whether the folder holds a ``report.html`` of this result.
        resumed: Whether a stored result was kept.
    """

    name: str
    folder: str
    task: str | None
    status: Status
    findings: list[dict[str, str]]
    metrics: dict[str, Any] = field(default_factory=dict)
    pose: list[float] | None = None
    seconds: float = 0.0
    has_result: bool = True
    has_report: bool = False
    resumed: bool = False

    @classmethod
    def of(cls, document: Mapping[str, Any], folder: str, seconds: float) -> "Outcome":
        """From the content of a ``result.json``."""
        findings = sorted(document["findings"], key=lambda f: SEVERITIES.index(f["severity"]))
        transform = document["transform"]
        return cls(
            name=document["name"],
            folder=folder,
            task=document["task"],
            status=document["status"],
            findings=[{key: f[key] for key in ("code", "severity", "message")} for f in findings],
            metrics=dict(document["metrics"]),
            pose=transform and transform["translation"] + transform["quaternion_xyzw"],
            seconds=seconds,
            has_report="report.html" in document["provenance"].get("outputs", ()),
        )

    @classmethod
    def without_result(cls, name: str, folder: str, task: Any, code: str, reason: str) -> "Outcome":
        """For a job that gave no answer."""
        finding = {"code": code, "severity": "error", "message": reason}
        known_task = task if isinstance(task, str) else None
        return cls(name, folder, known_task, "failed", [finding], has_result=False)

    @property
    def label(self) -> str:
        """The status for people, who must tell a bad answer from none."""
        if self.has_result:
            return self.status
        return "stopped" if self.interrupted else "error"

    @property
    def codes(self) -> list[str]:
        """The codes of the findings that bear on the status."""
        return list(dict.fromkeys(f["code"] for f in self.findings if f["severity"] != "info"))

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the job short."""
        return "interrupted" in self.codes

    @property
    def unusable(self) -> bool:
        """Whether the job's config or input could not be used."""
        return "unusable_input" in self.codes

    def stand_in(self) -> dict[str, Any]:
        """A result object for a job without one, so that ``--json`` has a line for every job."""
        return {
            "schema_version": SCHEMA_VERSION,
            "name": self.name,
            "task": self.task,
            "status": self.status,
            "transform": None,
            "findings": [{**finding, "suggestions": []} for finding in self.findings],
            "metrics": {},
            "provenance": None,
        }


def worst_first(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """The outcomes that need attention first, and otherwise in their order."""
    return sorted(outcomes, key=lambda outcome: STATUSES.index(outcome.status))


def tally(outcomes: Sequence[Outcome]) -> str:
    """Such as ``12 jobs: 1 failed, 11 ok``."""
    counts = Counter(outcome.label for outcome in worst_first(outcomes))
    text = f"{len(outcomes)} job{'s' * (len(outcomes) != 1)}: "
    text += ", ".join(f"{count} {label}" for label, count in counts.items())
    resumed = sum(outcome.resumed for outcome in outcomes)
    return f"{text} ({resumed} unchanged, not run again)" if resumed else text

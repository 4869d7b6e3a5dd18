"""A run's outcomes for other programs: a CSV table, and JUnit XML."""

import csv
import io
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from robocal.report.console import printable
from robocal.report.outcome import Outcome

_POSE_COLUMNS = ("x", "y", "z", "qx", "qy", "qz", "qw")
# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def summary_csv(outcomes: Sequence[Outcome]) -> str:
    """One row for each job: its verdict, pose and metrics, in metres and radians."""
    metrics = list(dict.fromkeys(key for outcome in outcomes for key in outcome.metrics))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ["name", "task", "status", "findings", "folder", *_POSE_COLUMNS, *metrics, "message"]
    )
    for outcome in outcomes:
        cells = [
            outcome.name,
            outcome.task,
            outcome.status,
            " ".join(outcome.codes),
            outcome.folder,
            *(outcome.pose or (None for _ in _POSE_COLUMNS)),
            *(outcome.metrics.get(key) for key in metrics),
            outcome.findings[0]["message"] if outcome.codes else None,
        ]
        writer.writerow(map(_inert, cells))
    return text.getvalue()


def junit_xml(outcomes: Sequence[Outcome], strict: bool) -> str:
    """One test case for each job: a failure when it failed, an error when it gave no answer."""
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name="robocal", tests=str(len(outcomes)))
    for outcome in outcomes:
        case = ElementTree.SubElement(
            suite,
            "testcase",
            name=printable(outcome.name),
            classname=printable(f"robocal.{outcome.task or 'config'}.{outcome.folder}"),
            time=f"{outcome.seconds:.3f}",
        )
        details = printable(
            "\n".join(f"{f['severity']} {f['code']}: {f['message']}" for f in outcome.findings)
        )
        if outcome.status == "failed" or (strict and outcome.status == "warning"):
            tag = "failure" if outcome.has_result else "error"
            ElementTree.SubElement(case, tag, message=", ".join(outcome.codes)).text = details
        elif details:
            ElementTree.SubElement(case, "system-out").text = details
    suite.set("failures", str(len(suite.findall("*/failure"))))
    suite.set("errors", str(len(suite.findall("*/error"))))
    suite.set("time", f"{sum(outcome.seconds for outcome in outcomes):.3f}")
    ElementTree.indent(root)
    body = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{body}\n'


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text

"""``robocal export``: a stored result as the text that another tool reads."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from robocal.checks import Array
from robocal.errors import InputError, RobocalError
from robocal.geometry import Transform
from robocal.io.documents import read_document
from robocal.io.export import EXPORT_FORMATS, Rig, export_text, to_link_frame
from robocal.io.files import PathLike, as_path
from robocal.io.samples import CALIBRATION_TYPES
from robocal.units import LENGTHS, parse_quantity
from robocal.version import SCHEMA_VERSION

__all__ = ["EXPORT_FORMATS", "Export", "FailedResultError", "export_result"]

_TF_FORMATS = ("urdf", "ros1", "ros2", "easy_handeye", "easy_handeye2")


class FailedResultError(RobocalError):
    """The result is readable, but marked as not to be used."""


@dataclass(frozen=True)
class Export:
    """``text`` is for the other tool, and ``notes`` for the person."""

    text: str
    notes: tuple[str, ...]


def export_result(
    path: PathLike,
    format: str,
    *,
    inverse: bool = False,
    link_frame: str | None = None,
    link_offset: str | None = None,
    target: bool = False,
    force: bool = False,
) -> Export:
    """The transform of a ``result.json``, or of the one in a folder.

    Args:
        inverse: Export the opposite direction.
        link_frame: Export the camera's link frame, under this name, in place of its optical frame.
        link_offset: The optical origin in the link frame, such as ``0, 15 mm, 0``.
        target: Export a hand-eye result's ``target_transform``.
        force: Export a failed result too.
    """
    if link_offset is not None and link_frame is None:
        raise InputError("--link-offset places the link frame: name that with --link-frame")
    if link_frame is not None and target:
        raise InputError("--link-frame is for the camera: leave it out with --target")
    file = as_path(path) / "result.json" if as_path(path).is_dir() else as_path(path)
    result = _read_result(file)
    notes = _cautions(result)
    if result["status"] == "failed" and not force:
        raise FailedResultError(
            f"{file}: the result is marked failed, so it is not exported. Cure its findings and "
            "run the job again, or add --force." + "".join(f"\n{note}" for note in notes[1:])
        )
    format = format.lower()
    transform = _transform(result, "target_transform" if target else "transform", file)
    if link_frame is not None:
        transform = to_link_frame(transform, link_frame, _offset(link_offset or "0, 0, 0"))
    elif format in _TF_FORMATS and "optical" in (transform.child or ""):
        notes.append(
            f"If the camera's driver publishes '{transform.child}', this gives it a second "
            "parent in tf. Export the camera's link instead, as in --link-frame camera_link."
        )
    rig = None if inverse or target else _rig(result, file)
    text = export_text(transform.inverse() if inverse else transform, format, rig)
    return Export(text, tuple(notes))


def _read_result(file: PathLike) -> dict[str, Any]:
    result = read_document(file)
    if not isinstance(result, dict) or result.get("status") not in ("ok", "warning", "failed"):
        raise InputError(f"{file}: is no robocal result. Give the result.json that a run wrote")
    if result.get("schema_version", SCHEMA_VERSION) != SCHEMA_VERSION:
        raise InputError(
            f"{file}: has schema version {result['schema_version']!r:.20}, and this robocal reads "
            f"version {SCHEMA_VERSION}. Export it with the robocal that wrote it"
        )
    return result


def _cautions(result: dict[str, Any]) -> list[str]:
    """The status and the findings behind it, and what a rigid transform cannot carry."""
    notes = [] if result["status"] == "ok" else [f"The result's status is {result['status']}."]
    findings = result.get("findings")
    for finding in findings if isinstance(findings, list) else []:
        if isinstance(finding, dict) and finding.get("severity") != "info":
            notes.append(f"{finding.get('code')}: {finding.get('message')}")
    scale = result.get("scale")
    if isinstance(scale, float) and scale != 1:
        notes.append(f"The result's scale of {scale:.6g} is not part of the exported transform.")
    return notes


def _transform(result: dict[str, Any], key: str, file: PathLike) -> Transform:
    entry = result.get(key)
    if not isinstance(entry, dict) or "matrix" not in entry:
        raise InputError(f"{file}: this {result.get('task')} result has no {key} to export")
    parent, child = (str(entry.get(side) or side) for side in ("parent", "child"))
    try:
        return Transform(entry["matrix"], parent, child)
    except InputError as error:
        raise InputError(f"{file}: {key}.{error}") from None


def _rig(result: dict[str, Any], file: PathLike) -> Rig | None:
    setup = str(result.get("setup"))
    if setup not in CALIBRATION_TYPES:
        return None
    carrier = str(_transform(result, "transform", file).parent)
    other, target = "base" if setup == "eye_in_hand" else "flange", "target"
    if result.get("target_transform"):
        board = _transform(result, "target_transform", file)
        other, target = str(board.parent), str(board.child)
    base, flange = (other, carrier) if setup == "eye_in_hand" else (carrier, other)
    return Rig(str(result.get("name") or "calibration"), setup, base, flange, target)


def _offset(text: str) -> Array:
    parts = re.split(r"\s*,\s*|\s+(?![a-zA-Z\s,])", text.strip(" []()"))
    if len(parts) != 3:
        raise InputError(f"--link-offset needs x, y and z, as in '0, 15 mm, 0', not {text!r}")
    lengths = [parse_quantity(part, LENGTHS) for part in parts]
    has_unit = [part[-1].isalpha() for part in parts]
    if any(has_unit) and any(v and not unit for v, unit in zip(lengths, has_unit, strict=True)):
        raise InputError(f"--link-offset: give each length of {text!r} its unit, or none")
    return np.array(lengths)

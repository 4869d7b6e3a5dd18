"""A job's output folder. ``result.json`` is there only when every file beside it belongs to it.

A job writes into a staging folder. Publishing moves the old ``result.json`` out first and the new
one in last, so a process that dies in between leaves no result, and never a mixed one. Only the
files that a result lists as its own are ever moved or removed.
"""

import hashlib
import json
import logging
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from robocal.errors import ConfigError
from robocal.io.files import write_atomic

RESULT = "result.json"
REPORT = "report.html"
ERROR = "error.txt"
PREVIOUS = "previous"
_REPLACED = "replaced"
_STAGING = ".staging-"

log = logging.getLogger(__name__)


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty folder to write into. It is removed afterwards, with those of killed runs."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
    finally:
        for leftover in folder.glob(f"{_STAGING}*"):
            shutil.rmtree(leftover, ignore_errors=True)
        _remove_if_empty(folder)


def files_in(staged: Path) -> list[str]:
    """What a job has written, as relative paths."""
    return sorted(p.relative_to(staged).as_posix() for p in staged.rglob("*") if p.is_file())


def publish(staged: Path, folder: Path, document: Mapping[str, Any]) -> None:
    """Make the staged files and ``document`` the folder's result."""
    provenance = document["provenance"]
    inputs = {Path(path) for path in provenance["inputs"]}
    for name in provenance["outputs"]:
        if folder / name in inputs:
            raise ConfigError(
                f"{folder / name} is both an input and an output of this job. "
                "Give the job another name, or use another --out"
            )
    write_atomic(staged / RESULT, json.dumps(document, indent=1, allow_nan=False) + "\n")
    earlier = read_stored(folder)
    if earlier and _origin(earlier) != _origin(document):
        keep = folder / _REPLACED / hashlib.sha256(repr(_origin(earlier)).encode()).hexdigest()[:8]
        _set_aside(folder, keep, inputs)
        log.warning("%s held the result of another config; that is now in %s", folder, keep)
    else:
        _set_aside(folder, folder / PREVIOUS, inputs)
    _move([*provenance["outputs"], RESULT], staged, folder)
    (folder / ERROR).unlink(missing_ok=True)
    if _origin(read_stored(folder / PREVIOUS) or {}) == _origin(document):
        _discard(folder / PREVIOUS)


def retire(folder: Path, reason: str) -> None:
    """After a run with no answer: keep the earlier result, where it does not look current."""
    _set_aside(folder, folder / PREVIOUS, ())
    if (folder / PREVIOUS / RESULT).is_file():
        note = f"The last run gave no result. An earlier one is in {PREVIOUS}/.\n\n{reason}\n"
        write_atomic(folder / ERROR, note)


def folders_made_from(config_file: str, out: Path) -> list[Path]:
    """The output folders whose result came from ``config_file``."""
    folders = (path.parent for path in out.glob(f"*/{RESULT}"))
    return [f for f in folders if _origin(read_stored(f) or {})[0] == config_file]


def read_stored(folder: Path) -> dict[str, Any] | None:
    """The result that a run left in ``folder``, if there is one."""
    try:
        document = json.loads((folder / RESULT).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    ours = isinstance(document, dict) and isinstance(document.get("provenance"), dict)
    return document if ours else None


def outputs_of(document: Mapping[str, Any] | None) -> list[str]:
    """The files that belong to a stored result; never one outside its folder."""
    names = (document or {}).get("provenance", {}).get("outputs") or []
    paths = {name: Path(name) for name in names if isinstance(name, str)}
    return [name for name, path in paths.items() if not path.anchor and ".." not in path.parts]


def _origin(document: Mapping[str, Any]) -> tuple[Any, Any]:
    provenance = document.get("provenance", {})
    return provenance.get("config_file"), provenance.get("base_folder")


def _set_aside(folder: Path, destination: Path, inputs: Collection[Path]) -> None:
    if (folder / RESULT).is_file():
        names = [name for name in outputs_of(read_stored(folder)) if folder / name not in inputs]
        _discard(destination)
        _move([RESULT, *names], folder, destination)


def _move(names: list[str], source: Path, destination: Path) -> None:
    for name in names:
        if (source / name).is_file():
            (destination / name).parent.mkdir(parents=True, exist_ok=True)
            (source / name).replace(destination / name)
            if "/" in name:
                _remove_if_empty((source / name).parent)


def _discard(folder: Path) -> None:
    for name in [*outputs_of(read_stored(folder)), RESULT]:
        (folder / name).unlink(missing_ok=True)
        _remove_if_empty((folder / name).parent)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()

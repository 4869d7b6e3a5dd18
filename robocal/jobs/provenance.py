"""What a result was made from: enough to repeat it, and to tell when it is out of date."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from robocal.io.files import expand
from robocal.jobs.config import JobConfig, Located
from robocal.jobs.job import Job
from robocal.version import __version__

_CHUNK_BYTES = 2**20


def describe(job: Job, config: JobConfig) -> dict[str, Any]:
    """The provenance of a result, but for the hashes of its inputs."""
    return {
        "version": __version__,
        "config_file": job.file,
        "base_folder": job.base,
        "config": config.model_dump(mode="json", exclude_none=True),
    }


def hash_inputs(config: JobConfig) -> dict[str, str | None]:
    """The SHA-256 of every file that the config names; None for one that cannot be read."""
    return {
        str(file): _sha256(file)
        for pattern in _patterns_in(config)
        for match in expand(pattern)
        for file in (sorted(match.rglob("*")) if match.is_dir() else [match])
        if file.is_file()
    }


def still_holds(stored: Mapping[str, Any], job: Job, config: JobConfig) -> bool:
    """Whether a stored provenance is that of this config, on the inputs as they are now."""
    unchanged = all(stored.get(key) == value for key, value in describe(job, config).items())
    return unchanged and stored.get("inputs") == hash_inputs(config)


def _patterns_in(value: Any) -> Iterator[str]:
    if isinstance(value, Located):
        yield value
    elif isinstance(value, BaseModel):
        yield from _patterns_in([item for _, item in value])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _patterns_in(item)


def _sha256(file: Path) -> str | None:
    digest = hashlib.sha256()
    try:
        with file.open("rb") as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                digest.update(chunk)
    except OSError:
        return None
    return digest.hexdigest()

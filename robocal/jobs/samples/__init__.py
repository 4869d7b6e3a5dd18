"""Ready-to-run samples: a commented config ``NAME.yaml``, and a module that simulates its data."""

import re
from importlib import import_module, resources
from pathlib import Path

from robocal.jobs.tasks import TASKS

SAMPLES = (*TASKS, "images", "lidar_mounting")


def config_text(name: str, data: str) -> str:
    """The sample's config, for inputs in the folder ``data``, relative to the config."""
    text = resources.files(__name__).joinpath(f"{name}.yaml").read_text(encoding="utf-8")
    return re.sub(r"(?<![\w/])data/", f"{data}/", text)


def write_data(name: str, folder: Path) -> None:
    """Simulate the sample's inputs, and their ``truth.json``, into ``folder``."""
    folder.mkdir(parents=True, exist_ok=True)
    import_module(f"{__name__}.{name}").write(folder)

"""What was released keeps working. The files here are only ever added to."""

import json
import re
from pathlib import Path

import pytest

from robocal.jobs.tasks import TASKS
from tests.compatibility import surface
from tests.conftest import ROOT

HERE = Path(__file__).parent
STORED = sorted((HERE / "v1").glob("*.yaml"))


def test_the_public_surface_is_the_pinned_one():
    pinned, current = set((HERE / "surface.txt").read_text().splitlines()), surface.lines()
    assert sorted(pinned - current) == [], "released, so these must stay"
    assert sorted(current - pinned) == [], (
        "if these are meant to be public, add them to surface.txt"
    )


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    names = [name.rpartition(".")[2] for name, _ in surface.python_names()]
    assert [name for name in names if not re.search(rf"`{name}[`(]", page)] == []


def test_every_task_has_a_stored_config():
    assert {path.stem for path in STORED} >= set(TASKS)


def fields(value, prefix=""):
    """The path of every field, such as ``transform.matrix`` or ``images.file``."""
    if isinstance(value, list):
        return {path for item in value[:1] for path in fields(item, prefix)}
    if not isinstance(value, dict) or prefix in ("provenance.inputs.", "findings.suggestions."):
        return set()
    return {p for k, item in value.items() for p in (prefix + k, *fields(item, f"{prefix}{k}."))}


@pytest.mark.parametrize("config", STORED, ids=lambda path: path.stem)
def test_a_version_1_config_runs_and_its_result_opens(cli, config):
    file = config.with_suffix(".json")
    old = json.loads(file.read_text())
    run = cli("run", config, "--json", "--no-report")
    new = json.loads(run.out)
    assert (run.status, new["status"]) == (0, old["status"])
    assert fields(old) - fields(new) == set()

    change = json.loads(cli("compare", file, f"results/{config.stem}", "--json").out)
    assert change["verdict"] == ("unknown" if old["task"] == "odometry" else "stable")
    assert change["translation"] < 0.02
    if old["transform"]:
        exported = cli("export", file, "--format", "matrix").out.split()
        stored = [number for row in old["transform"]["matrix"] for number in row]
        assert list(map(float, exported)) == pytest.approx(stored, abs=1e-11)

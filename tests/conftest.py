import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds the real recordings (`data/`) and their configs (`jobs/`)."""
    folder = Path(os.environ.get("ROBOCAL_REAL_DATA", ROOT.parent / "shared")).resolve()
    if not (folder / "data").is_dir():
        pytest.skip("no real recordings: set ROBOCAL_REAL_DATA to the folder that holds data/")
    return folder


@pytest.fixture(scope="session")
def open3d():
    # ImportError: the wheel is there, but a system library that it links to is not.
    return pytest.importorskip("open3d", exc_type=ImportError)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs ``robocal ARGUMENTS`` in this process, in an empty folder."""
    from robocal.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["robocal", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=out, err=err)

    return call


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _forbid_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))


def _forbid_skip(report):
    """Where everything is installed, only the absence of the real recordings excuses a test."""
    forbidden = os.environ.get("ROBOCAL_FORBID_SKIPS") and report.skipped
    if forbidden and "ROBOCAL_REAL_DATA" not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"skipped, which ROBOCAL_FORBID_SKIPS forbids: {report.longrepr}"
    return report

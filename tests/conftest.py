import os
from pathlib import Path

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

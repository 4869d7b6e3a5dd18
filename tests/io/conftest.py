import numpy as np
import pytest
from scipy.spatial.transform import Rotation


@pytest.fixture
def poses(rng):
    """Eight poses within a robot's reach."""
    T = np.tile(np.eye(4), (8, 1, 1))
    T[:, :3, :3] = Rotation.from_quat(rng.normal(size=(8, 4))).as_matrix()
    T[:, :3, 3] = rng.uniform(-0.9, 0.9, (8, 3))
    return T


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file of the given name, and returns its path."""

    def write(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write

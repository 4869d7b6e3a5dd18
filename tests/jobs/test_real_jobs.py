"""``robocal run`` on real recordings, against the reference answers that come with them."""

import json
from functools import reduce

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

JOBS = [
    "kabsch_kitti",
    "kronecker_doosan",
    "register_lidar",
    "pivot_pointer",
    "hand_eye_doosan",
    "hand_eye_jhu",
    "streams_ethz",
    "images_franka_apriltag",
    "images_franka_chessboard",
    "images_ur_charuco",
    "register_bunny",
    "odometry_kitti",
    "odometry_sharp_turns",
]


def lookup(document, path):
    return reduce(lambda at, key: at[int(key) if key.isdigit() else key], path.split("."), document)


@pytest.mark.parametrize("job", JOBS)
def test_job_meets_its_reference(job, real_data, cli, tmp_path):
    expected = json.loads((real_data / "jobs/expected.json").read_text())[job]
    run = cli("run", real_data / f"jobs/{job}.yaml")
    result = json.loads((tmp_path / "results" / job / "result.json").read_text())

    assert run.status == (result["status"] == "failed")
    assert "report.html" in result["provenance"]["outputs"]
    assert expected.get("any_status") or result["status"] != "failed", result["findings"]
    if "matrix" in expected:
        found, reference = np.array(result["transform"]["matrix"]), np.array(expected["matrix"])
        turn = Rotation.from_matrix(found[:3, :3] @ reference[:3, :3].T)
        assert np.linalg.norm(found[:3, 3] - reference[:3, 3]) * 1000 <= expected["within_mm"]
        assert np.degrees(turn.magnitude()) <= expected["within_deg"]
    for path, (low, high) in expected.get("ranges", {}).items():
        assert low <= lookup(result, path) <= high, path
    for path, member in expected.get("contains", {}).items():
        assert member in lookup(result, path), path

import pytest

import robocal
from benchmarks.registration_common import (
    SETS,
    is_right,
    open3d_cloud,
    open3d_icp,
    pairs,
    turned,
)
from robocal.cloud.equations import METHODS
from robocal.cloud.voxels import downsample
from tests.registration.scenes import assert_ok


@pytest.fixture(scope="module")
def sets(real_data):
    return {name: list(pairs(name, real_data / "data")) for name in SETS}


@pytest.mark.parametrize("name", SETS)
def test_every_pair_is_found_from_a_random_rotation(sets, name):
    for seed, (source, target, reference) in enumerate(sets[name]):
        source, reference = turned(source, reference, seed)
        result = robocal.register(source, target)
        assert is_right(result.transform.matrix, reference, name)
        assert result.status == "ok" or (
            result.status == "warning" and result.metrics.overlap < 0.5
        )


def test_neighbouring_lidar_scans_need_no_search(sets):
    result = robocal.register(*sets["small_gicp"][0][:2])
    assert (result.status, result.start) == ("ok", "initial")


@pytest.mark.parametrize(
    ("first", "second", "scale"),
    [("stanford_bunny", "3dmatch_redkitchen", 15), ("kitti07_keyframes", "small_gicp", 1)],
)
def test_unrelated_scans_fail(sets, first, second, scale):
    assert robocal.register(scale * sets[first][0][0], sets[second][0][1]).status == "failed"


@pytest.mark.parametrize("method", METHODS)
def test_each_method_agrees_with_open3d(sets, open3d, method):
    clouds = sets["small_gicp"][0][:2]
    settings = {"initial": "identity", "voxel_size": 0.25, "max_distance": 1.0, "method": method}

    # On the same voxels and without the robust loss, both minimise the same sum. Only the
    # normals of points along a line can differ.
    same = (open3d_cloud(downsample(cloud, 0.25).points, 1e-3) for cloud in clouds)
    plain = robocal.register(*clouds, robust=False, **settings)
    assert_ok(plain, open3d_icp(*same, method, 1.0, iterations=100), 0.002, 0.03)

    # Open3D's grid has other corners, which moves point-to-point's answer most.
    own = (open3d_cloud(cloud, 0.25) for cloud in clouds)
    expected = open3d_icp(*own, method, 1.0, iterations=100)
    assert_ok(robocal.register(*clouds, **settings), expected, 0.05, 0.5)

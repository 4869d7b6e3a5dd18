import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import robocal
from robocal.errors import InputError
from robocal.geometry import se3
from robocal.sim import clouds
from tests.registration.scenes import FAR, NEAR, assert_ok, pose, scans

SURVEY = np.array([5.4e6, 4.1e5, 300])


@pytest.mark.parametrize("truth", [NEAR, FAR], ids=["near", "far"])
@pytest.mark.parametrize("lock", [(), ("z",)])
def test_survey_coordinates_align_as_well_as_at_the_origin(truth, lock):
    source, target = scans(clouds.room, truth)
    shift = pose(translation=SURVEY)
    options = {"lock": lock, "initial": shift @ truth} if lock else {}
    moved = source if lock else source + SURVEY
    result = robocal.register(moved, target + SURVEY, **options)
    misses = result.transform.apply(moved) - SURVEY - se3.apply(truth, source)
    assert result.status == "ok"
    assert np.linalg.norm(misses, axis=1).max() < 0.002
    assert result.metrics.position_std < 0.001


def test_a_plane_at_survey_coordinates_stays_in_place():
    source, target = (cloud + SURVEY for cloud in scans(clouds.plane, NEAR, 4000))
    result = robocal.register(source, target, initial="identity")
    assert result.findings[0].code == "degenerate"
    assert np.abs((result.transform.apply(source) - source)[:, :2]).max() < 0.01


@pytest.mark.parametrize(
    "spoil",
    [
        lambda cloud: np.full((200_000, 3), np.nan),
        lambda cloud: np.array([[np.inf, 0, 1], [1, -np.inf, np.inf], [1e308, 1e308, 1e308]]),
        lambda cloud: np.zeros((50_000, 3)),
        lambda cloud: np.repeat(cloud[:1], 50_000, axis=0),
        lambda cloud: np.tile(cloud, (12, 1)),
        lambda cloud: np.array([[1e9, 0, 0]]),
        lambda cloud: np.full((3000, 3), 3.4e38),
        lambda cloud: cloud[:400] * 1e9,
    ],
    ids=["NaN", "infinity", "zeros", "one repeated", "all repeated", "stray", "sentinel", "strays"],
)
def test_bad_points_do_not_mislead(spoil):
    clean = scans(clouds.room, FAR, 5000)
    result = robocal.register(*(np.vstack([spoil(cloud), cloud]) for cloud in clean))
    assert_ok(result, FAR, 0.005, 0.1)


def test_inputs_of_any_kind_stay_unchanged(capsys):
    source, target = (cloud.astype(np.float32) for cloud in scans(clouds.room, NEAR, 3000))
    source.flags.writeable = target.flags.writeable = False
    expected = robocal.register(source, target).to_dict()
    assert robocal.register(source.tolist(), np.asfortranarray(target, float)).to_dict() == expected
    assert capsys.readouterr() == ("", "")


def test_open3d_clouds_and_meshes(open3d):
    shapes = open3d.geometry.TriangleMesh
    mesh = shapes.create_box(1, 0.6, 0.3) + shapes.create_cone(0.25, 0.7).translate([0.3, 0.2, 0.3])
    open3d.utility.random.seed(0)
    scan = mesh.sample_points_uniformly(5000).transform(se3.inverse(FAR))
    assert_ok(robocal.register(scan, mesh), FAR, 0.003, 0.05)
    tensors = open3d.t.geometry
    pair = tensors.PointCloud.from_legacy(scan), tensors.TriangleMesh.from_legacy(mesh)
    assert_ok(robocal.register(*pair), FAR, 0.003, 0.05)
    with pytest.raises(InputError, match="no points"):
        robocal.register(open3d.geometry.PointCloud(), mesh)


CLOUD = np.random.default_rng(0).normal(size=(50, 3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"source": np.empty((0, 3))}, "source has no points"),
        ({"target": CLOUD[:3]}, r"target has too few points \(3\)"),
        ({"source": np.full((50, 3), np.nan)}, "too few usable points"),
        ({"source": np.ones((5000, 3))}, r"too few usable points \(1 of 5000\)"),
        ({"source": CLOUD.T}, "one point a row"),
        ({"source": CLOUD[:, :2]}, "source is 2-D and target is 3-D"),
        ({"source": "scan.ply"}, "read_cloud"),
        ({"source": None}, "source"),
        ({"source": CLOUD * 1e30}, "convert it to metres"),
        ({"method": "gcip"}, "Did you mean 'gicp'"),
        ({"initial": "identiy"}, "Did you mean 'identity'"),
        ({"initial": 2 * np.eye(4)}, "initial"),
        ({"voxel_size": 0}, "positive length"),
        ({"voxel_size": 100}, "leaves too few points"),
        ({"voxel_size": 1e-9}, "too small"),
        ({"max_distance": np.nan}, "positive length"),
        ({"weights": -np.ones(50)}, "negative"),
        ({"weights": np.ones(5)}, "one weight each"),
        ({"weights": np.arange(50) < 4}, "too few usable points"),
        ({"lock": ["height"]}, "lock cannot be"),
        ({"lock": 3}, "lock cannot be"),
        ({"threads": 0}, "threads cannot be"),
    ],
)
def test_unusable_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        robocal.register(**{"source": CLOUD, "target": CLOUD} | change)


@pytest.mark.parametrize("seed", [*range(25), 78, 129, 134, 561])
def test_odd_small_clouds_end_in_a_result_or_a_clear_error(seed):
    rng = np.random.default_rng(seed)
    columns = rng.choice([2, 3, 3])

    def odd():
        cloud = rng.normal(size=(rng.choice([10, 11, 17, 40, 700]), columns))
        cloud *= rng.choice([0, 1e-6, 1, 1, 1, 1e4], columns)
        return (cloud.round() if rng.random() < 0.3 else cloud) + rng.choice([0, 1e6])

    source = odd()
    options = {
        "method": str(rng.choice(["gicp", "point_to_plane", "point_to_point"])),
        "initial": str(rng.choice(["auto", "identity", "global"])),
        "lock": [axis for axis in ("x", "y", "z", "roll", "pitch", "yaw") if rng.random() < 0.2],
        "max_distance": rng.choice([None, None, 1e-9, 1e30]),
        "voxel_size": rng.choice([None, None, 0.3]),
    }
    same = rng.random() < 0.3
    try:
        result = robocal.register(source, source if same else odd(), **options)
    except InputError as error:
        assert any(word in str(error) for word in ("too few", "wide"))
    else:
        assert same or result.status != "ok"


def solved(threads=2):
    return robocal.register(*scans(clouds.room, FAR, 12_000), threads=threads).to_dict()


def test_the_thread_count_changes_no_bit(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    assert solved(1) == solved(2) == solved(3)


def test_threads_may_share_a_prepared_target():
    source, target = scans(clouds.room, FAR, 12_000)
    prepared = robocal.prepare_target(target)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: robocal.register(source, prepared).to_dict(), range(4)))
    assert results == [solved()] * 4


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_a_worker_process_gives_the_same_after_its_parent_used_threads(start):
    expected = solved()
    with ProcessPoolExecutor(1, multiprocessing.get_context(start)) as pool:
        assert pool.submit(solved).result(timeout=120) == expected

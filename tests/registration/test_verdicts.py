from functools import partial

import numpy as np
import pytest

import robocal
from robocal.geometry import se3
from robocal.geometry.transform import FREE_VARIANCE
from robocal.sim import clouds, lidar_scenes
from robocal.sim.lidar import Lidar
from tests.registration.scenes import FAR, NEAR, assert_ok, assert_pose, codes, pose, scans

bare_room = partial(clouds.room, furniture=())


def cube(count, rng):
    return clouds.boxes([((0, 0, 0), (2, 2, 2), 0)], count, rng)


@pytest.mark.parametrize("initial", ["auto", "identity"])
@pytest.mark.parametrize(
    ("scene", "free"),
    [(clouds.plane, [0, 1, 5]), (clouds.corridor, [0]), (clouds.cylinder, [2, 5])],
    ids=["plane", "corridor", "cylinder"],
)
def test_free_directions_are_named_and_stay_at_the_guess(scene, free, initial):
    result = robocal.register(*scans(scene, NEAR, 5000), initial=initial)
    assert result.status == "warning"
    assert "degenerate" in codes(result)
    assert len(result.free_directions) == len(free)
    assert (result.transform.std[free] > 0.9 * FREE_VARIANCE**0.5).all()
    error = se3.error(result.transform.matrix, np.eye(4))
    assert np.abs(error[free]).max() < 0.015
    held = np.setdiff1d(range(6), free)
    np.testing.assert_allclose(error[held], se3.error(NEAR, np.eye(4))[held], atol=0.02)


def test_a_free_direction_stays_at_a_given_guess():
    guess = pose(translation=[2.5, 0.1, 0])
    result = robocal.register(*scans(clouds.corridor, NEAR), initial=guess)
    assert result.transform.translation[0] == pytest.approx(2.5, abs=0.01)
    assert "sliding along (1.00, 0.00, 0.00)" in result.findings[0].message


@pytest.mark.parametrize("noise", [0, 0.02])
def test_neither_noise_nor_a_shared_grid_makes_a_plane_look_firm(rng, noise):
    grid = np.column_stack([np.indices((70, 70)).reshape(2, -1).T * 0.1, np.zeros(4900)])
    source, target = (grid + rng.normal(0, noise, grid.shape) for _ in range(2))
    result = robocal.register(source, target + np.array([0.3, 0.2, 0.05]), initial="identity")
    assert codes(result) == ["degenerate"]
    np.testing.assert_allclose(result.transform.translation, [0, 0, 0.05], atol=0.005)


@pytest.mark.parametrize("initial", ["auto", "identity"])
@pytest.mark.parametrize("beams", [16, 64, 128])
def test_a_lidars_own_pattern_does_not_make_a_corridor_look_firm(beams, initial):
    lidar = Lidar(beams=beams, columns=600, period=0)
    route = lidar_scenes.swaying(velocity=(1, 0, 0))
    target, source = lidar.record(lidar_scenes.corridor(), route, np.array([0, 1.0]))
    result = robocal.register(source.points, target.points, initial=initial)
    assert (result.status, codes(result)[0]) == ("warning", "degenerate")
    assert_pose(result, np.eye(4), 0.03, 0.3)


def test_a_ball_leaves_its_turns_free():
    result = robocal.register(*scans(clouds.sphere, NEAR, 4000))
    assert codes(result) == ["degenerate"]
    assert len(result.free_directions) == 3


def test_a_locked_direction_is_not_called_free():
    result = robocal.register(*scans(clouds.corridor, NEAR), initial=NEAR, lock=["x"])
    assert_ok(result, NEAR, 0.005, 0.1)


def test_a_line_is_degenerate(rng):
    line = rng.uniform(-1, 1, (500, 1)) * [3, 2, 1]
    result = robocal.register(line, se3.apply(NEAR, line))
    assert result.status == "failed"
    assert codes(result).count("degenerate") == 1


@pytest.mark.parametrize("truth", [NEAR, FAR, pose([0, 0, 3.1])], ids=["near", "far", "flipped"])
@pytest.mark.parametrize("scene", [bare_room, cube], ids=["room", "cube"])
def test_a_symmetric_scene_is_ambiguous(scene, truth):
    result = robocal.register(*scans(scene, truth, 5000))
    assert codes(result) == ["ambiguous"]
    assert len(result.rivals)


def test_a_suggested_start_settles_an_ambiguity():
    pair = scans(bare_room, NEAR, 5000)
    first = robocal.register(*pair)
    assert_pose(first, NEAR)
    second = robocal.register(*pair, **first.findings[0].suggestions[0])
    assert_ok(second, first.rivals[0], 0.02, 0.3)


@pytest.mark.parametrize("yaw", [np.pi / 2, 3.1])
def test_furniture_outvotes_walls_that_fit_at_the_identity(yaw):
    truth = pose([0, 0, yaw], [0.1, 0, 0])
    assert_ok(robocal.register(*scans(clouds.room, truth)), truth)


@pytest.mark.parametrize("steps", [1, 2])
def test_a_row_of_like_things_is_not_ok_one_place_off(steps):
    def row(count, rng):
        bay = [((0, 0, 0.5), (0.5, 1, 1), 0), ((0.3, 0.9, 0.2), (0.3, 0.5, 0.4), 0.4)]
        parts = [
            (np.add(centre, [x, 0, 0]), size, yaw) for x in range(30) for centre, size, yaw in bay
        ]
        return clouds.boxes(parts, count, rng)

    truth = pose(translation=[steps + 0.05, 0.03, 0])
    result = robocal.register(*scans(row, truth, 20_000))
    offered = np.array([result.transform.matrix, *result.rivals])
    assert se3.distance(offered, truth)[0].min() < 0.03
    assert codes(result) == (["ambiguous"] if len(offered) > 1 else [])


def test_a_wrong_basin_far_from_the_guess_is_not_ok():
    result = robocal.register(*scans(clouds.room, pose([0, 0, 2.3])), initial="identity")
    assert result.status != "ok"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shared", [1.5, 0.8, 0.4])
def test_halves_of_a_room_are_right_or_not_ok(shared, seed):
    source, target = scans(clouds.room, FAR, 12_000, seed=seed)
    source, target = source[se3.apply(FAR, source)[:, 0] > -shared], target[target[:, 0] < shared]
    result = robocal.register(source, target)
    assert result.status != "ok" or se3.distance(result.transform.matrix, FAR)[0] < 0.02


@pytest.mark.parametrize(
    "pair",
    [
        lambda rng: (clouds.room(3000, rng), 2 * clouds.sphere(3000, rng)),
        lambda rng: (clouds.cylinder(3000, rng), cube(3000, rng)),
        lambda rng: rng.normal(size=(2, 2000, 3)),
        lambda rng: rng.uniform(size=(2, 100, 3)),
        lambda rng: rng.uniform(size=(2, 15, 3)),
        lambda rng: rng.uniform(size=(2, 300, 2)),
        lambda rng: (clouds.floor_plan(500, rng), clouds.cylinder(500, rng)[:, :2]),
    ],
    ids=["room, ball", "cylinder, cube", "blobs", "sparse", "tiny", "2-D blobs", "2-D shapes"],
)
def test_unrelated_clouds_fail(rng, pair):
    assert robocal.register(*pair(rng)).status == "failed"


def test_a_guess_with_no_pairs_fails_and_suggests_the_search():
    pair = scans(clouds.room, pose(translation=[100, 0, 0]), 4000)
    result = robocal.register(*pair, initial="identity")
    assert (result.status, codes(result)) == ("failed", ["low_overlap"])
    assert robocal.register(*pair, **result.findings[0].suggestions[0]).status == "ok"


def test_a_scale_error_of_a_few_percent_shows():
    source, target = scans(clouds.room, NEAR, 20_000, 0.001)
    assert "poor_fit" in codes(robocal.register(1.03 * source, target))


@pytest.mark.parametrize("large", ["source", "target"])
def test_a_thousandfold_size_gets_a_hint_about_units(large):
    pair = dict(zip(["source", "target"], scans(clouds.room, NEAR, 3000), strict=True))
    result = robocal.register(**pair | {large: 1000 * pair[large]})
    assert (result.status, codes(result)[0]) == ("failed", "scale_mismatch")
    assert result.findings[0].suggestions[0] == {f"{large}.units": "mm"}

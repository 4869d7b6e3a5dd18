import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from robocal.cloud.search import nearest
from robocal.cloud.tree import build_tree
from robocal.sim import clouds

LAYOUTS = {
    "volume": lambda n, rng: rng.normal(size=(n, 3)),
    "room": clouds.room,
    "line": lambda n, rng: rng.normal(size=(n, 1)) * [1, 0, 0],
    "lattice with repeats": lambda n, rng: rng.integers(-2, 3, (n, 3)).astype(float),
    "one place": lambda n, rng: np.ones((n, 3)),
    "survey": lambda n, rng: rng.normal(size=(n, 3)) + np.array([5e6, 4e5, 100]),
}


def check_against_scipy(points, queries, gate=np.inf, threads=1):
    distances, rows = nearest(build_tree(points), queries, gate, threads)
    expected, _ = KDTree(points).query(queries, distance_upper_bound=gate)
    np.testing.assert_allclose(distances, expected, atol=5e-6)
    found = rows >= 0
    np.testing.assert_array_equal(found, np.isfinite(expected))
    gaps = np.linalg.norm(points[rows] - queries, axis=1)
    np.testing.assert_allclose(gaps[found], expected[found], atol=5e-6)


# Around the counts at which a leaf, a group of leaves and a level fill up.
@pytest.mark.parametrize("count", [1, 15, 16, 17, 256, 257, 4096, 4097, 70_000])
def test_nearest_points_are_scipys(rng, count):
    check_against_scipy(rng.normal(size=(count, 3)), 1.5 * rng.normal(size=(9000, 3)), threads=2)


@given(st.sampled_from(list(LAYOUTS)), st.integers(1, 900), st.sampled_from([0.3, np.inf]))
def test_any_layout_and_gate(layout, count, gate):
    rng = np.random.default_rng(count)
    points = LAYOUTS[layout](count, rng)
    check_against_scipy(points, LAYOUTS[layout](50, rng) + rng.normal(0, 0.3, (50, 3)), gate)


def test_the_tree_holds_every_point_once(rng):
    points = rng.normal(size=(1000, 3))
    tree = build_tree(points)
    assert sorted(tree.order) == list(range(1000))
    np.testing.assert_allclose(tree.points, points[tree.order], atol=1e-6)

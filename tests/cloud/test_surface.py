import numpy as np
import pytest
from scipy.spatial import KDTree

from robocal.cloud.features import describe, most_similar
from robocal.cloud.meshes import sample_mesh
from robocal.cloud.surface import NEIGHBOURS, build_surface
from robocal.errors import InputError
from robocal.geometry import so3
from robocal.sim import clouds


def by_row(surface):
    return surface.patches[:, np.argsort(surface.tree.order)].T


@pytest.mark.parametrize("scale", [1e-4, 1, 1e5])
def test_patches_are_lapacks_fit_to_scipys_neighbours(rng, scale):
    points = scale * clouds.observe(clouds.room(3000, rng), np.eye(4), 0.01, rng)
    distances, rows = KDTree(points).query(points, NEIGHBOURS)
    centred = points[rows] - points[rows].mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(centred.swapaxes(1, 2) @ centred / NEIGHBOURS)
    patches = by_row(build_surface(points))
    clear = variances[:, 0] < variances[:, 1] / 2
    cosines = np.abs((patches[:, :3] * axes[:, :, 0]).sum(axis=1))
    assert np.quantile(cosines[clear], 0.002) > 1 - 1e-5  # but for ties of the last neighbour
    np.testing.assert_allclose(patches[:, 3], distances[:, -1], rtol=1e-4)
    errors = np.abs(patches[:, 4:] / np.sqrt(variances[:, :2]) - 1)
    assert np.quantile(errors[clear], 0.998) < 0.01


@pytest.mark.parametrize(
    "points",
    [
        np.ones((1, 3)),
        np.eye(3),
        np.outer(range(40), [1, 2, 3]),
        np.indices((5, 5, 5)).reshape(3, -1).T,
    ],
    ids=["one point", "three", "line", "lattice"],
)
def test_shapeless_neighbourhoods_still_get_unit_normals(points):
    surface = build_surface(points)
    assert np.isfinite(surface.patches).all()
    np.testing.assert_allclose(np.linalg.norm(surface.normals, axis=1), 1, atol=1e-5)


def test_planar_normals_lie_in_the_plane():
    angles = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    surface = build_surface(ring, planar=True)
    assert not surface.normals[:, 2].any()
    assert np.abs((surface.normals * surface.tree.points).sum(axis=1)).min() > 0.999
    assert surface.spacing == pytest.approx(angles[1], rel=0.15)


def test_given_patches_are_kept(rng):
    points = clouds.sphere(500, rng)
    patches = by_row(build_surface(points))
    again = build_surface(points[::-1], patches=patches[::-1])
    np.testing.assert_array_equal(by_row(again), patches[::-1])


def test_features_ignore_the_pose_and_the_normals_signs(rng):
    points = clouds.sphere(1500, rng)
    points *= 1 + 0.2 * np.sin(4 * points[:, :1]) * np.cos(3 * points[:, 1:2] + 1)
    first, second = build_surface(points), build_surface(points @ so3.exp([1, 2, -0.5]) + 7)
    second.patches[:3] *= rng.choice([-1, 1], second.patches.shape[1]).astype(np.float32)
    ours, theirs = describe(first, 0.5), describe(second, 0.5)
    matches = most_similar(ours, theirs)
    assert (second.tree.order[matches] == first.tree.order).mean() > 0.95
    np.testing.assert_allclose(
        (ours * theirs[:, matches]).sum(0), (ours.T @ theirs).max(1), atol=1e-5
    )


def test_a_mesh_is_sampled_by_area():
    vertices = np.array([[0, 0, 0], [3, 0, 0], [0, 1, 0], [0, 0, 1.0]])
    points = sample_mesh(vertices, np.array([[0, 1, 2], [0, 2, 3]]), "mesh", 4000)
    floor = points[points[:, 2] == 0]
    assert len(floor) == pytest.approx(3000, abs=2)
    np.testing.assert_allclose(floor.mean(axis=0), [1, 1 / 3, 0], atol=0.005)
    assert (floor[:, 0] / 3 + floor[:, 1]).max() <= 1


@pytest.mark.parametrize(
    ("triangle", "message"), [([0, 1, 7], "missing"), ([0, 0, 1], "no surface")]
)
def test_a_broken_mesh_is_refused(triangle, message):
    with pytest.raises(InputError, match=message):
        sample_mesh(np.eye(3), np.array([triangle]), "mesh")

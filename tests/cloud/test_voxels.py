import numpy as np
import pytest

from robocal.cloud.voxels import downsample


def by_sorting(points, size, weights):
    """Centroids and total weights, in the order of each voxel's first point."""
    _, first, labels = np.unique(
        np.floor(points / size), axis=0, return_index=True, return_inverse=True
    )
    totals = np.bincount(labels.ravel(), weights)
    sums = np.column_stack([np.bincount(labels.ravel(), weights * x) for x in points.T])
    order = np.argsort(first)
    return (sums / totals[:, None])[order], totals[order]


@pytest.mark.parametrize("size", [0.5, 2**-7])  # the second outgrows the first table
def test_centroids_are_those_of_a_sort(rng, size):
    points, weights = rng.normal(size=(120_000, 3)), rng.uniform(0.1, 2, 120_000)
    voxels = downsample(points, size, weights=weights, values=points[:, 1])
    centroids, totals = by_sorting(points, size, weights)
    np.testing.assert_allclose(voxels.points, centroids, atol=1e-12)
    np.testing.assert_allclose(voxels.weights, totals)
    np.testing.assert_allclose(voxels.values, centroids[:, 1], atol=1e-12)


def test_unusable_points_are_left_out():
    bad = [[np.nan, 1, 1], [np.inf, 0, 0], [0, 0, 0], [1e9, 0, 0], [-1e300, 0, 0], [30, 0, 0]]
    voxels = downsample(np.array([[0.2, 0, 0], *bad, [0.4, 0, 0]]), 1.0, reach=20)
    np.testing.assert_allclose(voxels.points, [[0.3, 0, 0]])
    assert voxels.weights.tolist() == [2]


def test_survey_coordinates_keep_their_detail(rng):
    points, offset = rng.normal(size=(2000, 3)), np.array([5e6, 4e5, 100])
    far = downsample(points + offset, 0.25, center=offset).points
    np.testing.assert_allclose(far - offset, downsample(points, 0.25).points, atol=1e-7)


def test_any_dtype_layout_or_writability_gives_the_same(rng):
    wide = rng.normal(size=(3000, 4)).astype(np.float32)
    plain = np.array(wide[:, :3], np.float64)
    expected = downsample(plain, 0.3).points
    plain.flags.writeable = False
    for points in (wide[:, :3], np.asfortranarray(plain), plain, plain.astype(">f8")):
        np.testing.assert_array_equal(downsample(points, 0.3).points, expected)

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from robocal import InputError
from robocal.linalg import randomized_svd, svd, truncated_svd


def with_spectrum(rng, s, shape):
    U, V = (np.linalg.qr(rng.normal(size=(size, len(s))))[0] for size in shape)
    return U * s @ V.T


@pytest.mark.parametrize("spacing", [np.geomspace, np.linspace])
@pytest.mark.parametrize("shape", [(300, 200), (200, 300)])
def test_randomized_svd_recovers_35_of_60(rng, spacing, shape):
    spectrum = spacing(1e3, 1e-4, 60)
    A = with_spectrum(rng, spectrum, shape)
    U, s, Vt = randomized_svd(A, 35)
    assert_allclose(s, spectrum[:35], rtol=1e-5)
    assert_allclose(U.T @ U, np.eye(35), atol=1e-12)
    assert np.linalg.norm(A - U * s @ Vt, 2) == pytest.approx(spectrum[35], rel=1e-5)


def test_power_iterations_keep_the_small_singular_values(rng):
    spectrum = np.geomspace(1e3, 1e-4, 60)
    A = with_spectrum(rng, spectrum, (300, 200))
    errors = [
        np.abs(
            randomized_svd(A, 35, oversampling=5, power_iterations=q).s / spectrum[:35] - 1
        ).max()
        for q in (0, 4)
    ]
    assert errors[1] < 1e-9 < errors[0]


def test_the_seed_decides(rng):
    A = rng.normal(size=(80, 60))
    assert_array_equal(randomized_svd(A, 3).U, randomized_svd(A, 3, seed=0).U)
    assert not np.array_equal(randomized_svd(A, 3).s, randomized_svd(A, 3, seed=1).s)


@pytest.mark.parametrize("k", [1, 6, 25])
@pytest.mark.parametrize("decompose", [truncated_svd, randomized_svd])
def test_sparse_triplets_come_largest_first(decompose, k):
    A = scipy.sparse.random(60, 25, density=0.2, random_state=0, format="coo")
    U, s, Vt = decompose(A, k)
    assert_allclose(s, np.linalg.svd(A.toarray())[1][:k], rtol=1e-9)
    assert_allclose(A @ Vt.T, U * s, atol=1e-9)


def test_zero_and_rank_deficient_input():
    assert_array_equal(truncated_svd(scipy.sparse.csr_matrix((9, 7)), 2).s, [0, 0])
    assert_allclose(truncated_svd(np.ones((9, 4), dtype=int), 2).s, [6, 0], atol=1e-7)


def test_bad_input():
    with pytest.raises(InputError, match="from 1 to 3"):
        randomized_svd(np.eye(3), 4)
    with pytest.raises(InputError, match="NaN"):
        truncated_svd(scipy.sparse.diags([1, np.nan, 2]), 1)
    with pytest.raises(InputError, match="use truncated_svd"):
        svd(scipy.sparse.eye(3))

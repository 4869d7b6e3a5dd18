import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from robocal import InputError
from robocal.linalg import clsq, lstsq, tls

X = np.array([1, 2, 4, 5, 6, 7, 9.0])
Y = np.array([4, 1, 5, 6, 5, 7, 9.0])
ONES = np.ones(7)


def test_the_published_lines():
    c, n = clsq(np.column_stack([ONES, X, Y]), 2)
    assert np.linalg.norm(n) == pytest.approx(1)
    assert_allclose([-n[0] / n[1], -c[0] / n[1]], [0.878483, 1.018796], atol=5e-7)
    A = np.column_stack([X, ONES])
    assert_allclose(tls(A, Y, exact_columns=[1]), [0.878483, 1.018796], atol=5e-7)
    assert_allclose(lstsq(A, Y).x, [0.774390, 1.524390], atol=5e-7)
    assert_allclose(tls(A, Y), [0.231570, 4.916359], atol=5e-7)


def test_clsq_fits_parallel_lines():
    upper = np.arange(7) % 2
    c, n = clsq(np.column_stack([1 - upper, upper, X, 2 * X + 5 * upper]), 2)
    assert_allclose([-n[0] / n[1], *(-c / n[1])], [2, 0, 5], atol=1e-12)


def test_clsq_through_two_points_and_with_dependent_columns():
    c, n = clsq([[1, 0, 1], [1, 1, 1]], 2)
    assert_allclose([*c, *n], [-1, 0, 1], atol=1e-14)
    c, n = clsq(np.column_stack([ONES, ONES, X, Y]), 2)
    assert_allclose([-n[0] / n[1], *(-2 * c / n[1])], [0.878483, 1.018796, 1.018796], atol=5e-7)


@pytest.mark.parametrize("exact", [(), (0,), (3, 1), (-1,), (0, 1, 2, 3)])
def test_tls_minimises_the_correction(rng, exact):
    A = rng.normal(size=(30, 4))
    b = A @ [1, -2, 3, 0.5] + rng.normal(0, 0.3, 30)
    start = np.linalg.lstsq(A, b, rcond=None)[0]

    def corrections(x):
        return (A @ x - b) / np.sqrt(1 + np.sum(np.delete(x, list(exact)) ** 2))

    best = least_squares(corrections, start, xtol=1e-14, ftol=1e-14, gtol=1e-14).x
    assert_allclose(tls(A, b, exact), best, atol=1e-6)


def test_tls_solves_consistent_systems_of_any_size(rng):
    A = rng.normal(size=(3, 3))
    assert_allclose(tls(A, A @ [1, 2, 3]), [1, 2, 3])
    assert_allclose(tls(A, A @ [1e8, 2e8, 3e8]), [1e8, 2e8, 3e8], rtol=1e-5)


def test_tls_without_a_solution(rng):
    A, b = np.array([[1, 0], [0, 0.1], [0, 0]]), np.array([0, 0, 1.0])
    Q = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    for case in ((A, b), (Q @ A, Q @ b), ([[1, 0], [0, 0]], [1, 1]), (np.column_stack([X, X]), Y)):
        with pytest.raises(InputError, match="has no solution"):
            tls(*case)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: tls([[1], [0]], [0, 1]), "not unique"),
        (lambda: tls(np.column_stack([ONES, ONES, X]), Y, (0, 1)), "exact columns are dependent"),
        (lambda: tls([[1, 2]], [1]), "too few rows"),
        (lambda: tls(X[:, None], Y, (1,)), "exact_columns"),
        (lambda: tls(np.column_stack([X, ONES]), Y, (False, True)), "not a mask"),
        (lambda: tls(X[:, None], Y * np.nan), "NaN"),
        (lambda: clsq([[1, 2, 3]], 2), "too few rows"),
        (lambda: clsq(np.eye(3), 4), "from 1 to 3"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(InputError, match=words):
        call()

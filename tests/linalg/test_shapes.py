import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from robocal import InputError
from robocal.geometry import so3
from robocal.linalg import (
    fit_circle,
    fit_ellipse,
    fit_hyperplane,
    fit_sphere,
    is_collinear,
    is_coplanar,
)
from robocal.linalg.curved import Curved
from robocal.sim.shapes import simulate_shape

PUBLISHED = np.array(
    [
        [-2.8939, -2.0614, -0.1404, 2.6772, 5.1746, 3.2535, -0.1724],
        [4.1521, 2.1684, 1.9764, 3.0323, 5.7199, 8.1196, 6.8398],
    ]
).T
SURVEY = np.array([512345.678, 5432109.876, 321.0])
T = np.linspace(-1.5, 1.5, 15)
BRANCH = np.column_stack([np.cosh(T), np.sinh(T)])


def test_the_published_algebraic_ellipse():
    ellipse = fit_ellipse(PUBLISHED, method="algebraic")
    expected = [-0.031560, 0.045380, -0.058919, -0.148375, 0.531631, -0.829956]
    assert_allclose(-ellipse.coefficients, expected, atol=5e-7)
    assert_allclose(ellipse.center, [1.234765, 4.987071], atol=5e-7)
    assert_allclose(ellipse.semi_axes, [4.642946, 2.373404], atol=5e-7)
    assert np.degrees(ellipse.angle) == pytest.approx(29.4575, abs=5e-5)
    assert not np.allclose(fit_ellipse(PUBLISHED - 3, "algebraic").semi_axes, ellipse.semi_axes)


def test_the_geometric_ellipse_matches_a_parametric_fit():
    def offsets(x):
        cx, cy, a, b, angle, *phases = x
        curve = (a * np.cos(phases) + 1j * b * np.sin(phases)) * np.exp(1j * angle) + cx + 1j * cy
        return (curve - PUBLISHED @ [1, 1j]).view(float)

    phases = np.angle((PUBLISHED - [1.2, 5]) @ [1, 1j]) - 0.5
    best = least_squares(offsets, [1.2, 5, 4.6, 2.4, 0.5, *phases], xtol=1e-14, ftol=1e-14)
    ellipse = fit_ellipse(PUBLISHED)
    assert_allclose([*ellipse.center, *ellipse.semi_axes, ellipse.angle], best.x[:5], atol=1e-5)
    assert np.sum(ellipse.residuals**2) == pytest.approx(2 * best.cost)


@pytest.mark.parametrize(
    ("fit", "shape", "d"), [(fit_circle, "circle", 2), (fit_sphere, "sphere", 3)]
)
def test_round_fits_match_scipy(rng, fit, shape, d):
    truth = simulate_shape(rng, shape, 40, dimension=d, noise=0.003, coverage=0.3)
    best = least_squares(
        lambda x: np.linalg.norm(truth.points - x[:-1], axis=1) - x[-1],
        [*truth.parameters["center"], 0.1],
        xtol=1e-14,
        ftol=1e-14,
        gtol=1e-14,
    )
    found = fit(truth.points)
    assert_allclose([*found.center, found.radius], best.x, atol=1e-7)
    assert_allclose(found.residuals, best.fun, atol=1e-7)


@pytest.mark.parametrize("count", [3, 30])
def test_an_exact_circle_in_space(rng, count):
    truth = simulate_shape(rng, "circle", count, noise=0)
    circle = fit_circle(truth.points)
    for name, value in truth.parameters.items():
        assert_allclose(getattr(circle, name), value, atol=1e-12)


@pytest.mark.parametrize("semi_axes", [(2, 1), (100, 1), (1, 1), (1e-6, 3e-7)])
@pytest.mark.parametrize("span", [1.0, 6.0])
def test_exact_ellipses_and_their_arcs(semi_axes, span):
    t = np.linspace(0, span, 9)
    ellipse = fit_ellipse(np.column_stack([np.cos(t), np.sin(t)]) * semi_axes)
    assert_allclose(ellipse.semi_axes, semi_axes, rtol=1e-8)


@pytest.mark.parametrize(
    ("kind", "d"), [("circle", 2), ("circle", 3), ("ellipse", 2), ("ellipse", 3), ("sphere", 3)]
)
def test_jacobians_match_finite_differences(rng, kind, d):
    frame = np.linalg.qr(rng.normal(size=(d, d)))[0]
    radii = np.array([2.0, 1.0][: 1 + (kind == "ellipse")])
    shape, points = Curved(kind, rng.normal(size=d), frame, radii), rng.normal(0, 2, (20, d))
    _, J = shape.linearise(points)
    for column, step in enumerate(1e-6 * np.eye(J.shape[-1])):
        change = shape.stepped(step).offsets(points)[0] - shape.stepped(-step).offsets(points)[0]
        assert_allclose(J[..., column], change / 2e-6, atol=1e-6)


def test_distances_from_an_ellipse_match_a_dense_outline(rng):
    points = np.vstack([rng.normal(0, 2, (30, 2)), [[0, 0], [1, 0], [8 / 3, 0], [5, 0], [0, 0.5]]])
    t = np.linspace(0, 2 * np.pi, 40001)
    nearest = np.abs((points @ [1, 1j])[:, None] - 3 * np.cos(t) - 1j * np.sin(t)).min(axis=1)
    found = Curved("ellipse", np.zeros(2), np.eye(2), np.array([3.0, 1])).offsets(points)[0]
    assert_allclose(np.abs(found[:, 0]), nearest, atol=1e-5)


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), shift=st.sampled_from([np.ones(3), SURVEY]))
@pytest.mark.parametrize(
    ("fit", "shape", "d"),
    [
        (lambda p: fit_hyperplane(p, 1), "line", 3),
        (fit_hyperplane, "plane", 3),
        (fit_circle, "circle", 2),
        (fit_circle, "circle", 3),
        (fit_ellipse, "ellipse", 2),
        (fit_sphere, "sphere", 3),
    ],
)
def test_geometric_fits_move_with_the_points(fit, shape, d, seed, shift):
    rng = np.random.default_rng(seed)
    points = simulate_shape(rng, shape, 30, dimension=d, noise=0.002, coverage=0.7).points
    R = so3.exp(rng.normal(size=3) * [d - 2, d - 2, 1])[:d, :d]
    here, there = fit(points), fit(points @ R.T + shift[:d])
    for name, value in vars(here).items():
        moved = getattr(there, name)
        if name in ("center", "point"):
            assert_allclose(moved - shift[:d], R @ value, atol=2e-8)
        elif name in ("basis", "normals", "normal") and value is not None:
            a, b = np.atleast_2d(moved, value @ R.T)
            assert_allclose(a.T @ a, b.T @ b, atol=1e-7)
        elif name == "angle":
            assert np.sin(moved - value - np.arctan2(R[1, 0], R[0, 0])) == pytest.approx(
                0, abs=1e-6
            )
        elif value is not None:
            assert_allclose(moved, value, atol=2e-8)


def test_the_published_line_as_a_hyperplane():
    line = fit_hyperplane(np.transpose([[1, 2, 4, 5, 6, 7, 9], [4, 1, 5, 6, 5, 7, 9]]))
    slope = line.basis[0, 1] / line.basis[0, 0]
    assert_allclose([slope, line.point @ [-slope, 1]], [0.878483, 1.018796], atol=5e-7)


def test_a_hyperplane_with_fewer_points_than_dimensions(rng):
    points = rng.normal(size=(3, 7))
    flat = fit_hyperplane(points, dim=2)
    axes = np.vstack([flat.basis, flat.normals])
    assert (flat.basis.shape, flat.normals.shape, flat.rank) == ((2, 7), (5, 7), 2)
    assert_allclose(axes @ axes.T, np.eye(7), atol=1e-14)
    assert_allclose(flat.distances(points), 0, atol=1e-14)


def test_whole_weights_repeat_points(rng):
    points, weights = rng.normal(size=(12, 4)), rng.integers(0, 4, 12)
    weighted = fit_hyperplane(points, 2, weights=weights)
    repeated = fit_hyperplane(np.repeat(points, weights, axis=0), 2)
    for name, value in vars(repeated).items():
        assert_allclose(getattr(weighted, name), value, atol=1e-12)


def test_collinearity_and_coplanarity(rng):
    line = np.outer(rng.normal(size=20), [0.01, 0.02, 0.03]) + SURVEY
    plane = line + np.outer(rng.normal(size=20), [0.01, 0, 0])
    noisy = plane + rng.normal(0, 1e-4, plane.shape)
    assert [is_collinear(p) for p in (line, plane, noisy)] == [True, False, False]
    assert [is_coplanar(p) for p in (line, plane, noisy)] == [True, True, False]
    assert is_coplanar(noisy, atol=3e-4)
    assert fit_hyperplane(line).rank == 1


def test_a_plane_through_a_million_points_needs_linear_memory(rng):
    points = rng.normal(size=(1_000_000, 3)) * [5, 5, 0.01]
    tracemalloc.start()
    plane = fit_hyperplane(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(plane.normals, [[0, 0, 1]], atol=1e-5)
    assert peak < 4 * points.nbytes


@pytest.mark.parametrize("method", ["geometric", "algebraic"])
@pytest.mark.parametrize(
    ("points", "name"),
    [
        (BRANCH, "hyperbola"),
        (BRANCH[::3], "hyperbola"),
        (BRANCH + 0.003 * np.sin(40 * BRANCH), "hyperbola"),
        (np.vstack([BRANCH, -BRANCH]), "hyperbola"),
        (np.column_stack([T, T**2]), "parabola"),
    ],
)
def test_other_conics_are_named(points, name, method):
    with pytest.raises(InputError, match=f"{name}.*not an ellipse"):
        fit_ellipse(points, method)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit_ellipse(PUBLISHED[:4]), "too few points"),
        (lambda: fit_ellipse(np.tile(PUBLISHED[:4], (2, 1))), "too few distinct points"),
        (lambda: fit_ellipse(PUBLISHED, "direct"), "Choose from"),
        (lambda: fit_circle(PUBLISHED[:2]), "too few points"),
        (lambda: fit_circle(np.outer(T, [1, 2])), "collinear"),
        (lambda: fit_sphere(np.pad(PUBLISHED, ((0, 0), (0, 1)))), "coplanar"),
        (lambda: fit_sphere(np.full((5, 3), np.nan)), "NaN"),
        (lambda: fit_hyperplane(np.eye(3)[:2]), "too few points"),
        (lambda: fit_hyperplane(PUBLISHED, weights=-np.ones(7)), "negative"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(InputError, match=words):
        call()

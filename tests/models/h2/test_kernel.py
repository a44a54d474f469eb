"""The cost and its derivatives, against SciPy, finite differences and closed forms."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gridinertia as gi
from gridinertia.models.basics.errors import UnstableError
from gridinertia.models.h2 import algorithm1
from gridinertia.models.h2 import kernel as h2
from gridinertia.models.h2.kernel import Kernel
from gridinertia.models.metric import METRICS, weights
from support import random_grid, real_grid, reference, scipy_site_costs

seeds, sizes = st.integers(0, 10**6), st.integers(1, 16)
methods = st.sampled_from(["schur", "modal", "algorithm1"])
metrics = st.sampled_from([*METRICS, "custom"])


def case(seed, n, metric="local", method="auto", classical=False):
    """A kernel on a random grid, an inertia, and a disturbance of both signs."""
    rng, grid = np.random.default_rng(seed), random_grid(seed, n)
    grid = grid.with_(conductance=random_grid(seed + 1, n).laplacian)
    if classical:
        lopsided = grid.laplacian * rng.uniform(0.97, 1.03, (n, n))
        grid = grid.with_(classical=lopsided - np.diag(lopsided.sum(1)), network="classical")
    if metric == "custom" or (metric == "losses" and n == 1):
        metric = gi.Metric(grid.conductance, rng.random(n) * (np.arange(n) % 3 != 1), 0.4)
    kernel = Kernel(grid, weights(metric, grid), method)
    return kernel, grid.inertia * rng.uniform(1, 2, n), rng.normal(size=n)


def by_scipy(kernel, m):
    return scipy_site_costs(kernel.grid, m, kernel.weights.angle, kernel.weights.frequency_at(m))


def differences(function, m, step=1e-5):
    """Central differences, with the variable along the last axis."""
    moves = np.diag(step * m)
    return np.array([function(m + e) - function(m - e) for e in moves]).T / (2 * step * m)


def assert_close(found, expected, tolerance, floor=0.0):
    assert_allclose(found, expected, rtol=0, atol=tolerance * (np.abs(expected).max() + floor))


@given(seeds, sizes, metrics, methods)
def test_site_costs_are_scipys(seed, n, metric, method):
    kernel, m, v = case(seed, n, metric, method)
    expected = by_scipy(kernel, m)
    assert_allclose(kernel.at(m).site_costs, expected, rtol=1e-8)
    assert kernel.at(m).cost(v**2) == pytest.approx(v**2 @ expected, rel=1e-8)


@given(seeds, sizes, metrics, methods, st.booleans())
def test_gradient_matches_differences_of_scipys_cost(seed, n, metric, method, classical):
    kernel, m, v = case(seed, n, metric, method, classical and method != "modal")
    expected = differences(lambda x: v @ by_scipy(kernel, x), m)
    assert_close(kernel.at(m).gradient(v), expected, 1e-6, floor=1e-2)


@pytest.mark.parametrize("classical", [False, True])
@pytest.mark.parametrize("metric", [*METRICS, "custom"])
@pytest.mark.parametrize("n", [1, 2, 7, 18])
def test_jacobian_and_hessian_match_differences(n, metric, classical):
    kernel, m, v = case(n, n, metric, classical=classical)
    jacobian = differences(lambda x: by_scipy(kernel, x), m)
    hessian = differences(lambda x: kernel.at(x).gradient(v), m)
    for count in (0, 1, 2, n + 3):
        rows = np.random.default_rng(0).normal(size=(count, n))
        found = kernel.fresh().at(m).jacobian(rows)
        assert_allclose(found, rows @ jacobian, atol=1e-7 * (np.abs(jacobian).max() + 1e-2))
    assert_close(kernel.at(m).hessian(v), hessian, 1e-7, floor=1e-2)
    assert_array_equal(kernel.at(m).hessian(v), kernel.at(m).hessian(v).T)


@given(seeds, sizes, metrics, methods, st.sampled_from([1e-3, 1, 1e3, 1e6]))
def test_damping_weighted_costs_add_up_to_their_closed_form(seed, n, metric, method, scale):
    """Σ d·g = T(m) = ½ (tr(N L⁺) + Σ s/m), and so ∂T/∂m = −½ s/m² for the constant part of s."""
    kernel, m, _ = case(seed, n, metric, method)
    grid, w, m = kernel.grid, kernel.weights, m * scale
    total = np.trace(w.angle @ np.linalg.pinv(grid.laplacian, 1e-10)) + w.frequency_at(m) @ (1 / m)
    assert kernel.at(m).cost(grid.damping) == pytest.approx(total / 2, rel=1e-8)
    if method != "algorithm1":
        slopes = kernel.at(m).gradient(grid.damping) * m
        assert_close(slopes, -w.frequency / m / 2, 1e-6, floor=1e-3 * total)


@given(seeds, sizes, methods)
def test_relabelling_changes_nothing(seed, n, method):
    kernel, m, v = case(seed, n, "local", method)
    grid, order = kernel.grid, np.random.default_rng(seed).permutation(n)
    other = gi.Grid(grid.laplacian[np.ix_(order, order)], m[order], grid.damping[order])
    point, moved = kernel.at(m), Kernel(other, weights("local", other), method).at(m[order])
    assert_allclose(moved.site_costs, point.site_costs[order], rtol=1e-8)
    assert_close(moved.gradient(v[order]), point.gradient(v)[order], 1e-6)
    assert_close(moved.hessian(v[order]), point.hessian(v)[np.ix_(order, order)], 1e-8)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3, 1e6])
@pytest.mark.parametrize("n", [1, 2, 9, 40])
def test_primary_control_has_its_closed_form_at_every_scale(n, scale):
    kernel, m, v = case(3, n, "primary-control")
    m = m * scale
    point = kernel.at(m)
    assert_allclose(point.site_costs, 0.5 / m, rtol=1e-9)
    assert_close(point.gradient(v), -0.5 * v / m**2, 1e-6)
    assert_close(point.jacobian(np.eye(n)), np.diag(-0.5 / m**2), 1e-6)
    assert_close(point.hessian(v), np.diag(v / m**3), 1e-6)


@pytest.mark.parametrize("n", [2, 14])
def test_a_critically_damped_mode_does_not_spoil_the_hessian(n):
    """Equal machines on a complete graph: every swing mode has the double eigenvalue −1."""
    grid = gi.Grid(np.eye(n) - 1 / n, np.ones(n), np.full(n, 2.0))
    kernel, v = Kernel(grid, weights("local", grid)), np.arange(1.0, n + 1)
    m = grid.inertia
    assert_close(kernel.at(m).hessian(v), differences(lambda x: kernel.at(x).gradient(v), m), 1e-8)
    expected = differences(lambda x: by_scipy(kernel, x), m)
    assert_close(kernel.fresh().at(m).jacobian(np.eye(n)), expected, 1e-8)


def test_the_hessian_of_a_large_defective_grid_is_built_in_batches():
    n = 45
    grid = gi.Grid(np.eye(n) - 1 / n, np.ones(n), np.full(n, 2.0))
    kernel, v = Kernel(grid, weights("local", grid), "schur"), np.arange(1.0, n + 1)
    way = np.random.default_rng(0).normal(size=n) * 1e-5
    change = kernel.at(1 + way).gradient(v) - kernel.at(1 - way).gradient(v)
    assert_close(kernel.at(grid.inertia).hessian(v) @ way, change / 2, 1e-7)


def test_the_hessian_of_a_real_grid_predicts_the_change_of_its_gradient():
    grid = real_grid("wecc240")
    m, v = grid.inertia, grid.ratings
    way = m * np.random.default_rng(0).normal(size=len(m)) * 1e-5
    exact = Kernel(grid, weights("local", grid), "schur")
    change = exact.at(m + way).gradient(v) - exact.at(m - way).gradient(v)
    assert_close(Kernel(grid, exact.weights).at(m).hessian(v) @ way * m, change / 2 * m, 1e-7)


@pytest.mark.parametrize("method", h2.METHODS)
def test_three_region_has_the_published_costs(method):
    grid = gi.load("three-region")
    kernel = Kernel(grid, weights("local", grid), method)
    first, _, third, *_ = reference()["three-region"]["scenarios"]
    costs = kernel.at(grid.inertia).site_costs
    assert costs.mean() == pytest.approx(first["base_cost"], rel=1e-6)
    assert costs[grid.index(4)] == pytest.approx(third["base_cost"], rel=1e-6)
    placed = kernel.at(np.array(first["paper_inertia"])).site_costs
    assert placed.mean() == pytest.approx(first["paper_cost"], abs=1e-5)


def test_algorithm_1_takes_n_plus_one_lyapunov_solves(monkeypatch):
    calls, solve = [], algorithm1.solve_continuous_lyapunov
    monkeypatch.setattr(
        algorithm1, "solve_continuous_lyapunov", lambda a, q: calls.append(1) or solve(a, q)
    )
    kernel, m, v = case(0, 6, method="algorithm1")
    point = kernel.at(m)
    assert not calls
    point.cost(v)
    assert len(calls) == 1
    point.gradient(v), point.jacobian(np.eye(6))
    assert len(calls) == 7


def test_an_unstable_classical_grid_is_refused_with_its_mode():
    """A one-way ring has K = I − shift, whose complex eigenvalues feed a growing oscillation."""
    stiffness, m = np.eye(3) - np.roll(np.eye(3), 1, axis=1), np.array([1.0, 0.5, 1.0])
    grid = gi.Grid(
        stiffness + stiffness.T, m, [0.01] * 3, "abc", network="classical", classical=stiffness
    )
    a = np.block([[np.zeros((3, 3)), np.eye(3)], [-stiffness / m[:, None], -np.diag(0.01 / m)]])
    values, modes = np.linalg.eig(a)
    worst = values.real.argmax()
    kernel = Kernel(grid, weights("local", grid))
    with pytest.raises(UnstableError) as caught:
        kernel.at(m)
    assert f"{abs(values[worst].imag) / (2 * np.pi):.4g} Hz" in str(caught.value)
    assert f"growth rate {values[worst].real:.3g}/s" in str(caught.value)
    assert f"bus {'abc'[np.abs(modes[3:, worst]).argmax()]}" in str(caught.value)
    # With next to no inertia, the same damping holds it.
    assert_allclose(kernel.at(m * 1e-5).site_costs, by_scipy(kernel, m * 1e-5), rtol=1e-7)


@pytest.mark.parametrize("n", [5, 40])
def test_damping_lost_in_rounding_is_refused(n):
    grid = random_grid(0, n)
    grid = grid.with_(damping=grid.damping * 1e-30)
    with pytest.raises(gi.InputError, match="double precision"):
        Kernel(grid, weights("local", grid)).at(grid.inertia).cost(grid.damping)


def test_a_method_that_does_not_apply_is_refused():
    with pytest.raises(gi.InputError, match="Did you mean 'schur'"):
        case(0, 3, method="shur")
    with pytest.raises(gi.InputError, match="symmetric"):
        case(0, 3, method="modal", classical=True)


@pytest.mark.parametrize("n", [4, 40])
def test_no_disturbance_has_no_derivatives(n):
    kernel, m, v = case(0, n)
    point = kernel.at(m)
    assert point.cost(0 * v) == 0
    assert_array_equal(point.gradient(0 * v), np.zeros(n))
    assert_array_equal(point.hessian(0 * v), np.zeros((n, n)))


def test_a_point_is_kept_and_callers_cannot_spoil_it():
    kernel, m, v = case(0, 5)
    point = kernel.at(m)
    gradient, hessian = point.gradient(v).copy(), point.hessian(v).copy()
    point.gradient(v)[:] = point.hessian(v)[:] = 0
    assert kernel.at(m.copy()) is point
    assert kernel.fresh().at(m) is not point
    m *= 2
    assert kernel.at(m) is not point
    assert_array_equal(point.gradient(v), gradient)
    assert_array_equal(point.hessian(v), hessian)


def test_fresh_and_pickled_kernels_repeat_a_sequence_bit_for_bit():
    kernel, m, v = case(0, 40)
    size = len(pickle.dumps(kernel))

    def walk(kernel):
        points = [kernel.at(m * (1 + 0.001 * k * v)) for k in range(3)]
        return [
            (p.site_costs, p.gradient(v), p.jacobian(np.eye(4, 40))[3], p.hessian(v)[0])
            for p in points
        ]

    first = walk(kernel)
    assert len(pickle.dumps(kernel)) == size
    assert_array_equal(walk(kernel.fresh()), first)
    assert_array_equal(walk(pickle.loads(pickle.dumps(kernel))), first)


def test_the_kernel_imports_only_scipys_linear_algebra():
    code = "import sys, gridinertia.models.h2.kernel; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "scipy.linalg" in loaded.split()
    assert not {"scipy.optimize", "scipy.signal", "pandas", "threadpoolctl"} & set(loaded.split())

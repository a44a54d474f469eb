"""Covariances, full frequency weights and placed damping, in every kernel, against SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import gridinertia as gi
from gridinertia.models.decisions.damping import InertiaAndDamping
from gridinertia.models.disturbance import disturbances
from gridinertia.models.h2.cost import Scenario
from gridinertia.models.h2.loop.cost import loop_cost
from gridinertia.models.metric import weights
from loop_support import case, with_devices
from support import random_grid, scipy_h2

ONE = np.ones(1)


def definite(rng, n, rank=None):
    factor = rng.normal(size=(n, rank or n))
    return factor @ factor.T / n


def differences(function, x):
    steps = np.diag(1e-5 * x)
    return np.array([(function(x + h) - function(x - h)) / (2 * h.sum()) for h in steps])


def close(found, expected, tolerance):
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


@pytest.mark.parametrize("kernel", ["schur", "modal", "algorithm1"])
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), n=st.sampled_from([2, 5, 14]))
def test_a_covariance_and_a_full_weight_give_scipys_cost_and_its_derivatives(kernel, seed, n):
    rng, grid = np.random.default_rng(seed), random_grid(seed, n)
    v, s, m = definite(rng, n, rng.integers(1, n + 1)), definite(rng, n), 1.5 * grid.inertia
    metric = gi.Metric(np.eye(n) - 1 / n, s, kinetic=0.3)
    problem = gi.Problem(grid, gi.Covariance(v), metric, kernel=kernel)

    def exact(m):
        return scipy_h2(grid, m, grid.damping, v, metric.angle, s + 0.3 * np.diag(m))

    assert problem.cost(m) == pytest.approx(exact(m), rel=1e-8)
    close(problem.gradient(m), differences(exact, m), 2e-6)
    if kernel == "schur":
        close(problem.hessian(m), differences(problem.gradient, m), 1e-6)


@pytest.mark.parametrize("kernel", ["schur", "modal", "algorithm1", "state space"])
@pytest.mark.parametrize("metric", ["local", "global", "primary-control", "kinetic", "full"])
def test_the_cost_of_inertia_and_damping_is_scipys_with_its_derivatives(kernel, metric):
    n, rng, grid = 5, np.random.default_rng(1), random_grid(1, 5)
    v = definite(rng, n) if metric in ("full", "global") else np.diag(rng.uniform(0, 1, n))
    own = weights(gi.Metric(frequency=definite(rng, n)) if metric == "full" else metric, grid)
    decision, chosen = InertiaAndDamping(grid), disturbances(gi.Covariance(v), grid)
    scenario = Scenario(grid, grid.system, own, chosen)
    if kernel == "state space":
        cost = loop_cost(scenario.problem(decision), "schur", ("cost",))
    else:
        cost = scenario.cost(decision, kernel)

    def exact(x):
        m, d = np.split(x, 2)
        s = np.diag(d) if metric == "primary-control" else own.frequency_matrix(m)
        return scipy_h2(grid, m, d, v, own.angle, s)

    x = decision.base * np.where(np.arange(2 * n) % 3, rng.uniform(1, 3, 2 * n), 1.0)
    assert cost.values(x)[0] == pytest.approx(exact(x), rel=1e-8)
    close(cost.gradient(x, ONE), differences(exact, x), 2e-6)
    if kernel == "schur":
        close(cost.hessian(x, ONE), differences(lambda x: cost.gradient(x, ONE), x), 1e-6)


@pytest.mark.parametrize("kernel", ["schur", "quadrature"])
@pytest.mark.parametrize("devices", [None, [6, 9]])
def test_correlated_buses_cost_what_scipy_finds_on_a_model_with_governors(kernel, devices):
    grid, rng = case("kundur"), np.random.default_rng(2)
    v, s, buses = definite(rng, 3), definite(rng, 4), [9, 2, 7]
    problem = gi.Problem(
        grid,
        gi.Covariance(pd.DataFrame(v, buses, buses)),
        gi.Metric(grid.laplacian, s),
        kernel=kernel,
        devices=devices and gi.GridForming(devices),
    )
    x = np.array([80.0, 50.0]) if devices else 1.4 * grid.inertia
    if devices:
        same = (np.full(2, value) for value in (8.0, 40.0, problem.devices[0].reactance))
        system = grid.bus_system
        a, b = with_devices(system, devices, x, *same, buses)
        b[:, 1] = np.pad(system.rotor[:, 1], (0, 4))
    else:
        system = grid.system.with_inertia(x)
        a, b = system.a, system.inputs(buses)[:, :3]
        b[:, 1] = system.rotor[:, 1]
    angle, speed = (
        np.pad(c, ((0, 0), (0, len(a) - c.shape[1]))) for c in (system.angle, system.speed)
    )
    q = angle.T @ grid.laplacian @ angle + speed.T @ s @ speed
    expected = np.trace(b.T @ linalg.solve_continuous_lyapunov(a.T, -q) @ b @ v)
    tolerance = 1e-8 if kernel == "schur" else 1e-4
    assert problem.cost(x) == pytest.approx(expected, rel=tolerance)
    slopes = differences(problem.with_(kernel="schur").cost, x)
    close(problem.gradient(x), slopes, 100 * tolerance)


def test_the_worst_of_several_covariances_is_the_dearest():
    rng, grid = np.random.default_rng(3), random_grid(3)
    each = [gi.Covariance(definite(rng, 6)), gi.Covariance(definite(rng, 2), [5, 1]), "uniform"]
    worst = gi.Problem(grid, gi.WorstCase(scenarios=each), budget=1.5 * grid.inertia.sum())
    solution = worst.solve(starts=2)
    costs = [gi.Problem(grid, one).cost(solution.inertia) for one in each]
    assert solution.cost == pytest.approx(max(costs), rel=1e-9)
    assert solution.status == "locally_optimal" and solution.lower_bound is None


@pytest.mark.parametrize("correlated", ["disturbance", "metric"])
def test_no_closed_form_or_bound_is_applied_to_a_full_matrix(correlated):
    grid = random_grid(4)
    diagonal, full = np.diag(grid.damping), np.diag(grid.damping) + 0.05 * (1 - np.eye(6))

    def problem(matrix):
        both = {"disturbance": gi.Covariance(matrix), "metric": gi.Metric(frequency=matrix)}
        return gi.Problem(grid, budget=30.0, **{correlated: both[correlated]})

    assert problem(diagonal).solve().status == "optimal"
    assert problem(full).solve(starts=1).lower_bound is None
    for refused in (lambda p: p.solve("clarabel"), lambda p: p.bounds(grid.inertia)):
        with pytest.raises(gi.InputError, match="uncorrelated"):
            refused(problem(full))


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (gi.Covariance([[1, 2], [2, 1]], [1, 2]), "not positive semidefinite"),
        (gi.Covariance([[1, 0.5], [0, 1]], [1, 2]), "not symmetric"),
        (gi.Covariance([[1, np.nan], [0, 1]], [1, 2]), "NaN"),
        (gi.Covariance(np.eye(2)), "6 by 6"),
        (gi.Covariance(np.eye(2), [1, 1]), "twice"),
        (gi.Covariance(np.eye(2), [1, 77]), "77"),
        (gi.Covariance(np.eye(2), 1), "list"),
        (gi.Covariance(np.ones(6)), "square matrix"),
        (gi.Covariance(np.zeros((6, 6))), "zero at every bus"),
    ],
)
def test_a_bad_covariance_is_refused_with_its_cause(covariance, message):
    with pytest.raises(gi.InputError, match=message):
        gi.Problem(random_grid(0), covariance)

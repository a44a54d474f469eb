import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridinertia as gi
from gridinertia.models.proofs import tuning
from gridinertia.models.proofs.boxes import Pieces, spaced
from gridinertia.models.proofs.certificate import ModalBasis, Samples, SwingData
from gridinertia.models.proofs.separable import relax, separable_bound
from support import limited, random_grid, real_grid, reference, scipy_site_costs

GRID = gi.load("three-region")


def random_problem(seed, n):
    """Any scale, any metric, and damping down to a ratio of about 0.3%."""
    rng, base = np.random.default_rng(seed), random_grid(seed, n)
    mass, stiffness = 10 ** rng.uniform(-3, 3, 2)
    damping = base.damping * np.sqrt(mass * stiffness) * 10 ** rng.uniform(-1.5, 0.5)
    grid = gi.Grid(stiffness * base.laplacian, mass * base.inertia, damping)
    own = gi.Metric(random_grid(seed + 1, n).laplacian, rng.random(n).round(), 1 / mass)
    metric = ["local", "global", "frequency", "primary-control", "kinetic", own][rng.integers(6)]
    disturbance = [
        "bus:1",
        rng.lognormal(0, 2, n),
        gi.WorstCase(3.0),
        gi.WorstCase(upper=0.6),
        gi.WorstCase(scenarios=list(rng.random((3, n)))),
    ][rng.integers(5)]
    return gi.Problem(grid, disturbance, metric), rng


def scipy_cost(problem, m):
    cost = problem.placement.cost
    g = scipy_site_costs(problem.grid, m, cost.weights.angle, cost.weights.frequency_at(m))
    return problem.placement.aggregate.value(cost.disturbances.patterns @ g)


def bound_of(problem, *rows, **settings):
    return separable_bound(problem.placement, problem.placement.limits, *rows, **settings)


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_any_certificate_lies_below_the_cost_at_any_inertia(seed, n):
    problem, rng = random_problem(seed, n)
    grid, weights = problem.grid, problem.placement.cost.weights
    swing = SwingData(
        grid.laplacian, grid.damping, weights.angle, weights.frequency, weights.kinetic
    )
    modes, v = ModalBasis(swing, grid.inertia[None]), rng.random((1, n))
    alpha = rng.lognormal(size=1) / np.sqrt(8 * weights.frequency_at(grid.inertia).mean() + 1)
    z = modes.guess(alpha, v) * rng.normal(1, 0.01, (1, 2, n, n))
    terms = modes.terms(z, alpha, weights.frequency, np.full((1, n), weights.kinetic), v)[0]
    for spread in (0, 0.01, 1):
        m = grid.inertia * rng.lognormal(0, spread, n)
        phi = Samples(swing, m[None, None]).evaluate(terms.top, terms.rest)[0]
        cost = v[0] @ scipy_site_costs(grid, m, weights.angle, weights.frequency_at(m))
        assert terms.constant[0] + phi.sum() <= cost + 1e-9 * terms.size[0]

    # The least value on two pieces is never above that of many samples.
    box, price = (grid.inertia[None] / 3, grid.inertia[None] * 3), cost / grid.inertia
    samples = Samples(swing, spaced(*box, 2000))
    sampled = samples.evaluate(terms.top, terms.rest)[0] + price * samples.m
    proved = Pieces(swing, terms, modes.rounding, *box, 2).least(price)[0]
    assert (proved.min(axis=0) <= sampled.min(axis=0)).all()


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(2, 6))
def test_the_bound_is_never_above_the_objective_at_a_feasible_point(seed, n):
    problem, rng = random_problem(seed, n)
    lower = problem.grid.inertia
    width = 10 ** rng.uniform(-2, 0.5)
    problem = problem.with_(
        upper=lower * (1 + width * rng.random(n)),
        budget=lower.sum() * (1 + width / 4),
        sparsity=rng.choice([0, 0.1]) * scipy_cost(problem, lower) / lower.sum(),
    )
    bound, limits = bound_of(problem), problem.placement.limits
    points = [limits.repair(lower * (1 + width * rng.random(n))) for _ in range(10)]
    for m in [problem.solve(starts=2, jobs=1).inertia, *points]:
        assert bound <= scipy_cost(problem, m) + problem.placement.penalty(m)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(2, 8))
def test_with_no_room_the_bound_meets_the_cost(seed, n):
    problem = random_problem(seed, n)[0]
    problem = problem.with_(upper=problem.grid.inertia)
    cost = scipy_cost(problem, problem.grid.inertia)
    assert 0.999 * cost <= bound_of(problem) <= cost


def test_the_gradient_of_the_tuning_agrees_with_differences():
    grid = random_grid(1, 3)
    problem = limited(grid, "worst", metric=gi.Metric(grid.laplacian, 1.0, 0.5), sparsity=0.01)
    placement = problem.placement
    dual = tuning._Dual(
        *relax(placement, placement.limits, None, None, None, np.inf), tuning.Stage(0.1, 1)
    )
    z = dual.start + np.random.default_rng(0).normal(0, 0.02, dual.start.shape)
    steps = 1e-6 * np.eye(z.size)
    slopes = [(dual.smoothed(z + h)[0] - dual.smoothed(z - h)[0])[0] / 2e-6 for h in steps]
    assert dual.smoothed(z)[1][0] == pytest.approx(slopes, abs=1e-6)


def test_the_bound_is_70_per_cent_of_the_cost_on_the_papers_grid():
    for limit, best in ({"upper": 4 * GRID.inertia}, 0.1419736), ({"budget": 405}, 0.1452347):
        assert 0.7 * best < bound_of(gi.Problem(GRID, **limit)) < best


@pytest.mark.parametrize(("disturbance", "gap"), [("rating", 0.01), ("uniform", 0.04)])
def test_the_bound_is_close_on_a_real_grid(disturbance, gap):
    best = reference()["grids"]["wecc240"][disturbance]["best_known_cost"]
    assert (1 - gap) * best < bound_of(limited(real_grid("wecc240"), disturbance)) < best


def test_rows_area_quotas_and_a_penalty_without_caps_reach_the_exact_optimum():
    grid = gi.load("kundur").with_(areas=[1, 1, 2, 2])
    m, exact = grid.inertia, {"metric": "primary-control"}
    for limits in [
        {"sparsity": 0.5},
        {"budget": 2 * m.sum(), "area_budgets": {1: 1.1 * m[:2].sum()}},
    ]:
        problem = gi.Problem(grid, **exact, **limits)
        best = problem.solve().objective
        assert 0.995 * best < bound_of(problem, enough=1.5 * best) <= best

    # Neither row limits any site by itself.
    rows = np.array([[1.0, -1, 0, 0], [-0.5, 1, 0.1, 0.1]]), np.array([0.0, m[0]])
    formulation = gi.Problem(grid, **exact).formulate("cvxpy")
    formulation.constraints.append(rows[0] @ formulation.variable <= rows[1])
    best = formulation.solve().objective
    assert 0.995 * best < bound_of(formulation.problem, rows) <= best
    assert bound_of(formulation.problem) is None


def test_a_target_or_a_deadline_cuts_the_tuning_and_nothing_else_varies():
    problem = gi.Problem(GRID, budget=405)
    full = bound_of(problem)
    assert bound_of(problem) == full
    assert bound_of(problem, enough=full / 2) == full / 2
    assert bound_of(problem, deadline=time.time()) < full / 2


def test_a_least_price_is_not_covered():
    placement = limited(gi.load("kundur")).placement
    assert separable_bound(replace(placement, price=np.ones(4)), placement.limits) is None

import numpy as np
import pytest
from scipy.optimize import linprog

import gridinertia as gi
from support import limited, random_grid, scipy_site_costs

GRID = gi.load("three-region")


def sets(n):
    """Each kind of set, with a linear program over u whose disturbance is patternsᵀu."""
    eye, ones, rng = np.eye(n), np.ones((1, n)), np.random.default_rng(n)
    G = np.vstack([rng.uniform(0.5, 2, (2, n)), -eye[0], eye[1] - eye[2]])
    h = np.array([1.0, 1.2, -0.1, 0.05])
    scenarios = rng.random((4, n))
    return {
        "simplex": (gi.WorstCase(2.0), eye, ones, [2.0]),
        "limits": (gi.WorstCase(upper=0.3), eye, np.vstack([ones, eye]), [1.0] + [0.3] * n),
        "polytope": (gi.WorstCase(polytope=(G, h)), eye, G, h),
        "hull": (gi.WorstCase(scenarios=scenarios), scenarios, np.ones((1, 4)), [1.0]),
    }


@pytest.mark.parametrize("kind", ["simplex", "limits", "polytope", "hull"])
@pytest.mark.parametrize("metric", ["local", "primary-control"])
@pytest.mark.parametrize("grid", [GRID, random_grid(3, 24)], ids=["all rows", "generated rows"])
def test_an_independent_lp_finds_the_reported_cost(grid, metric, kind):
    n = len(grid)
    chosen, patterns, G, h = sets(n)[kind]
    problem = limited(grid, chosen, metric=metric)
    solution = problem.solve(starts=2)
    weights = () if metric == "local" else (np.zeros((n, n)), grid.damping)
    g = scipy_site_costs(grid, solution.inertia, *weights)
    assert solution.cost == pytest.approx(-linprog(-patterns @ g, G, h).fun, rel=1e-7)
    assert solution.cost == pytest.approx(solution.disturbance @ g, rel=1e-6)
    assert solution.cost < solution.base_cost
    if kind != "hull":
        assert (G @ solution.disturbance <= np.add(h, 1e-9)).all()
    if metric == "local":
        assert solution.status == "locally_optimal"
    else:
        assert (solution.solver, solution.status) == ("cvxpy/clarabel", "optimal")
        dual = problem.solve("ipopt", starts=1, start=grid.inertia)
        assert dual.cost == pytest.approx(solution.cost, rel=1e-6)


def test_a_hull_of_one_scenario_gives_the_fixed_optimum():
    v = {4: 1.0, 9: 0.5}
    hull, fixed = (
        gi.Problem(GRID, d, budget=405).solve() for d in (gi.WorstCase(scenarios=[v]), v)
    )
    assert hull.cost == pytest.approx(fixed.cost, rel=1e-7)
    assert hull.disturbance == pytest.approx(fixed.disturbance)


def test_a_simplex_written_as_a_polytope_gives_the_simplexs_optimum():
    # The second row is redundant, and keeps the set from being recognised as a simplex.
    polytope = gi.WorstCase(polytope=([[3.0] * 9, [1.0] + [0.0] * 8], [3.0, 5.0]))
    written, simplex = (gi.Problem(GRID, d, budget=405).solve() for d in (polytope, "worst"))
    assert written.cost == pytest.approx(simplex.cost, rel=1e-7)


def test_the_worst_disturbance_is_one_that_the_allocation_is_tuned_to():
    solution = gi.Problem(GRID, "worst", budget=405).solve()
    assert (solution.disturbance > 0).sum() > 1
    assert solution.disturbance.sum() == pytest.approx(1.0)
    slope = gi.Problem(GRID, solution.disturbance).gradient(solution.inertia)
    assert -slope[solution.added > 0] == pytest.approx(solution.budget_price, rel=1e-3)


@pytest.mark.parametrize("solver", ["cvxpy", "ipopt"])
def test_the_penalty_sets_the_level_of_valley_filling(solver):
    problem = gi.Problem(GRID, "worst", "primary-control", sparsity=2e-4)
    solution = problem.solve(solver, starts=1, start=GRID.inertia)
    # Four sites lie below the level t, where 1/(2t²) = 4γ.
    assert solution.inertia == pytest.approx(np.maximum(GRID.inertia, 25.0), rel=1e-4)
    assert solution.status == "optimal"

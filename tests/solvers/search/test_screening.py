"""The cheap descents, their starts, and the hard problems that they are there for."""

import math

import numpy as np
import pytest
from scipy import optimize

import gridinertia as gi
from gridinertia.models.limits.region import Limits, Quota
from gridinertia.solvers.search.screening import Descent, Screening
from gridinertia.solvers.search.starts import Starts, nearest
from support import limited, random_grid, real_grid, reference, scipy_site_costs


def hard(number):
    case = reference()["hard"][number]
    lines = np.zeros((len(case["inertia"]),) * 2)
    for i, j, weight in case["lines"]:
        lines[i - 1, j - 1] = lines[j - 1, i - 1] = weight
    grid = gi.Grid(np.diag(lines.sum(1)) - lines, case["inertia"], case["damping"])
    problem = gi.Problem(grid, case["disturbance"], budget=case["budget"], upper=case["upper"])
    return problem, case["best_known_cost"]


@pytest.mark.parametrize("number", range(2))
def test_every_seed_solves_the_hard_problems(number):
    problem, best = hard(number)
    for seed in range(10):
        assert problem.solve(seed=seed, jobs=1).cost == pytest.approx(best, rel=1e-6)


def test_a_seed_gives_one_answer_and_one_account():
    first, second = (hard(1)[0].solve(seed=3, jobs=jobs) for jobs in (1, None))
    assert (first.inertia == second.inertia).all()
    assert (first.starts, first.evaluations) == (second.starts, second.evaluations)


def test_a_cost_with_one_optimum_takes_one_local_solve_and_few_descents():
    solution = limited(real_grid("wecc240"), "rating").solve(jobs=1)
    assert solution.starts_at_best == solution.starts < 49
    assert sum(run.iterations > 0 for run in solution.runs) == 1


def test_descents_settle_where_scipy_does_on_a_convex_cost():
    grid = random_grid(1)
    placement = limited(grid, "uniform", metric="primary-control").placement
    limits, rng = placement.limits, np.random.default_rng(0)
    descents = [Descent(x) for x in Starts(placement, limits).spread(8, rng)]
    Screening(placement, placement.cost, limits).descend(descents, math.inf)
    found = optimize.minimize(
        lambda m: scipy_site_costs(grid, m, 0 * grid.laplacian, grid.damping).mean(),
        limits.lower,
        bounds=optimize.Bounds(limits.lower, limits.upper),
        constraints={"type": "ineq", "fun": lambda m: limits.quotas[0].total - m.sum()},
        tol=1e-12,
    )
    assert min(descent.objective for descent in descents) == pytest.approx(found.fun, rel=1e-4)
    assert all(limits.violation(descent.x) < 1e-12 for descent in descents)


@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_point_is_that_of_a_quadratic_program(seed):
    rng = np.random.default_rng(seed)
    area, every = np.arange(6) < 3, np.ones(6, bool)
    limits = Limits(np.ones(6), rng.uniform(2, 5, 6), (Quota(1, area, 5), Quota(None, every, 11)))
    wanted, give = rng.uniform(0, 6, (1, 6)), rng.uniform(0.1, 2, (1, 6))
    found = optimize.minimize(
        lambda x: ((x - wanted) ** 2 / give).sum(),
        limits.lower,
        jac=lambda x: (2 * (x - wanted) / give)[0],
        bounds=optimize.Bounds(limits.lower, limits.upper),
        constraints=optimize.LinearConstraint(np.array([area, every], float), ub=[5, 11]),
        tol=1e-13,
    )
    assert nearest(limits, wanted, give)[0] == pytest.approx(found.x, abs=1e-5)


def test_flips_send_every_site_to_each_bound_that_it_is_not_at():
    grid = random_grid(0)
    placement = gi.Problem(grid, upper=4 * grid.inertia).placement
    shares = np.array([1.0, 4, 2, 2, 1, 3])
    flips = Starts(placement, placement.limits).flips(
        shares * grid.inertia, np.random.default_rng(0)
    )
    moves = []
    for point in flips:
        if len(sites := np.flatnonzero(point != shares * grid.inertia)) == 1:
            moves.append((sites[0], point[sites[0]] / grid.inertia[sites[0]]))
    assert sorted(moves) == [(i, end) for i in range(6) for end in (1, 4) if shares[i] != end]


def test_the_first_flip_lets_close_neighbours_trade_what_is_added():
    laplacian = [[1, -1, 0], [-1, 10, -9], [0, -9, 9]]
    placement = gi.Problem(gi.Grid(laplacian, [1, 1, 2], 1.0), budget=9).placement
    flips = Starts(placement, placement.limits).flips(
        np.array([2.0, 4, 3]), np.random.default_rng(0)
    )
    assert next(flips) == pytest.approx([2, 2, 5])


def test_every_kind_of_start_meets_the_limits():
    grid = gi.load("three-region")
    area = {3: 1.1 * grid.inertia[6:].sum()}
    placement = limited(grid, area_budgets=area).placement
    starts, rng = Starts(placement, placement.limits), np.random.default_rng(0)
    spread = starts.spread(32, rng)
    points = [*spread, *starts.hops(spread, rng), *starts.flips(spread[0], rng)]
    assert max(map(placement.limits.violation, points)) < 1e-12

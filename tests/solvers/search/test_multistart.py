import numpy as np
import pytest

import gridinertia as gi
from support import limited, real_grid, reference, scipy_site_costs

GRID = gi.load("three-region")


@pytest.mark.parametrize("scenario", range(6))
def test_every_seed_reaches_the_best_known_cost_on_three_region(scenario):
    case = reference()["three-region"]["scenarios"][scenario]
    upper = case["cap_factor"] and case["cap_factor"] * GRID.inertia
    problem = gi.Problem(GRID, case["disturbance"], budget=case["budget"], upper=upper)
    for seed in range(10):
        solution = problem.solve(seed=seed, jobs=1)
        assert solution.cost <= case["best_known_cost"] * (1 + 1e-5)
        assert solution.status == "locally_optimal"
        assert 1 <= solution.starts_at_best <= solution.starts
        assert solution.lower_bound < solution.cost
        assert solution.residual < 1e-4
        assert not problem.violations(solution.inertia)


@pytest.mark.parametrize("disturbance", ["uniform", "bus:4"])
def test_the_penalised_objectives_reach_the_reference(disturbance):
    known = reference()["three-region"]["sparsity"]["best_known_objective"][disturbance]
    for gamma, objective in known.items():
        problem = gi.Problem(GRID, disturbance, upper=4 * GRID.inertia, sparsity=float(gamma))
        solution = problem.solve(jobs=1)
        assert solution.objective <= objective * (1 + 1e-6)
        penalty = float(gamma) * solution.added.sum()
        assert solution.objective == pytest.approx(solution.cost + penalty, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "disturbance", "starts", "key", "tolerance"),
    [
        ("wecc240", "rating", None, "best_known_cost", 1e-4),
        ("wecc240", "uniform", None, "best_known_cost", 1e-4),
        ("wecc240", "worst", 9, "best_known_cost", 1e-3),
        ("texas2000", "rating", 1, "best_known_cost", 2e-5),
        ("texas2000", "uniform", 1, "best_known_cost", 2e-5),
        ("texas2000", "worst", 1, "water_filling_cost", 0),
    ],
)
def test_real_grids_reach_the_reference(name, disturbance, starts, key, tolerance):
    grid = real_grid(name)
    problem = limited(grid, disturbance)
    solution = problem.solve(starts=starts, jobs=1)
    assert solution.status == "locally_optimal"
    assert solution.cost <= reference()["grids"][name][disturbance][key] * (1 + tolerance)
    g = scipy_site_costs(grid, solution.inertia)
    v = {"rating": grid.ratings / grid.ratings.sum(), "uniform": 1 / len(grid)}.get(disturbance)
    assert solution.cost == pytest.approx(g.max() if v is None else (v * g).sum(), rel=1e-7)
    assert solution.inertia.sum() <= problem.budget * (1 + 1e-12)
    assert ((solution.inertia >= grid.inertia) & (solution.inertia <= problem.upper)).all()


def test_one_start_ends_in_the_local_optimum_that_it_is_given():
    problem = gi.Problem(GRID, "bus:4", upper=4 * GRID.inertia)
    paper = problem.solve(starts=1, start={4: 28.877, 6: 38.4})
    assert (paper.starts, paper.cost) == (1, pytest.approx(0.12692, abs=1e-5))
    assert problem.solve().cost < 0.116


def test_a_warm_start_takes_fewer_evaluations():
    problem = gi.Problem(GRID, budget=405)
    cold = problem.solve(starts=1, start=GRID.inertia)
    warm = problem.solve(starts=1, start=cold)
    assert warm.cost == pytest.approx(cold.cost, rel=1e-8)
    assert warm.evaluations < cold.evaluations


@pytest.mark.parametrize("scale", [1e-4, 1e5])
def test_the_answer_does_not_depend_on_the_unit_of_power(scale):
    grid = gi.Grid(*(scale * x for x in (GRID.laplacian, GRID.inertia, GRID.damping)))
    scaled = gi.Problem(grid, "worst", gi.Metric(GRID.laplacian, 1.0), 405 * scale).solve(starts=1)
    plain = gi.Problem(GRID, "worst", budget=405).solve(starts=1)
    assert scaled.status == "locally_optimal"
    assert scaled.inertia / scale == pytest.approx(plain.inertia, rel=1e-4)


@pytest.mark.parametrize("disturbance", ["rating", "worst"])
def test_the_classical_model_is_solved_on_its_own_stiffness(disturbance):
    grid = gi.load("kundur", network="classical")
    problem = limited(grid, disturbance)
    solution = problem.solve(starts=4)
    g = scipy_site_costs(grid, solution.inertia)
    assert solution.cost == pytest.approx(g.max() if problem.robust else g.mean(), rel=1e-8)
    assert (solution.status, solution.lower_bound) == ("locally_optimal", None)
    assert solution.cost < problem.cost(problem.rules()["proportional"])
    with pytest.raises(gi.InputError, match="lossless"):
        problem.with_(metric="primary-control").solve("cvxpy")


def fluttering(damping):
    """A ring with a one-way coupling, whose two modes merge and grow where they are close."""
    ring = 3 * np.eye(3) - 1
    skew = 0.12 * (np.roll(np.eye(3), 1, axis=1) - np.roll(np.eye(3), -1, axis=1))
    return gi.Grid(ring, [1.0, 3.0, 3.0], [damping] * 3, network="classical", classical=ring + skew)


def test_unstable_trial_points_are_stepped_back_from_and_reported():
    grid = fluttering(0.05)
    problem = gi.Problem(grid, upper=4.0)
    with pytest.raises(gi.InputError, match="unstable"):
        problem.cost(np.full(3, 4.0))
    solution = problem.solve()
    assert solution.status == "locally_optimal"
    assert "unstable" in solution.warnings[0]
    assert 0 < solution.cost < solution.base_cost
    assert solution.cost == pytest.approx(scipy_site_costs(grid, solution.inertia).mean())


def test_a_grid_that_is_unstable_already_is_refused():
    grid = fluttering(0.05).with_(inertia=np.full(3, 3.0))
    with pytest.raises(gi.InputError, match=r"unstable.*Hz"):
        gi.Problem(grid, budget=12).solve()


def test_the_papers_algorithm_leads_to_the_same_answer():
    ours, theirs = (
        gi.Problem(GRID, budget=405, kernel=kernel).solve(starts=1)
        for kernel in ("auto", "algorithm1")
    )
    assert theirs.cost == pytest.approx(ours.cost, rel=1e-8)


def test_a_search_ends_early_only_when_all_starts_agree_and_their_number_is_ours():
    easy, rugged = gi.Problem(GRID, "bus:4", budget=405), gi.Problem(GRID, upper=4 * GRID.inertia)
    assert easy.solve().starts < rugged.solve().starts
    assert easy.solve(starts=30).starts == 30


@pytest.mark.parametrize("disturbance", ["uniform", "worst"])
def test_an_area_with_no_room_is_left_as_it_is(disturbance):
    area = {3: GRID.inertia[6:].sum()}
    solution = gi.Problem(GRID, disturbance, upper=4 * GRID.inertia, area_budgets=area).solve(
        starts=2
    )
    assert solution.status == "locally_optimal"
    assert not solution.added[6:].any()
    assert solution.cost < solution.base_cost


@pytest.mark.parametrize("seed", range(6))
def test_a_start_never_ends_above_where_it_began(seed):
    problem = gi.Problem(GRID, "worst", "kinetic", upper=4 * GRID.inertia)
    first = problem.solve(
        starts=1, start=GRID.inertia * np.random.default_rng(seed).uniform(1, 4, 9)
    )
    again = problem.solve(starts=1, start=first)
    assert (first.status, again.status) == ("locally_optimal",) * 2
    assert again.cost <= first.cost * (1 + 1e-7) <= first.base_cost

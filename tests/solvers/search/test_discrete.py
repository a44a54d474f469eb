from itertools import combinations, product

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.solvers.search import sites
from gridinertia.solvers.search import units as devices
from support import limited, random_grid, real_grid, reference, scipy_site_costs, water_filling

GRID = gi.load("three-region")


@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_best_few_sites_of_three_region_are_the_references(k):
    known = reference()["three-region"]["max_sites"]["best_known"][k - 1]
    solution = gi.Problem(GRID, budget=405, upper=4 * GRID.inertia, max_sites=k).solve(jobs=1)
    assert solution.sites == known["sites"]
    assert solution.cost == pytest.approx(known["cost"], rel=1e-6)
    assert solution.status == "locally_optimal"


@pytest.mark.parametrize("disturbance", ["uniform", "rating"])
@pytest.mark.parametrize("case", [0, 1])
def test_greedy_and_swaps_reach_the_reference_on_wecc240(disturbance, case):
    known = reference()["grids"]["wecc240"][disturbance]["max_sites"][case]
    k = len(known["sites"])
    solution = limited(real_grid("wecc240"), disturbance, max_sites=k).solve(jobs=1)
    assert len(solution.sites) <= k
    assert solution.cost <= known["best_known_cost"] * (1 + 1e-4)


@pytest.mark.parametrize("disturbance", ["uniform", "worst"])
def test_greedy_and_swaps_match_enumeration(disturbance, monkeypatch):
    problem = limited(random_grid(5, 7), disturbance, max_sites=2)
    enumerated = problem.solve(starts=4)
    monkeypatch.setattr(sites, "_ENUMERATION", 0)
    assert problem.solve(starts=4).cost == pytest.approx(enumerated.cost, rel=1e-6)


def test_enumerating_an_exact_case_proves_it():
    v = np.linspace(1, 3, 9)
    solution = gi.Problem(GRID, v, "primary-control", 405, max_sites=2).solve()
    costs = [
        v @ (0.5 / water_filling(np.sqrt(v) * np.isin(range(9), pair), GRID.inertia, np.inf, 405))
        for pair in combinations(range(9), 2)
    ]
    assert solution.status == "optimal"
    assert (solution.cost, solution.lower_bound) == pytest.approx([min(costs)] * 2, rel=1e-7)


@pytest.mark.parametrize("k", [0, 9, 20])
def test_no_sites_and_all_sites_are_ordinary(k):
    solution = gi.Problem(GRID, budget=405, max_sites=k).solve()
    free = gi.Problem(GRID, budget=405).solve()
    assert solution.cost == pytest.approx(free.cost if k else free.base_cost)


@pytest.mark.parametrize("enumerate_all", [True, False])
@pytest.mark.parametrize("disturbance", ["uniform", "worst"])
@pytest.mark.parametrize("settings", [{}, {"max_sites": 2}, {"sparsity": 0.02}])
@pytest.mark.parametrize("seed", [0, 1])
def test_whole_devices_match_a_full_enumeration(
    seed, settings, disturbance, enumerate_all, monkeypatch
):
    grid = random_grid(seed, 4).with_(areas=[1, 1, 2, 2])
    area = grid.inertia[:2].sum() + 3.3
    problem = gi.Problem(
        grid,
        disturbance,
        budget=grid.inertia.sum() + 5.1,
        upper=grid.inertia + 3.4,
        area_budgets={1: area},
        device_size=0.8,
        **settings,
    )
    best = np.inf
    for counts in map(np.array, product(range(5), repeat=4)):
        few = (counts > 0).sum() <= settings.get("max_sites", 4)
        if counts.sum() <= 6 and counts[:2].sum() <= 4 and few:
            g = scipy_site_costs(grid, grid.inertia + 0.8 * counts)
            cost = g.max() if disturbance == "worst" else g.mean()
            best = min(best, cost + problem.sparsity * 0.8 * counts.sum())
    if not enumerate_all:
        monkeypatch.setattr(devices, "_ENUMERATION", 0)
    solution = problem.solve(starts=4)
    assert solution.objective == pytest.approx(best, rel=1e-9)
    assert solution.status == ("optimal" if enumerate_all else "locally_optimal")
    assert solution.added / 0.8 == pytest.approx((solution.added / 0.8).round(), abs=1e-9)
    assert not problem.violations(solution.inertia)


@pytest.mark.parametrize("disturbance", ["rating", "worst"])
def test_whole_devices_on_a_real_grid_meet_every_limit_at_a_small_loss(disturbance):
    grid = real_grid("wecc240")
    eligible = grid.labels[::2] + grid.labels[1:20:2]
    problem = limited(grid, disturbance, device_size=grid.from_mws(50.0), eligible=eligible)
    solution = problem.solve(starts=1)
    assert grid.to_mws(solution.added) / 50 == pytest.approx(
        (grid.to_mws(solution.added) / 50).round()
    )
    assert set(solution.sites) <= set(eligible)
    assert solution.inertia.sum() <= problem.budget
    assert (solution.inertia <= problem.upper).all()
    assert solution.continuous_cost <= solution.cost <= 1.1 * solution.continuous_cost


def test_a_penalty_alone_bounds_whole_devices():
    free = gi.Problem(gi.load("three-region"), "bus:4", sparsity=1e-6)
    whole = free.with_(device_size=10).solve(starts=1)
    assert whole.inertia[2] > 100 * free.grid.inertia[2]
    assert whole.objective == pytest.approx(free.solve(starts=1).objective, rel=1e-3)

import json

import numpy as np
import pytest

import gridinertia as gi
from support import limited, reference

GRID = gi.load("three-region")
CAPPED = gi.Problem(GRID, upper=4 * GRID.inertia)


@pytest.mark.parametrize("disturbance", ["uniform", "bus:4"])
def test_a_30_point_sweep_of_the_penalty_is_monotone_and_reaches_the_reference(disturbance):
    problem = CAPPED.with_(disturbance=disturbance)
    found = gi.sweep(problem, sparsity=np.arange(30) * 1e-5, jobs=1)
    costs, added = np.array([(s.cost, s.added.sum()) for s in found.solutions]).T
    assert (np.diff(costs) >= -1e-8 * costs[0]).all()
    assert (np.diff(added) <= 1e-6 * added[0]).all()
    assert added[-1] < added[0]
    known = reference()["three-region"]["sparsity"]["best_known_objective"][disturbance]
    for gamma, objective in known.items():
        assert found.solutions[round(float(gamma) / 1e-5)].objective <= objective * (1 + 1e-6)


def test_neighbours_mend_what_single_starts_get_wrong():
    problem, budgets = CAPPED.with_(disturbance="worst"), np.linspace(300, 900, 7)
    alone = np.array([problem.with_(budget=b).solve(starts=1).cost for b in budgets])
    together = np.array([s.cost for s in gi.sweep(problem, budget=budgets, starts=1).solutions])
    assert (np.diff(alone) > 1e-4).any()
    assert (np.diff(together) <= 1e-8).all()
    assert (together <= alone * (1 + 1e-8)).all()


def test_a_sweep_of_sites_tells_how_few_get_most_of_the_gain(tmp_path):
    problem = gi.Problem(GRID, {1: 1.0, 2: 4.0, 4: 9.0}, "primary-control", upper=4 * GRID.inertia)
    found = gi.sweep(problem, max_sites=[2, 1, 9])
    gains = np.array([9.0, 4.0, 1.0]) / GRID.inertia[[2, 1, 0]]
    table = found.to_pandas()
    assert table["max sites"].tolist() == [1, 2, 9]
    assert table["share of the gain"].tolist() == pytest.approx(gains.cumsum() / gains.sum())
    assert (found.sites_for(0.5), found.sites_for(0.9), found.sites_for(1.0)) == (1, 2, 9)
    found.save(tmp_path / "sweep.json")
    assert json.loads((tmp_path / "sweep.json").read_text())["sites_for_90_percent"] == 2


def test_a_sweeps_table_is_in_the_grids_unit():
    grid = gi.load("kundur")
    found = gi.sweep(limited(grid), budget=grid.from_mws([25_000, 30_000]), starts=1)
    assert found.to_pandas()["budget (MW·s)"].tolist() == pytest.approx([25_000, 30_000])


def test_a_sweep_out_of_time_is_still_feasible_and_says_so():
    found = gi.sweep(CAPPED, budget=[300, 400], time_limit=1e-9)
    for solution in found.solutions:
        assert solution.status == "stopped"
        assert not solution.problem.violations(solution.inertia)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "exactly one"),
        ({"budget": [300], "sparsity": [0]}, "exactly one"),
        ({"budget": []}, "at least one value"),
        ({"sparsity": [0, -1]}, "γ is negative"),
    ],
)
def test_a_bad_sweep_is_refused(values, message):
    with pytest.raises(gi.InputError, match=message):
        gi.sweep(CAPPED, **values)

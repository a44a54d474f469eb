import csv
import json

import numpy as np
import pytest

import gridinertia as gi
from support import limited, real_grid, reference, scipy_site_costs

GRID = gi.load("three-region")


def test_each_site_is_told_the_limit_that_holds_it():
    problem = gi.Problem(
        GRID,
        metric="primary-control",
        budget=330,
        upper={4: 20.0},
        area_budgets={2: 95.0},
        eligible=[1, 2, 4, 5, 6, 8, 10, 12],
        rocof=gi.RocofLimit({10: 300.0}, 1.0),
    )
    binding = dict(zip(GRID.labels, problem.solve().binding, strict=True))
    assert [binding[bus] for bus in (2, 4, 5, 8, 9, 10)] == [
        *("budget", "cap", "", "budget of area 2", "not eligible", "RoCoF")
    ]


def test_tables_and_files_are_in_megawatt_seconds(tmp_path):
    solution = limited(gi.load("kundur")).solve(starts=1)
    existing = 900 * 2 * (6.5 + 6.175)
    table = solution.to_pandas()
    assert table["existing (MW·s)"].sum() == pytest.approx(existing)
    solution.save(tmp_path / "answer.json")
    saved = json.loads((tmp_path / "answer.json").read_text())
    assert (saved["format_version"], saved["unit"]) == (1, "MW·s")
    assert sum(site["added"] for site in saved["sites"]) == pytest.approx(0.3 * existing)
    more = solution.problem.with_(
        budget=solution.problem.budget + solution.problem.grid.from_mws(1)
    )
    fall = solution.cost - more.solve(starts=1, start=solution).cost
    assert saved["budget_price"] == pytest.approx(fall, rel=1e-3)


def test_a_name_that_looks_like_a_formula_stays_text(tmp_path):
    grid = gi.Grid([[1, -1], [-1, 1]], [1, 1], [1, 2], ["=1+1", "b"], names=["@a", "=1+1"])
    problem = gi.Problem(grid, budget=5)
    problem.solve(starts=1).save(tmp_path / "a.csv")
    gi.sweep(problem, budget=[4, 5], starts=1).save(tmp_path / "b.csv")
    for name in ("a.csv", "b.csv"):
        with open(tmp_path / name, encoding="utf-8-sig", newline="") as file:
            cells = [cell for row in csv.reader(file) for cell in row]
        assert any(cell.startswith("'=1+1") for cell in cells)
        assert not any(cell.startswith(("=", "@")) for cell in cells)


def test_a_file_that_cannot_be_written_leaves_nothing_behind(tmp_path):
    solution = gi.Problem(GRID, budget=405).solve(starts=1)
    (tmp_path / "taken.json").mkdir()
    for name, message in [
        ("taken.json", "Cannot write"),
        ("a.txt", "End it in"),
        ("no/a.csv", "no folder"),
    ]:
        with pytest.raises(gi.InputError, match=message):
            solution.save(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["taken.json"]


def test_the_gain_is_checked_on_the_classical_model():
    solution = limited(real_grid("kundur11")).solve(starts=1)
    check, classical = solution.classical, real_grid("kundur11", "classical")
    known = reference()["grids"]["kundur11"]["rating"]["base_cost_classical"]
    assert check.before == pytest.approx(known, rel=1e-6)
    assert check.after == pytest.approx(scipy_site_costs(classical, solution.inertia).mean())
    assert check.carries_over
    assert gi.Problem(GRID, budget=405).solve(starts=1).classical is None


@pytest.mark.parametrize(
    ("skew", "words"), [(0.01, "does not carry over"), (0.12, "unstable after")]
)
def test_a_gain_that_does_not_carry_over_is_warned_of(skew, words):
    ring, turn = 3 * np.eye(3) - 1, np.roll(np.eye(3), 1, axis=1)
    classical = ring + skew * (turn - turn.T)
    grid = gi.Grid(ring, [1.0, 3.0, 3.0], [0.05 if skew > 0.1 else 0.021] * 3, classical=classical)
    solution = gi.Problem(grid, grid.damping, upper=3.0).solve()
    assert not solution.classical.carries_over
    assert words in solution.to_dict()["warnings"][0]

import pytest

import gridinertia as gi
from gridinertia.solvers import driver

GRID = gi.load("three-region")
EXACT = gi.Problem(GRID, metric="primary-control", budget=405)


@pytest.mark.parametrize("max_sites", [None, 1])
def test_a_bound_above_the_objective_is_a_failed_check(max_sites, monkeypatch):
    monkeypatch.setattr("gridinertia.solvers.convex.backend.CvxpyBackend.lower_bound", lambda *_: 1)
    solution = EXACT.with_(max_sites=max_sites).solve()
    assert (solution.status, solution.lower_bound) == ("locally_optimal", None)
    assert "above the objective" in solution.warnings[0]


def test_starts_on_other_choices_of_sites_are_not_counted():
    solution = gi.Problem(GRID, "bus:1", budget=405, max_sites=1).solve(starts=2)
    assert 1 <= solution.starts_at_best <= solution.starts == 2


@pytest.mark.parametrize("step", ["_search", "check"])
def test_an_interrupt_ends_a_sweep_even_where_the_point_is_proved(step, monkeypatch):
    calls, own = [], getattr(driver, step)

    def once(*arguments):
        calls.append(own(*arguments))
        if len(calls) == 1:
            raise KeyboardInterrupt
        return calls[-1]

    monkeypatch.setattr(driver, step, once)
    first, *rest = gi.sweep(EXACT, budget=[300, 320, 350]).solutions
    assert (first.status, first.starts) == ("optimal", 1)
    assert [solution.starts for solution in rest] == [0, 0]

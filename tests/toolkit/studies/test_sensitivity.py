import pytest

import gridinertia as gi
from gridinertia.toolkit.results.evaluation import evaluate
from gridinertia.toolkit.studies.sensitivity import sensitivity_by_bus
from report_support import CODE, plan

# Bus 10 is no candidate, and bus 7 is one.
BUSES, MORE = (7, 10), 1e-2


def more_at(bus, mva):
    return mva | {bus: mva.get(bus, 0.0) + MORE}


def test_worth_in_the_cost_matches_finite_differences_at_any_bus():
    grid, terms = gi.load("kundur", model="governors"), {"h": 3.0, "damping": 20.0}
    problem = gi.Problem(grid, devices=gi.GridForming([7, 9], **terms), budget=300, upper=250)
    worth = sensitivity_by_bus(evaluate(problem, {9: 200.0}))
    cost = gi.Problem(grid, devices=gi.GridForming([7, 9, 10], **terms)).cost
    assert sorted(worth.buses) == list(range(1, 12)) and worth.limit is None
    for mva, gains in ({9: 0.0}, worth.before), ({9: 200.0}, worth.after):
        expected = [(1 - cost(more_at(bus, mva)) / cost(mva)) / MORE for bus in BUSES]
        assert gains[[*map(worth.buses.index, BUSES)]] == pytest.approx(expected, rel=1e-2)


def test_the_least_price_is_explained_by_the_limit_that_set_it():
    worth, devices = sensitivity_by_bus(plan()), gi.GridForming([7, 9, 10])

    def nadir(mva):
        return CODE.assess(plan().problem.grid, devices, mva, jobs=1).worst.figure("nadir")

    assert worth.what == "the nadir after the step of 400 MW at bus 7"
    for mva, gains in ({9: 0.0}, worth.before), (plan().mva.to_dict(), worth.after):
        expected = [(nadir(mva) - nadir(more_at(bus, mva))) / MORE / CODE.nadir for bus in BUSES]
        assert gains[[*map(worth.buses.index, BUSES)]] == pytest.approx(expected, rel=1e-2)

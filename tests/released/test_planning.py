"""Real dynamics, devices and the grid code: the names that came after 0.1.0, and their files."""

from pathlib import Path

import networkx as nx
import pytest
from pytest import approx

import gridinertia as gi
from released.test_signatures import assert_takes

SAMPLES = Path(__file__).parent / "samples"
RUNNING = "*, jobs=None, scheduler=None"
SIGNATURES = {
    "load": "case, dynamics=None, *, model=None, load_exponent=None, damper=None",
    "load_solution": "path",
    "Grid": "laplacian, inertia, damping, labels=None, *, grounded=False",
    "Grid.without": "self, machines=(), branches=()",
    "GridForming": "buses=None, h=8.0, damping=40.0, reactance=0.2, price=1.0",
    "GridCode": "events=None, *, nadir=None, rocof=None, damping=None, at='centre'",
    "GridCode.check": f"self, subject, devices=None, mva=None, {RUNNING}",
    "Step": "bus, mw",
    "Trip": "bus, id=None",
    "Problem": "grid, *, add=None, devices=None, code=None",
    "Problem.solve": "self, *, gap=None, margin=0.01, verify=False, check=None, verbose=False",
    "verify": f"plan, {RUNNING}",
}
COLUMNS = ["nadir", "rocof", "damping", "passes"]


@pytest.fixture(scope="module")
def grid():
    return gi.load("kundur", model="governors")


@pytest.fixture(scope="module")
def plan(grid):
    code = gi.GridCode(events=[gi.Step(7, mw=400), gi.Step(9, mw=100)], nadir=0.4)
    problem = gi.Problem(grid, devices=gi.GridForming(buses=[7, 9]), code=code)
    return problem.solve(starts=1, check=False)


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_call_keeps_its_arguments(name):
    first, _, method = name.partition(".")
    found = getattr(gi, first)
    assert first in gi.__all__
    assert_takes(getattr(found, method) if method else found, SIGNATURES[name])


def test_a_grid_changes_its_model_and_loses_machines(grid):
    assert (grid.model, grid.with_(model="swing").model) == ("governors", "swing")
    assert grid.without(machines=[4]).labels == (1, 2, 3)
    assert len(gi.Grid(nx.path_graph(2), {0: 1, 1: 2}, 0.5)) == 2


def test_a_plan_has_its_figures(plan, grid):
    assert plan.least_price == approx(655.456, rel=1e-4)
    assert plan.mva[7] == approx(plan.price) == approx(1.01 * plan.least_price, rel=1e-4)
    assert list(plan.inertia) == list(grid.inertia) and plan.cost < plan.base_cost
    assert plan.prices["nadir"] > 0 and plan.gap is None
    assert plan.problem.formulate().mva[7].lb == 0
    assert "<table" in plan._repr_html_()


def test_a_check_has_a_row_for_each_event_in_order(plan, grid):
    code = plan.problem.code
    before, after = code.check(grid)[COLUMNS], code.check(plan)[COLUMNS]
    assert (list(before.passes), list(after.passes)) == ([False, True], [True, True])
    by_hand = code.check(grid, plan.problem.devices[0], dict(plan.mva))
    assert list(by_hand.nadir) == approx(list(after.nadir))


def test_a_plan_is_saved_as_a_case_and_as_an_answer(plan):
    plan.save("plan.raw")
    plan.save("plan.json")
    assert 7 in gi.load("plan.raw", dynamics="plan.dyr").labels
    assert gi.load_solution("plan.json").mva[7] == approx(plan.mva[7])


def test_a_grid_file_of_version_2_opens_whole():
    grid = gi.load(SAMPLES / "grid-2.json")
    assert grid.model == "governors"
    assert gi.GridCode(events=[gi.Step(7, mw=400)]).check(grid).nadir.iloc[0] == approx(
        0.6596, 1e-3
    )
    assert len(grid.without(branches=[(7, 8, "1")])) == 4


def test_a_saved_plan_opens_and_can_be_scored(plan):
    saved = gi.load_solution(SAMPLES / "plan-1.json")
    assert (saved.unit, saved.sites) == ("MVA", [7])
    assert plan.problem.cost(saved) == approx(saved.cost)

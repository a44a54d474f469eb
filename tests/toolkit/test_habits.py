"""Amounts as people write them, answers that show themselves, and answers opened again."""

import json
from html.parser import HTMLParser

import numpy as np
import pytest

import gridinertia as gi
from support import random_grid, shared


@pytest.fixture(scope="module")
def grid():
    return gi.load("kundur")


@pytest.fixture(scope="module")
def solution(grid):
    return gi.Problem(grid, "uniform", add="5000 MWs").solve(check=False)


@pytest.fixture(scope="module")
def plan(grid):
    kinds = [gi.GridForming([7, 9], name="battery"), gi.GridForming([1], damping=1, name="<b>")]
    return gi.Problem(grid, devices=kinds, add="300 MVA", upper=120).solve(check=False)


def cells(page):
    """The page's tags, and its pieces of text."""
    parser, tags, texts = HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(page)
    return tags, texts


@pytest.mark.parametrize(
    ("written", "mws"),
    [("30%", 0.3 * 22815), ("5000 MWs", 5000), ("5 GW·s", 5000), ("5e3", 5000), (5000, 5000)],
)
def test_an_addition_is_read_as_on_the_command_line(grid, written, mws):
    assert grid.to_mws(gi.Problem(grid, add=written).budget) == pytest.approx(22815 + mws)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"add": "5,000"}, "thousands"),
        ({"add": "300 MVA"}, "measured in MW·s"),
        ({"add": "-5%"}, "amount to add"),
        ({"add": "5%", "budget": 3.0}, "Keep one"),
    ],
)
def test_an_unclear_addition_is_refused(grid, arguments, cause):
    with pytest.raises(gi.InputError, match=cause):
        gi.Problem(grid, **arguments)


def test_a_budget_replaces_an_addition(grid):
    assert gi.Problem(grid, add="30%").with_(budget=2.0).budget == 2.0


def test_print_shows_every_site_that_gets_anything():
    grid = random_grid(0, 70)
    found = gi.Problem(grid, metric="primary-control", add="300%").solve()
    listed = [line.split()[0] for line in str(found).splitlines()[2:]]
    assert len(found.sites) == 70 and listed[:70] == [str(bus) for bus in found.sites]


def test_tables_for_jupyter_keep_names_as_text(grid, plan):
    tags, texts = cells(plan._repr_html_())
    assert "table" in tags and "b" not in tags and "<b>" in texts and "120" in texts
    tags, texts = cells(grid._repr_html_())
    assert "table" in tags and "G3" in texts


def test_verbose_shows_progress_and_then_stops(grid, capsys):
    problem = gi.Problem(grid, {1: 1.0}, add="30%")
    problem.solve(starts=2, verbose=True)
    shown = capsys.readouterr()
    assert "start" in shown.err and not shown.out
    problem.solve(starts=2)
    assert not capsys.readouterr().err


@pytest.mark.parametrize("name", ["solution", "plan"])
def test_a_saved_answer_opens_whole(name, request, tmp_path):
    found = request.getfixturevalue(name)
    found.save(path := tmp_path / "answer.json")
    again = gi.load_solution(path)
    assert again.to_dict() == json.loads(path.read_text())
    assert (again.cost, again.status, str(again)) == (found.cost, found.status, str(found))
    assert again.added == pytest.approx(found.added) and set(again.sites) == set(found.sites)
    assert again.mva.to_dict() == found.mva.to_dict()
    assert again.to_pandas().equals(found.to_pandas())
    assert found.problem.cost(again) == pytest.approx(found.cost, rel=1e-9)


def test_a_start_may_be_a_path(tmp_path):
    problem = gi.Problem(
        gi.load("three-region"), "bus:4", upper=4 * gi.load("three-region").inertia
    )
    best = problem.solve()
    best.save(path := tmp_path / "best.json")
    assert problem.solve(start=str(path), starts=1).cost == pytest.approx(best.cost, rel=1e-7)


def test_an_answer_of_another_kind_is_no_start(plan, solution, tmp_path):
    plan.save(path := tmp_path / "plan.json")
    with pytest.raises(gi.InputError, match=r"holds devices, in MVA"):
        solution.problem.solve(start=path)


def test_answers_of_the_first_release_open():
    for path in (shared(f"released/68ae0c2/{name}.json") for name in ("answer", "evaluated")):
        saved, again = json.loads(path.read_text()), gi.load_solution(path)
        assert again.to_dict() == saved and again.cost == saved["cost"]
        totals = again.to_pandas()[f"inertia ({saved['unit']})"]
        assert np.array_equal(totals, [site["inertia"] for site in saved["sites"]])


@pytest.mark.parametrize(
    "text", ["", "bus,added\n1,2\n", "[]", '{"format_version": 1}', '{"format_version": 99}', "{"]
)
def test_a_file_that_is_no_answer_is_named(text, tmp_path):
    (path := tmp_path / "other.json").write_text(text)
    with pytest.raises(gi.InputError, match=r"other\.json"):
        gi.load_solution(path)

"""Advice that would harm the grid comes with a warning, and sound advice with none."""

import sys

import pytest

import gridinertia as gi
from gridinertia.toolkit.results import crosscheck
from support import limited, real_grid


@pytest.fixture(scope="module")
def wecc179():
    andes = pytest.importorskip("andes")
    return gi.load(andes.get_case("wecc/wecc.raw"), andes.get_case("wecc/wecc_full.dyr"))


def about(solution, *words):
    return [text for text in solution.warnings if all(word in text for word in words)]


def test_a_gain_that_the_full_model_all_but_loses(wecc179):
    found = limited(wecc179).solve(starts=3)
    other = found.crosscheck.other
    assert found.crosscheck.model == "detailed"
    full = found.problem.with_(grid=wecc179.with_(model="detailed"))
    assert (other.before, other.after) == pytest.approx(
        [full.cost(wecc179.inertia), full.cost(found)]
    )
    assert about(found, "less than half of the gain", "model='detailed'")
    assert about(found, "detailed", "simple rule 'proportional'")
    assert about(found, "detailed", "damping ratio falls from 1.4% to 0.4%")
    assert found.to_dict()["warnings"] == list(found.warnings)


def test_an_optimum_that_makes_the_full_model_unstable(wecc179):
    found = gi.Problem(wecc179, "uniform", add="30%").solve(starts=3)
    assert found.crosscheck.other.after is None
    assert about(found, "unstable", "Do not build it", "model='detailed'")


def test_large_units_that_take_the_damping_away():
    grid = real_grid("wecc240")
    found = gi.Problem(grid, add=50000, max_sites=5, device_size=grid.from_mws(2500)).solve()
    assert found.crosscheck.model == "governors"
    assert about(found, "damping ratio falls from 7.3% to 1.9%")
    assert about(found, "More than 20 s", "bus 3133")


def test_a_grid_too_large_for_a_quick_check_is_still_warned_of():
    found = gi.Problem(real_grid("texas2000"), add="30%").solve(starts=1)
    assert (found.crosscheck.model, found.crosscheck.too_large) == (None, True)
    assert about(found, "More than 20 s", "on 1.8 MVA")


def test_sound_advice_draws_no_warning():
    found = gi.Problem(gi.load("kundur"), add="30%").solve()
    assert found.crosscheck.other.after < found.crosscheck.other.before
    assert found.warnings == ()


def test_without_andes_the_check_is_on_the_governors_model(monkeypatch):
    monkeypatch.setitem(sys.modules, "andes", None)
    grid = gi.load("kundur")
    found = gi.Problem(grid, add="30%").solve()
    assert "Checked on the governors model" in found.crosscheck.summary
    direct = gi.Problem(grid.with_(model="governors")).cost(found.inertia)
    assert found.crosscheck.other.after == pytest.approx(direct)


def test_the_check_waits_until_it_is_read_and_can_be_skipped(monkeypatch):
    asked = []
    monkeypatch.setattr(
        crosscheck, "_most_faithful", lambda *given: asked.append(given) or (None, False, [])
    )
    problem = gi.Problem(gi.load("kundur"), add="30%")
    found = problem.solve()
    gi.sweep(problem, max_sites=[1, 2]).to_pandas()
    assert problem.solve(check=False).crosscheck.model is None and not asked
    assert found.warnings == found.warnings and len(asked) == 1

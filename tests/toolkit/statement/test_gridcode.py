import json
import logging
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate

import gridinertia as gi
from gridinertia.models.gridcode.transient import response
from support import reference, shared


@cache
def kundur():
    return gi.load("kundur", model="governors")


@cache
def wecc240():
    return gi.load(shared("grids/wecc240.raw"), shared("grids/wecc240.dyr"), model="governors")


@pytest.mark.parametrize("load", [kundur, wecc240])
def test_events_match_the_reference(load):
    cases = reference()["devices"]["placement"]
    known = next(case for case in cases if case["grid"] == load.__name__)["events"]
    events = [
        gi.Trip(e["trip_bus"]) if "trip_bus" in e else gi.Step(e["step_bus"], e["mw"])
        for e in known
    ]
    table = gi.GridCode(events).check(load())
    for limit in ("nadir", "rocof"):
        assert list(table[limit]) == pytest.approx([event[limit] for event in known], rel=1e-4)


def test_the_table_has_a_row_for_each_grid_and_event_in_the_order_given():
    grids = [kundur(), kundur().without(machines=[4])]
    code = gi.GridCode([gi.Step("9", 20), gi.Trip("all"), gi.Step(7, 400)], nadir=0.3)
    table = code.check(grids)
    trips = [f"trip of {bus}:1" for bus in (1, 2, 3, 4)]
    ends = ["step of 20 MW at bus 9"], ["step of 400 MW at bus 7"]
    assert list(table.columns[:6]) == ["grid", "event", "nadir", "rocof", "damping", "passes"]
    assert list(table.event) == [*ends[0], *trips, *ends[1]] * 2
    assert list(table.grid) == ["kundur 1"] * 6 + ["kundur 2"] * 6
    assert list(table.passes) == list(table.nadir <= 0.3) and 0 < table.passes.sum() < len(table)
    assert code.assess(grids).worst.figure("nadir") == table.nadir.max()


def test_other_processes_give_the_same_table():
    code = gi.GridCode(gi.Trip("all"))
    assert code.check(kundur(), jobs=2).equals(code.check(kundur(), jobs=1))


def test_with_no_event_the_largest_machine_trips_and_that_is_said():
    found = gi.GridCode(nadir=1.0).with_(rocof=2.0).assess(kundur())
    most = max(unit.output for unit in kundur().system.generators) * kundur().base_mva
    assert [row["lost_mw"] for row in found.rows()] == [pytest.approx(most)]
    assert any("No event was given" in note for note in found.assumptions)
    assert found.code.limits == {"nadir": 1.0, "rocof": 2.0}


def test_a_loss_of_load_has_the_nadir_of_its_rise():
    table = gi.GridCode([gi.Step(7, 200), gi.Step(7, -100)]).check(kundur())
    assert table.nadir[1] == pytest.approx(table.nadir[0] / 2)


def test_at_sites_the_limit_holds_the_worst_site():
    code = gi.GridCode(gi.Step(7, 200), rocof=0.23)
    centre, sites = code.check(kundur()), code.with_(at="sites").check(kundur())
    assert centre.passes[0] and not sites.passes[0] and sites.broken[0] == "rocof"
    trace = code.assess(kundur()).worst.response()
    hertz = trace.signals("frequency").at(np.linspace(0, 30, 6001))
    change = np.abs(hertz[100:] - hertz[:-100]).max(axis=0) / 0.5
    assert sites.rocof[0] == centre.site_rocof[0] == pytest.approx(change.max(), rel=1e-4)
    assert sites.site_rocof_bus[0] == trace.sites[change.argmax()]


def test_a_devices_duty_is_that_of_its_own_equations_driven_by_the_grid():
    """p = −(2H·w′ + D·w), so its energy follows from its angle and speed at the end."""
    grid, devices = kundur(), gi.GridForming([7, 9])
    found = gi.GridCode(gi.Step(7, 200)).assess(grid, devices, {7: 300.0})
    (duty,), trace = found.devices(), found.worst.response()
    assert trace.built == ((0, duty["bus"], pytest.approx(300), False),) and duty["bus"] == 7
    assert duty["peak_mw"] == pytest.approx(
        trace.signals("injections").at(np.linspace(0, 30, 15_001)).max(), rel=1e-6
    )
    assert duty["loading"] == pytest.approx(duty["peak_mw"] / 300)
    speed = trace.centre / grid.frequency
    energy = -300 * (16 * speed[-1] + 40 * integrate.trapezoid(speed, trace.time)) / 3600
    assert duty["mwh"] == pytest.approx(energy, rel=0.01)
    assert found.worst.response(before=True).centre.min() < trace.centre.min() < 0


def test_governors_pick_up_the_lost_power():
    found = gi.GridCode(gi.Step(7, 200)).assess(kundur())
    assert 150 < sum(governor["mw"] for governor in found.governors()) < 300
    assert not found.warnings
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["events"] == found.rows()


def test_each_reason_for_distrust_is_flagged_and_logged(caplog):
    devices = gi.GridForming([7], reactance=0.05)
    with caplog.at_level(logging.WARNING, "gridinertia"):
        table = gi.GridCode([gi.Step(7, 10), gi.Step(7, 1500)]).check(kundur(), devices, {7: 20})
    assert list(table["flags"]) == ["", "low voltage, overload, headroom"]
    assert tuple(caplog.messages[-3:]) == table.attrs["warnings"]
    for words, warning in zip(
        ("bus 7 falls", "of its rating", "headroom"), caplog.messages[-3:], strict=True
    ):
        assert words in warning and "step of 1,500 MW at bus 7" in warning


@pytest.mark.parametrize(("few", "loss"), [(0, 1.1), (1000, 1.1), (1000, 4), (1000, 20)])
def test_an_event_that_leaves_the_grid_unstable_fails(monkeypatch, few, loss):
    monkeypatch.setattr(response, "_FEW_STATES", few)
    plain = gi.Trip.post_contingency

    def undamped(event, system):
        after = plain(event, system)
        friction = after.system.friction - loss * after.system.inertia * (event.bus == 2)
        return replace(after, system=replace(after.system, friction=friction))

    monkeypatch.setattr(gi.Trip, "post_contingency", undamped)
    found = gi.GridCode([gi.Trip(2), gi.Trip(4)]).assess(kundur())
    assert [outcome.passes for outcome in found.outcomes] == [False, True]
    assert found.warnings[0].startswith("After the trip of bus 2 the grid is unstable")
    if loss > 2:
        assert found.rows()[0]["nadir"] is None and np.isnan(found.to_pandas().nadir[0])
        json.dumps(found.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gi.Step(7, 0), "other than zero"),
        (lambda: gi.Step(7, float("nan")), "finite"),
        (lambda: gi.Step(7.5, 1), "whole number or a name"),
        (lambda: gi.Trip("all", 1), "takes no id"),
        (lambda: gi.GridCode(["largest"]), r"Trip\('largest'\)"),
        (lambda: gi.GridCode({7: 200}), "An event is"),
        (lambda: gi.GridCode(nadir=-0.2), "negative"),
        (lambda: gi.GridCode(damping=3), "give 3% as 0.03"),
        (lambda: gi.GridCode(at="site"), "Did you mean 'sites'"),
        (lambda: gi.GridCode(gi.Step(77, 1)).check(kundur()), "Unknown bus 77"),
        (lambda: gi.GridCode(gi.Trip(7)).check([kundur()] * 2), "In kundur 1: Bus 7 has no gen"),
        (lambda: gi.GridCode(gi.Trip(1, "X")).check(kundur()), "ids there are 1"),
        (lambda: gi.GridCode().check("kundur"), "gridinertia.load"),
        (lambda: gi.GridCode().check(kundur(), gi.GridForming()), "Give both"),
        (lambda: gi.GridCode().check(gi.load("three-region")), "network"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, words):
    with pytest.raises(gi.InputError, match=words):
        call()


def test_printouts_have_the_worst_event_first_and_keep_names_as_text():
    steps = [gi.Step(7, mw) for mw in (100, 400, *range(1, 21))]
    found = gi.GridCode(steps, nadir=0.3).assess(kundur().with_(name="<b>$x$"))
    caption, headings, worst, second, *rest = str(found).splitlines()
    assert "1 of 22 events fail" in caption and "worst 20" in caption and "nadir (Hz)" in headings
    assert "400 MW" in worst and "False" in worst and "100 MW" in second
    assert len(rest) == 18 + len(found.warnings)
    page = found._repr_html_()
    assert page.count("<tr>") == 21 and page.index("<td>step of 400") < page.index(
        "<td>step of 100"
    )
    assert "&lt;b&gt;" in page and "<b>" not in page

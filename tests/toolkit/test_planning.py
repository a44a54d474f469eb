"""Plans that meet a grid code, against the reference, enumeration and finite differences."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import optimize

import gridinertia as gi
from andes_support import andes_grid
from support import reference

STEP = gi.Step(7, 200)
THREE = gi.GridForming([6, 7, 9])
STEPS = st.builds(gi.Step, st.integers(5, 11), st.integers(50, 300))
EVENTS = STEPS | st.builds(gi.Trip, st.integers(1, 2))
# Each example is several solves, which is too dear to shrink.
FEW = settings(phases=[Phase.generate])


@cache
def kundur(model="governors"):
    return gi.load("kundur", model=model)


def figure(code, limit, mva, devices=THREE, grid=None):
    return max(o.figure(limit) for o in code.assess(grid or kundur(), devices, mva).outcomes)


def plan(code, grid=None, devices=THREE, starts=1, **limits):
    problem = gi.Problem(grid or kundur(), devices=devices, code=code, **limits)
    return problem.solve(starts=starts, jobs=1, check=False)


@cache
def nadir_plan():
    return plan(gi.GridCode(STEP, nadir=0.25))


def least(found):
    """The share of its limit that a plan must reach, unless a device's rating is what binds."""
    return 0.0 if max(duty["loading"] for duty in found.compliance.devices()) > 0.95 else 0.99


def least_alone(code, bus):
    """The MVA at one bus that just meet a limit on the nadir, by bisection."""
    return optimize.brentq(
        lambda s: figure(code, "nadir", {bus: s}) - code.nadir, 0, 3000, xtol=0.01
    )


@pytest.mark.parametrize("number", range(5))
def test_the_least_prices_of_the_reference_are_reached(number):
    known = reference()["devices"]["least_price"][number]
    grid = kundur() if known["grid"] == "kundur" else andes_grid(known["grid"])
    events = [gi.Step(known["step_bus"], known["mw"])] if "mw" in known else None
    code = gi.GridCode(events, **{k: known[k] for k in ("nadir", "rocof", "damping") if k in known})
    devices = gi.GridForming(known["candidates"])
    found = plan(code, grid, devices, starts=None if "damping" in known else 1)
    assert found.least_price <= known["best_known_mva"] * 1.005
    assert found.least_price <= found.price <= found.least_price * 1.01
    assert code.check(grid, devices, found.mva.to_dict()).passes.all()


@settings(FEW, max_examples=3)
@given(EVENTS, st.sampled_from(["nadir", "rocof"]), st.floats(0.75, 0.95), st.floats(0.9, 0.99))
def test_a_stricter_limit_never_lowers_the_price(event, limit, share, stricter):
    today, prices = figure(gi.GridCode(event), limit, {}), []
    for most in (share * today, stricter * share * today):
        found = plan(code := gi.GridCode(event, **{limit: most}))
        assert least(found) * most < figure(code, limit, found.mva.to_dict()) <= most
        prices.append(found.least_price)
    assert 0 < prices[0] < 1.01 * prices[1]


@settings(FEW, max_examples=3)
@given(EVENTS, st.floats(0.7, 0.95), st.sampled_from([(7, 8, 1), (8, 9, 2)]))
def test_a_plan_for_a_retirement_and_an_outage_passes_in_each(event, share, branch):
    grids = [kundur().without(machines=[4]), kundur().without(branches=[branch])]
    today = [figure(gi.GridCode(event), "nadir", {}, grid=grid) for grid in grids]
    code = gi.GridCode(event, nadir=share * min(today))
    found = plan(code, grids)
    after = [figure(code, "nadir", found.mva.to_dict(), grid=grid) for grid in grids]
    assert least(found) * code.nadir < max(after) <= code.nadir
    assert list(code.check(found).nadir) == pytest.approx(after)
    assert any("PYPOWER" in note for note in found.assumptions)


def test_a_code_is_met_though_the_first_devices_do_harm():
    """They hold up the voltage, and so the load."""
    today = figure(gi.GridCode(gi.Trip(3)), "nadir", {})
    code = gi.GridCode(gi.Trip(3), nadir=0.9 * today)
    assert all(figure(code, "nadir", {bus: 50.0}) > today for bus in THREE.buses)
    assert 0.98 * code.nadir < code.check(plan(code)).nadir[0] <= code.nadir


@pytest.mark.parametrize("start", [[2e4, 1e4, 2e4], [1e4, 1e4, 3e4], [3e4, 5e3, 1.5e4]])
def test_a_start_with_much_to_spare_still_reaches_the_least_price(start):
    """A long first step would land among the small plans, which do harm."""
    code = gi.GridCode(gi.Trip(3), nadir=0.12)

    def spare(gva):
        return 1 - figure(code, "nadir", dict(zip(THREE.buses, 1e3 * gva, strict=True))) / 0.12

    peer = optimize.minimize(
        np.sum, [4, 1, 7], bounds=[(0, 20)] * 3, constraints={"type": "ineq", "fun": spare}
    )
    problem = gi.Problem(kundur(), devices=THREE, code=code)
    found = problem.solve(start=start, starts=1, jobs=1, check=False)
    assert peer.success and found.status == "locally_optimal"
    assert found.least_price == pytest.approx(1e3 * peer.fun, rel=1e-4)


def test_the_margin_is_spent_on_a_lower_cost():
    problem = nadir_plan().problem
    tight, loose = (problem.solve(starts=1, margin=margin) for margin in (0, 0.2))
    assert tight.price == pytest.approx(loose.least_price, rel=1e-6)
    assert loose.price == pytest.approx(1.2 * loose.least_price, rel=1e-4)
    assert loose.cost < nadir_plan().cost < tight.cost and loose.compliance.passes


def test_a_cheap_bus_is_chosen_over_a_better_one():
    code = gi.GridCode(STEP, nadir=0.25)
    found = plan(code, devices=gi.GridForming([6, 7, 9], price={6: 3.0, 7: 1.0, 9: 3.0}))
    assert found.least_price == pytest.approx(least_alone(code, 7), rel=1e-4)


def test_with_a_budget_the_cost_is_the_least_that_meets_the_code():
    """Bus 11 does more for the cost, and bus 8 for the nadir."""
    devices, code = gi.GridForming([8, 11]), gi.GridCode(STEP)
    free = gi.Problem(kundur(), devices=devices, budget=600).solve(starts=1)
    split = {8: free.mva[8] + 100, 11: free.mva[11] - 100}
    found = plan(code.with_(nadir=figure(code, "nadir", split, devices)), None, devices, budget=600)
    assert found.mva.to_dict() == pytest.approx(split, rel=1e-3)
    assert found.least_price is None and found.cost > free.cost and found.prices["nadir"] > 0


@pytest.mark.parametrize("model", ["swing", "governors"])
def test_inertia_at_rotors_meets_a_code_too(model):
    grid = kundur(model)
    code = gi.GridCode(STEP, rocof=0.8 * gi.GridCode(STEP).check(grid).rocof[0])
    found = plan(code, grid, None)

    def rocof(inertia):
        return code.check(grid.with_(inertia=inertia)).rocof[0]

    assert 0.99 * code.rocof < rocof(found.inertia) <= code.rocof
    assert found.price == pytest.approx((found.inertia - grid.inertia).sum())
    assert rocof(grid.inertia * (1 + 0.99 * found.least_price / grid.inertia.sum())) > code.rocof


def test_one_site_is_the_best_of_each_alone():
    code = gi.GridCode([STEP, gi.Step(9, 200)], nadir=0.27)
    found = plan(code, max_sites=1)
    alone = {bus: least_alone(code, bus) for bus in THREE.buses}
    assert found.sites == [min(alone, key=alone.get)]
    assert found.least_price == pytest.approx(min(alone.values()), rel=1e-4)


def test_whole_units_are_the_fewest_that_meet_the_code():
    code = gi.GridCode(STEP, nadir=0.25)
    found = plan(code, device_size=100)
    count = round(found.price / 100)
    assert set(found.mva % 100) == {0} and found.compliance.passes
    for units in product(range(count), repeat=3):
        if sum(units) == count - 1:
            assert figure(code, "nadir", 100.0 * np.array(units)) > code.nadir


def test_at_sites_every_site_is_held_to_the_limit():
    code = gi.GridCode(STEP, rocof=0.19, at="sites")
    found, centre = plan(code), plan(code.with_(at="centre"))
    trace = found.compliance.worst.response()
    assert 0.188 < np.abs(trace.frequency[25:] - trace.frequency[:-25]).max() / 0.5 <= 0.19
    assert found.price > centre.price and not code.check(centre).passes[0]


@pytest.mark.parametrize(("limit", "value"), [("nadir", 0.25), ("rocof", 0.17), ("damping", 0.09)])
def test_the_price_of_a_limit_is_the_slope_of_the_least_price(limit, value):
    code = gi.GridCode(STEP, **{"nadir": 1.0, "rocof": 1.0, limit: value})
    found, step = plan(code), 1e-4 * value
    eased = code.with_(**{limit: value + (-step if limit == "damping" else step)})
    other = found.problem.with_(code=eased).solve(start=found, starts=1)
    fall = (found.least_price - other.least_price) / step
    assert found.prices[limit] == pytest.approx(fall, rel=0.01) and fall > 0
    assert all(found.prices[name] == 0 for name in code.limits if name != limit)


def test_of_many_events_the_worst_is_met():
    events = [gi.Step(bus, mw) for bus in range(5, 12) for mw in (120, 200)]
    table = (code := gi.GridCode(events, nadir=0.28)).check(plan(code))
    assert len(table) == 14 and 0.277 < table.nadir.max() <= 0.28


def test_a_code_that_is_met_already_adds_nothing():
    found = plan(gi.GridCode(STEP, nadir=0.5, damping=0.01))
    assert found.status == "optimal" and "nothing added" in found.message
    assert found.price == found.least_price == 0 and found.sites == []
    assert found.cost == found.base_cost


@pytest.mark.parametrize(
    "limits", [{"upper": 50}, {"budget": 150}, {"upper": 50, "device_size": 25}]
)
def test_a_code_out_of_reach_names_the_limit_the_event_and_the_best(limits):
    code = gi.GridCode([gi.Step(9, 20), STEP], nadir=0.2, rocof=1.0)
    with pytest.raises(gi.InfeasibleError, match="none found") as failure:
        plan(code, **limits)
    best = figure(code, "nadir", dict.fromkeys(THREE.buses, 50) if "upper" in limits else {6: 150})
    message = str(failure.value)
    assert f"the nadir after the step of 200 MW at bus 7 is {best:.4g} Hz" in message
    assert "150 MVA" in message and "RoCoF" not in message and "20 MW" not in message


def test_a_plan_enlarges_an_overloaded_device_and_warns_of_governors_without_headroom():
    found = plan(
        gi.GridCode(gi.Step(7, 900), nadir=1.4), devices=gi.GridForming([7], reactance=0.1)
    )
    (duty,) = found.to_dict()["devices"]
    assert 0.95 * duty["mva"] < duty["peak_mw"] <= duty["mva"] and found.compliance.passes
    assert any("headroom" in warning for warning in found.warnings)
    (row,) = found.problem.code.check(
        kundur(), found.problem.devices, 0.9 * found.added
    ).itertuples()
    assert row.nadir < 1.4 and not row.passes and "overload" in row.flags
    assert [warning.kind for warning in nadir_plan().compliance.warnings] == ["load relief"]


def test_other_processes_find_the_same_plan():
    problem = nadir_plan().problem.with_(grid=[kundur(), kundur().without(machines=[4])])
    here, there = (problem.solve(starts=3, jobs=jobs) for jobs in (1, 2))
    assert here.amounts.tolist() == there.amounts.tolist()
    assert here.compliance.rows() == there.compliance.rows()

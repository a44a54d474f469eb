"""Plans that are designed on nonlinear runs."""

from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import optimize

import gridinertia as gi
from gridinertia.toolkit.results.evaluation import evaluate
from support import detailed, event_of, reference

STIFF = gi.GridForming(damping=100)
CODE = gi.GridCode(gi.Trip(2), nadir=0.5)
TUNED = {"h": (2, 16), "damping": (20, 100)}


def plan(code=CODE, devices=STIFF, grid=None, **limits):
    problem = gi.Problem(grid or detailed("kundur-full"), devices=devices, code=code, **limits)
    return problem.solve(margin=0, jobs=1)


@cache
def stiff_plan():
    return plan()


def nadir(devices, mva, event=CODE.events[0]):
    return -gi.simulate(detailed("kundur-full"), mva, devices=devices, event=event).centre.min()


@pytest.mark.parametrize(("number", "damping"), [(0, 40), (0, 100), (0, 200), (2, 100)])
def test_the_least_ratings_of_the_reference_are_reached(number, damping):
    known = reference()["simulation"]["least_mva"][number]
    code = gi.GridCode(event_of(known), nadir=known["nadir"])
    found = plan(code, gi.GridForming(damping=damping), detailed(known["grid"]))
    assert found.least_price < 1.05 * known["by_damping"][str(damping)]
    assert found.compliance.passes and found.status == "locally_optimal"
    assert min(mva for mva in found.mva if mva) > 0.02 * found.price


def test_tuning_does_no_worse_than_a_stiff_droop_and_the_plan_keeps_what_it_chose(tmp_path):
    found = plan(devices=gi.GridForming(**TUNED))
    assert found.least_price < 1.002 * stiff_plan().least_price
    found.save(tmp_path / "plan.json")
    for row in found.to_dict()["devices"]:
        assert (
            2 <= row["h"] <= 16 and 20 <= row["damping"] <= 100 and row["technology"] == "forming"
        )
    table = CODE.check(detailed("kundur-full"), tmp_path / "plan.json")
    assert table.passes[0] and table.nadir[0] == pytest.approx(0.5, rel=2e-3)


def test_the_other_ways_are_priced_and_an_untuned_plan_says_what_tuning_saves():
    known = reference()["simulation"]["least_mva"][0]
    assert stiff_plan().alternatives.even == pytest.approx(known["even_spread_at_100"], rel=0.02)
    assert stiff_plan().alternatives.tuned is None
    usual = plan(devices=gi.GridForming())
    assert nadir(STIFF, usual.added * usual.alternatives.tuned / usual.price) == pytest.approx(
        0.5, 5e-3
    )


def test_a_duty_is_read_from_the_run():
    (row,), run = stiff_plan().to_dict()["devices"], stiff_plan().compliance.worst.response()
    assert row["peak_mw"] == pytest.approx(run.injections.max(), rel=1e-3)
    # By then the power is the droop's.
    settled = -100 * row["mva"] * run.centre[run.time > 25].mean() / 60
    assert row["hold_mwh"] == pytest.approx(settled / 4, rel=0.01)


def test_a_bus_where_a_little_does_harm_still_gets_enough():
    devices = gi.GridForming([7])
    assert nadir(devices, [20]) > nadir(devices, [0])
    least = optimize.brentq(lambda mva: nadir(devices, [mva]) - 0.6, 100, 1000, xtol=0.5)
    assert plan(CODE.with_(nadir=0.6), devices).least_price == pytest.approx(least, rel=5e-3)


def test_a_split_is_planned_in_both_islands():
    found = plan(gi.GridCode(gi.Open(7, 8), rocof=0.6), gi.GridForming())
    assert found.compliance.passes and found.mva.min() > 0.4 * found.price
    assert found.least_price <= found.alternatives.even


@pytest.mark.parametrize("dear", ["forming", "following"])
def test_kinds_compete_on_price(dear):
    prices = {"forming": 1, "following": 1, dear: 5}
    kinds = [
        gi.GridForming([7], damping=100, price=prices["forming"]),
        gi.GridFollowing([7], damping=100, price=prices["following"]),
    ]
    found = plan(gi.GridCode(gi.Step(7, 300), nadir=0.22), kinds)
    assert {row["technology"] for row in found.to_dict()["devices"]} == prices.keys() - {dear}


@pytest.mark.parametrize(
    "limits",
    [{"upper": 160}, {"max_sites": 1}, {"device_size": 40}, {"area_budgets": {1: 30}}],
    ids=lambda limits: next(iter(limits)),
)
def test_limits_on_the_amounts_hold(limits):
    code = gi.GridCode([gi.Step(7, 300), gi.Step(9, 250)], nadir=0.21)
    found = plan(code, **limits)
    assert found.price > 100 and not found.problem.violations(found)
    assert code.check(found.problem.grid, found).passes.all()


def test_rotor_inertia_meets_a_limit_at_the_sites():
    code = gi.GridCode(gi.Step(7, 300), rocof=0.33, at="sites")
    found = plan(code, None)
    assert found.price > 0 and code.check(found).rocof[0] == pytest.approx(0.33, rel=5e-3)


def test_a_budget_is_placed_within_the_code():
    found = plan(budget=400)
    assert found.price == pytest.approx(400, rel=1e-3) and found.compliance.passes
    assert found.cost < stiff_plan().cost


def test_an_event_that_is_not_survived_is_cured():
    code = gi.GridCode(gi.Trip(3), nadir=1.0)
    assert not code.check(detailed("kundur-full")).passes[0]
    assert plan(code).compliance.passes


def test_an_event_with_no_cure_is_named_and_the_others_are_met():
    found = plan(CODE.with_(events=[gi.Trip(2), gi.Step(9, 9000)]), upper=400)
    assert [row["passes"] for row in found.compliance.rows()] == [True, False]
    assert "No cure was found for the step of 9,000 MW at bus 9" in found.message


@settings(max_examples=2, phases=[Phase.generate])
@given(st.sampled_from([6, 7, 9]), st.floats(0.75, 0.9), st.floats(40, 80), st.randoms())
def test_no_restriction_lowers_the_price_and_no_order_changes_it(bus, share, damping, random):
    events, buses = [gi.Step(bus, 300), gi.Step(8, 280)], [6, 7, 9, 10]
    most = share * gi.GridCode(events).check(detailed("kundur-full")).nadir.max()
    code = gi.GridCode(events, nadir=most)
    least = plan(code, gi.GridForming(buses, **TUNED)).least_price
    for harder in (
        plan(code.with_(nadir=0.97 * most), gi.GridForming(buses, **TUNED)),
        plan(code, gi.GridForming(random.sample(buses, 2), **TUNED)),
        plan(code, gi.GridForming(buses, h=(4, 8), damping=(20, damping))),
    ):
        assert harder.least_price > 0.99 * least
    turned = plan(code.with_(events=events[::-1]), gi.GridForming(buses[::-1], **TUNED))
    assert turned.least_price == pytest.approx(least, rel=2e-3)


def exported(found, path, **style):
    """The devices are then units of the grid, and only the old machines' centre is wanted."""
    found.save(path, **style)
    run = gi.simulate(gi.load(path, path.with_suffix(".dyr"), model="detailed"), event=gi.Trip(2))
    old = np.isin(run.sites, [1, 3, 4])
    return -(run.frequency[:, old] @ run.inertia[old]).min() / run.inertia[old].sum()


def test_a_plan_exported_as_regfma1_gives_its_nadir_and_gencls_warns_of_a_limit(tmp_path, caplog):
    found = plan(devices=gi.GridForming(damping=200))
    assert exported(found, tmp_path / "a.raw", forming="REGFMA1") == pytest.approx(0.5, rel=0.01)
    assert "GENCLS" not in caplog.text
    assert exported(found, tmp_path / "b.raw") == pytest.approx(0.43, abs=0.005)
    assert "GENCLS has none" in caplog.text
    assert exported(stiff_plan(), tmp_path / "c.raw") == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(
    ("devices", "ratio"), [(gi.GridFollowing([7], 100), 0.97), (gi.Condenser([7]), 1.0)]
)
def test_the_other_exports_differ_as_the_manual_says(devices, ratio, tmp_path):
    """REPCA1 holds a power, where the device holds a current that gives less as |V| sags."""
    problem = gi.Problem(detailed("kundur-full"), devices=devices, code=gi.GridCode(gi.Trip(2)))
    found = evaluate(problem, [200.0])
    assert exported(found, tmp_path / "a.raw") / nadir(devices, [200]) == pytest.approx(
        ratio, abs=0.005
    )


class Flywheel(gi.Device):
    """A droop on the measured frequency, which fades as the wheel runs down."""

    gain: float = 60.0
    seconds: float = 20.0
    ranges = {"gain": (20.0, 150.0)}  # noqa: RUF012

    def connect(self, b, s):
        fall = -b.frequency(s.angle, s.terminal.omega, 0.05)
        spent = b.state(0.0)
        s.p, s.q = b.lag(b.clip(self.gain * fall - spent, -1, 1), 0.1), b.signal(0.0)
        b.integrate(spent, s.p, self.seconds)


def test_a_device_of_the_users_own_is_planned_tuned_saved_and_reported(tmp_path):
    code = gi.GridCode(gi.Step(7, 300), nadir=0.23)
    fixed, tuned = (plan(code, Flywheel([7, 9], gain)) for gain in (60, (20, 150)))
    assert 0 < tuned.least_price < 0.6 * fixed.least_price
    assert {row["technology"] for row in tuned.to_dict()["devices"]} == {"flywheel"}
    for name in ("plan.json", "plan.csv", "plan.html"):
        tuned.save(tmp_path / name)
    for name in ("plan.json", "plan.csv"):
        assert code.check(fixed.problem.grid, tmp_path / name).nadir[0] == pytest.approx(0.23, 2e-3)
    assert "flywheel at 2 candidate buses" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    with pytest.raises(gi.InputError, match="records"):
        tuned.save(tmp_path / "plan.raw")

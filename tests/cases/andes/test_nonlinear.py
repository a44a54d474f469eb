"""Runs in ANDES against the reference figures, and against our own simulator."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gridinertia as gi
from andes_support import andes, andes_files, andes_grid, installed
from gridinertia.cases.andes import nonlinear
from gridinertia.cases.andes.start import Setup
from gridinertia.cases.psse import export
from gridinertia.models.components.devices import GridForming
from gridinertia.models.gridcode.events import Step, Trip
from gridinertia.models.gridcode.limits import LIMITS
from gridinertia.models.gridcode.metrics import event_metrics
from gridinertia.toolkit.statement.gridcode import GridCode
from support import reference


def figure(response, name):
    return event_metrics(None, response, LIMITS.values()).extremes[name].centre


def run(grid, mva, event, duration=30.0):
    files, keys = export.exported(grid, installed(*mva.items()))
    return nonlinear.run(replace(Setup.of(grid), files=files), keys, event, duration)


@pytest.mark.parametrize(("mw", "mva"), [(100.0, {}), (-100.0, {2: 100.0, 8: 200.0})])
def test_our_simulator_agrees_with_andes_but_for_the_division_by_speed(mw, mva, tmp_path):
    """PSS/E's Pm/(1 + Δω) damps as D = Pm would, so ANDES's machines are given that."""
    grid, step = andes_grid("andes-kundur"), Step(7, mw)
    records = Path(andes_files("andes-kundur")[1]).read_text().split("/")
    for unit in grid.system.generators:
        (k,) = (k for k, r in enumerate(records) if r.split()[:2] == [str(unit.bus), "'GENROU'"])
        records[k] = " ".join(
            [*records[k].split()[:8], str(unit.output / 9), *records[k].split()[9:]]
        )
        records[k] = f"\n{records[k]} "
    (tmp_path / "damped.dyr").write_text("/".join(records))
    theirs = run(gi.load(andes_files("andes-kundur")[0], tmp_path / "damped.dyr"), mva, step, 15.0)
    outcome = GridCode(step).assess(grid, GridForming([2, 8]), mva).outcomes[0]
    ours = outcome.response()
    for mine, other in zip(ours.frequency.T, theirs.frequency.T, strict=True):
        assert abs(np.interp(theirs.time, ours.time, mine) - other).max() < 0.02 * abs(mine).max()


def test_a_trip_with_an_even_spread_is_near_our_own_run():
    """IEEEG1's rate limits reach ANDES on the base that it takes them to be on."""
    known = reference()["devices"]["nonlinear"]
    (case,) = (c for c in reference()["devices"]["placement"] if c["grid"] == known["grid"])
    mva = dict.fromkeys(case["candidates"], 100.0)
    found = run(andes_grid(known["grid"]), mva, Trip(known["trip_bus"]), 10.0)
    code, devices = GridCode(Trip(known["trip_bus"])), GridForming(case["candidates"])
    ours = code.assess(andes_grid(known["grid"]), devices, mva).worst
    # ANDES does not divide by speed, which deepens a nadir by up to 9%.
    assert all(1 < figure(found, name) / ours.figure(name) < 1.09 for name in ("nadir", "rocof"))
    assert known["trip_bus"] not in found.sites


@pytest.mark.parametrize(
    ("event", "cause"), [(Trip(4), "lose synchronism"), (Step(7, 9000), "voltage collapses")]
)
def test_a_run_that_ends_early_has_no_figures(event, cause):
    found = run(andes_grid("andes-kundur"), {}, event)
    assert cause in found.failure.detail and found.time[-1] < 5
    assert np.isnan([figure(found, "nadir"), figure(found, "rocof")]).all()


def test_a_run_that_ends_early_says_so_where_no_machine_has_an_exciter():
    andes()
    found = nonlinear.run(Setup.of(gi.load("kundur")), [], Step(7, 400))
    assert "No machine has an exciter" in found.failure.detail

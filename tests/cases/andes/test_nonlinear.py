"""Nonlinear runs against the reference figures, and against the linear model."""

from dataclasses import replace

import numpy as np
import pytest

import gridinertia as gi
from andes_support import andes, andes_grid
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
    files, keys = export.exported(grid, [(bus, size, 8, 40, 0.2) for bus, size in mva.items()])
    return nonlinear.run(replace(Setup.of(grid), files=files), keys, event, duration)


@pytest.mark.parametrize(("mw", "mva"), [(5.0, {}), (-5.0, {2: 100.0, 8: 200.0})])
def test_a_small_step_follows_the_detailed_model(mw, mva):
    grid, step = andes_grid("andes-kundur"), Step(7, mw)
    found = run(grid, mva, step, 15.0)
    linear = GridCode(step).assess(grid, GridForming([2, 8]), mva).outcomes[0]
    ours, theirs = linear.response(), found
    for name in ("frequency", "injections"):
        for mine, other in zip(getattr(ours, name).T, getattr(theirs, name).T, strict=True):
            # Before the first sample after the event, the run has not jumped yet.
            gap = np.interp(theirs.time[1:], ours.time, mine) - other[1:]
            assert abs(gap).max() < (0.02 if name == "frequency" else 0.1) * abs(mine).max()
    assert figure(found, "nadir") == pytest.approx(linear.figure("nadir"), rel=0.01)


def test_a_trip_with_an_even_spread_matches_the_reference():
    known = reference()["devices"]["nonlinear"]
    (case,) = (c for c in reference()["devices"]["placement"] if c["grid"] == known["grid"])
    mva = dict.fromkeys(case["candidates"], 100.0)
    found = run(andes_grid(known["grid"]), mva, Trip(known["trip_bus"]), 10.0)
    assert figure(found, "nadir") == pytest.approx(known["even_nadir"], abs=1e-4)
    assert figure(found, "rocof") == pytest.approx(known["even_rocof"], abs=1e-4)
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

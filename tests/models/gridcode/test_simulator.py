"""A simulator that hands over samples, as a nonlinear one does, stands in for the linear one."""

import json
from dataclasses import replace

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.models.decisions.devices import Devices
from gridinertia.models.gridcode.response import PLACES, Failure, Response
from gridinertia.models.gridcode.rows import EventRows
from gridinertia.models.gridcode.simulator import Simulator
from gridinertia.models.gridcode.transient.simulator import LinearSimulator

FIELDS = "time sites frequency centres inertia buses voltages built injections lost_mw"


class Sampling(Simulator):
    def run(self, decision, x, event):
        exact = LinearSimulator(self.system).run(decision, x, event)
        response = Response(**{name: getattr(exact, name) for name in FIELDS.split()})
        slip = Failure("loses synchronism", "Machine 3 slips a pole after 1.2 s.")
        return replace(response, failure=slip) if event == gi.Trip(4) else response

    def event_rows(self, decision, code, event):
        return Differenced(self.system, decision, code, event)


class Differenced(EventRows):
    def run(self, x, until, once):
        return Sampling(self.system).run(self.decision, x, self.event)

    def slopes(self, x, response, probes):
        def probed(x):
            samples = getattr(self.run(x, 30, True), PLACES[self.code.at])
            return np.array([p.on(response.time) @ samples[:, p.signal] for p in probes])

        return np.transpose([(probed(x + h) - probed(x)) / 0.01 for h in 0.01 * np.eye(len(x))])


def sampled():
    grid = gi.load("kundur", model="governors")
    vars(grid)["simulator"] = Sampling(grid.bus_system)
    return grid


def test_a_plan_on_samples_is_that_of_the_linear_model():
    code, devices = gi.GridCode(gi.Step(7, 200), nadir=0.25, rocof=0.2), gi.GridForming([7])
    plans = [
        gi.Problem(grid, devices=devices, code=code).solve(starts=1, jobs=1, margin=0)
        for grid in (sampled(), gi.load("kundur", model="governors"))
    ]
    assert plans[0].compliance.passes
    assert plans[0].price == pytest.approx(plans[1].price, rel=1e-3)


def test_an_event_that_fails_has_no_nadir_and_says_why():
    found = gi.GridCode([gi.Step(7, 20), gi.Trip(4)], nadir=5.0).assess(sampled())
    table = found.to_pandas()
    assert list(table.passes) == [True, False] and found.worst is found.outcomes[1]
    assert np.isnan(table.nadir[1]) and table["flags"][1].startswith("loses synchronism")
    assert "trip of bus 4" in found.warnings[0] and "slips a pole" in found.warnings[0]
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["events"][1]["nadir"] is None


def test_the_linear_voltages_start_from_those_after_the_event_and_devices_hold_them_up():
    grid, step = gi.load("kundur", model="governors"), gi.Step(7, 200)
    devices, k = Devices(grid, gi.GridForming([7])), grid.bus_system.places([7])[0]
    bare, held = (grid.simulator.run(devices, np.array([mva]), step) for mva in (0.0, 500.0))
    assert bare.voltages[0] == pytest.approx(step.post_contingency(grid.bus_system).voltages)
    assert bare.voltages[0, k] < held.voltages[0, k] < grid.bus_system.voltage([7])[0]

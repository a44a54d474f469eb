import pickle
from functools import cache

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.models.components.devices import GridForming
from gridinertia.models.decisions.devices import Devices
from gridinertia.models.decisions.rotors import Rotors
from gridinertia.models.gridcode import damping
from gridinertia.models.gridcode import rows as parts
from gridinertia.models.gridcode.code import Code
from gridinertia.models.gridcode.events import Step, Trip
from gridinertia.models.gridcode.limits import LIMITS
from gridinertia.models.gridcode.measure import CodeMeasure
from gridinertia.models.gridcode.transient import response, simulator
from gridinertia.models.systems.responses import discretise, march
from support import shared

EVENTS = [Step(7, 200), Trip(2), Step(9, -150)]


@cache
def kundur():
    return gi.load("kundur", model="governors")


def allocation(kind):
    """A decision and a point at which some entries are unbuilt."""
    grid = kundur()
    if kind == "rotors":
        return Rotors(grid), grid.inertia * [1.3, 1.2, 1.0, 1.6]
    kinds = [GridForming([2, 7, 9]), GridForming([7], h=2.0, damping=15.0)]
    return Devices(grid, kinds), np.array([80.0, 200.0, 0.0, 120.0])


def measure_of(decision, events=EVENTS, at="centre", grids=None):
    code = Code(events, nadir=0.2, rocof=0.2, damping=0.3, at=at)
    return CodeMeasure([grid.simulator for grid in grids or [kundur()]], decision, code)


def simulated(system, decision, x, event, at):
    """The nadir and the RoCoF by a matrix exponential, on samples 2 ms apart."""
    after = event.post_contingency(system)
    loop = decision.loop(after.system)
    closed = loop.close(x)
    transition, push = discretise(closed.a, closed.drive(after)[0], 0.002)
    states = march(transition, loop.widened(after.start), np.tile(push, (15_000, 1)))
    hertz = states @ loop.widened(after.system.speed).T / (2 * np.pi)
    if at == "centre":
        added = dict(zip(decision.buses, (x - decision.base) * (not loop.buses), strict=True))
        inertia = after.system.inertia + [added.get(site, 0) for site in after.system.sites]
        hertz = hertz @ inertia / inertia.sum()
    fall = hertz if event.lost(system) < 0 else -hertz
    earlier = np.concatenate([0 * hertz[:250], hertz[:-250]])
    return fall.max(), np.abs(hertz - earlier).max() / 0.5


@pytest.mark.parametrize("kind", ["rotors", "devices"])
@pytest.mark.parametrize("at", ["centre", "sites"])
def test_the_largest_output_is_the_figure_of_an_exact_simulation(kind, at):
    decision, x = allocation(kind)
    measure = measure_of(decision, at=at)
    values = measure.values(x)
    found = [measure.figure(condition, values) for condition in measure.conditions[:-1]]
    exact = [simulated(kundur().bus_system, decision, x, event, at) for event in EVENTS]
    assert found == pytest.approx(np.ravel(exact), rel=1e-5)
    assert measure.direct().values(x) == pytest.approx(values, abs=1e-7)


def test_the_structured_solves_of_a_real_grid_match_an_exact_simulation():
    raw, dyr = shared("grids/wecc240.raw"), shared("grids/wecc240.dyr")
    grid = gi.load(raw, dynamics=dyr, model="governors")
    decision, x = Devices(grid, GridForming([1003, 5002])), np.array([900.0, 400.0])
    code = Code(Trip(4031), nadir=0.1, rocof=0.1, at="sites")
    measure = CodeMeasure([grid.simulator], decision, code)
    values = measure.values(x)
    found = [measure.figure(condition, values) for condition in measure.conditions]
    exact = simulated(grid.bus_system, decision, x, Trip(4031), "sites")
    assert found == pytest.approx(exact, rel=1e-4)
    rows = [c.rows.start + values[c.rows].argmax() for c in measure.conditions]
    change = measure.values(x + 0.5, rows) - measure.values(x - 0.5, rows)
    assert measure.jacobian(x, rows).sum(axis=1) == pytest.approx(change, rel=1e-4)


@pytest.mark.parametrize("kind", ["rotors", "devices"])
@pytest.mark.parametrize("at", ["centre", "sites"])
def test_every_gradient_matches_finite_differences(kind, at):
    decision, x = allocation(kind)
    measure, every = measure_of(decision, at=at), slice(None)
    size = x + decision.offset
    jacobian = measure.jacobian(x, every) * size
    for i, step in enumerate(1e-5 * np.diag(size)):
        change = (measure.values(x + step, every) - measure.values(x - step, every)) / 2e-5
        # Building a device adds its own mode to the list, so that entry has no such difference.
        rows = every if kind == "rotors" or x[i] else slice(-LIMITS["damping"].width)
        assert jacobian[rows, i] == pytest.approx(change[rows], rel=1e-4, abs=2e-6)
    assert all(np.abs(jacobian[c.rows]).max() > 1e-3 for c in measure.conditions)


def test_candidates_outside_the_working_set_are_ranked_in_batches(monkeypatch):
    decision = Devices(kundur(), GridForming(range(5, 12)))
    x = np.array([0, 0, 150.0, 0, 0, 0, 0])
    measure, every = measure_of(decision, [Trip(2)]), slice(None)
    whole = measure.jacobian(x, every)
    free = np.arange(7) < 2
    assert measure.fresh(free).jacobian(x, every)[:, :3] == pytest.approx(whole[:, :3], abs=1e-10)
    monkeypatch.setattr(parts, "_BATCH", 2)
    assert measure.fresh().jacobian(x, every) == pytest.approx(whole, abs=1e-10)
    assert np.abs(whole).max(axis=0).min() > 1e-5


def test_rows_touch_only_their_own_events(monkeypatch):
    decision, x = allocation("devices")
    measure, followed = measure_of(decision, [Trip("all")]), []
    everything = measure.values(x)
    monkeypatch.setattr(
        simulator,
        "LinearResponse",
        lambda *given: followed.append(given) or response.LinearResponse(*given),
    )
    rows = [measure.conditions[3].rows.start, measure.conditions[2].rows.start + 4]
    assert measure.values(x, rows) == pytest.approx(everything[rows])
    measure.jacobian(x, rows)
    assert [given[0].system.sites for given in followed] == [(1, 3, 4)]


def test_an_event_is_followed_only_as_far_as_the_rows_need():
    decision, x = allocation("devices")
    measure = measure_of(decision, EVENTS[:1])
    every = np.arange(len(measure.owner))
    values, slopes = measure.values(x), measure.fresh().jacobian(x, every)
    for rows, pieces in (([0, 1], 6), ([4, 14], 16), ([12], 120), ([2], 120)):
        assert measure.values(x, rows) == pytest.approx(values[rows], rel=1e-6)
        assert measure.jacobian(x, rows) == pytest.approx(slopes[rows], rel=1e-5, abs=1e-12)
        assert len(measure._parts[0]._known[2].states.coefficients) == pieces


def test_an_unbuilt_device_has_no_mode_and_a_built_one_has():
    decision = Devices(kundur(), GridForming([7], damping=1.0))
    measure = measure_of(decision)
    least = [
        measure.figure(measure.conditions[-1], measure.values(np.array([mva])))
        for mva in (0.0, 1e-7, 1.0)
    ]
    modes = np.linalg.eigvals(kundur().bus_system.a)
    modes = modes[(modes.imag > 0.2 * np.pi) & (modes.imag < 5 * np.pi)]
    assert least[:2] == pytest.approx([min(-modes.real / abs(modes))] * 2)
    assert least[2] == pytest.approx(1 / 32 / np.sqrt(377 / 16 / 0.2), rel=0.2)


def test_damping_does_not_jump_at_the_edge_of_its_band():
    edge = -0.3 + 5j * np.pi
    inside, outside, far = damping.graded(edge + np.array([-1e-9j, 1e-9j, 1j]))[0]
    assert inside == pytest.approx(outside) and far > 0.5
    assert damping.least_damped(np.array([edge + 1e-9j, -1 + 3j])) == -1 + 3j


def test_a_fast_mode_shortens_the_steps():
    decision, x = Devices(kundur(), GridForming([7], 0.3, 1.0, 0.05)), np.array([300.0])
    after = Step(7, 200).post_contingency(kundur().bus_system)
    followed = response.LinearResponse(after, decision.loop(after.system), x, 200.0)
    exact = simulated(after.system, decision, x, Step(7, 200), "sites")
    assert followed.states.step < response.STEP
    assert followed.signals("frequency").rate(0.5).largest(True).max() == pytest.approx(
        exact[1], rel=1e-3
    )


def test_several_grids_and_repeated_events_get_one_condition_each_and_survive_pickling():
    decision, x = allocation("devices")
    grids = [kundur(), kundur().without(machines=[4])]
    measure = measure_of(decision, [Trip("largest"), Trip("all")], grids=grids)
    nadirs = [c.grid for c in measure.conditions if c.limit.name == "nadir"]
    assert nadirs == [0] * 4 + [1] * 4
    assert len(measure.names) == len(measure.ceilings)
    values = measure.values(x, slice(None))
    assert pickle.loads(pickle.dumps(measure)).values(x) == pytest.approx(values, abs=1e-10)

"""Whole grids on the simulator: at rest, in the reference's events, and where they fail."""

from pathlib import Path

import numpy as np
import pytest

import gridinertia as gi
from andes_support import andes
from gridinertia.models.dynamics.equations import Equations
from gridinertia.models.dynamics.integrator import integrate, schedule
from support import detailed, event_of, reference, shared


@pytest.mark.parametrize("number", range(11))
def test_an_event_of_the_reference(number):
    known = reference()["simulation"]["events"][number]
    grid, built = detailed(known["grid"]), known.get("devices", [])
    grid = grid.with_(load_exponent=known["load_exponent"]) if "load_exponent" in known else grid
    plan = [(gi.GridForming([d["bus"]], d["h"], d["damping"]), [d["mva"]]) for d in built]
    code = gi.GridCode(event_of(known), settling=9)
    if known["grid"] == "texas2000":
        # Its modes take longer than its run.
        run = gi.simulate(grid, event=code.events[0])
        assert -run.centre.min() == pytest.approx(known["nadir"], rel=0.02)
        window = run.centre - np.interp(run.time - 0.5, run.time, run.centre)
        assert 2 * abs(window).max() == pytest.approx(known["rocof"], rel=0.02)
        return
    found = code.assess(grid, *(plan[0] if plan else ()))
    for name, share in {"nadir": 0.005, "rocof": 0.005, "settling": 0.02, "damping": 0.1}.items():
        if name in known:
            assert found.worst.figure(name) == pytest.approx(known[name], rel=share), name
    if built:
        assert found.devices()[0]["loading"] == pytest.approx(known["peak_per_unit"], rel=0.02)
    if "other_island" in known:
        both = abs(found.worst.response().centres).max(axis=0)
        assert sorted(both) == pytest.approx(
            [known["other_island"]["nadir"], known["nadir"]], 0.005
        )


def pairs():
    folders = shared("grids"), Path(andes().__file__).parent / "cases"
    for dyr in sorted(dyr for folder in folders for dyr in folder.rglob("*.dyr")):
        raws = sorted(dyr.parent.glob("*.raw"), key=lambda raw: len(raw.name))
        named = [raw for raw in raws if dyr.stem.startswith(raw.stem)]
        yield from ((raw, dyr) for raw in (named[-1:] or raws[:1]))


def test_every_public_pair_of_files_starts_at_rest_and_stays_there():
    rested = []
    for raw, dyr in pairs():
        model = gi.load(raw, dyr, model="detailed").system.model
        equations = Equations(model)
        assert abs(equations.rates(equations.rest)).max() < 1e-6, dyr
        run = integrate(equations, schedule(30.0))
        assert run.failure is None and abs(run.frequency).max() < 1e-5, dyr
        rested.append(dyr.stem)
    assert {"wecc240", "texas2000", "wecc_full", "npcc_full", "N44_BC"} <= set(rested)


def test_finer_steps_move_a_nadir_by_less_than_a_thousandth():
    system = detailed("kundur-full").system
    after = Equations(system.model, gi.Trip(2).contingency(system))
    runs = integrate(after, schedule(8.0)), integrate(after, np.linspace(0, 8, 4001), 1e-8)
    usual, fine = ((run.frequency @ after.centres[0]).min() for run in runs)
    assert usual == pytest.approx(fine, rel=1e-3)


def test_a_small_step_is_that_of_the_linearisation():
    grid, devices = detailed("kundur-full"), gi.GridForming([9])
    run = gi.simulate(grid, {9: 200}, devices=devices, event=gi.Step(7, 0.5))
    linear = gi.simulate(grid, {9: 200}, devices=devices, step={7: -0.005}, duration=30)
    for ours, other in zip(run.frequency.T, linear.frequency.T, strict=True):
        assert abs(ours - np.interp(run.time, linear.time, other)).max() < 0.01 * abs(ours).max()
    assert list(run.voltage.columns) == list(range(1, 12)) and len(run.voltage) == len(run.time)
    with pytest.raises(gi.InputError, match="event"):
        gi.simulate(grid, event=gi.Trip(2), step={7: -1.0})


@pytest.mark.parametrize(
    ("name", "event", "kind", "words"),
    [
        ("kundur-full", gi.Trip(3), "loses synchronism", r"machine 4:1 at 1\.\d s"),
        ("kundur-full", gi.Trip(4), "voltage collapse", r"bus 8, 9 from 0\.0 s"),
        ("kundur-full", gi.Step(7, 9000), "no solution", "at 0 s"),
        ("wecc240", gi.Trip(7031, "G"), "loses synchronism", r"machine.* at [01]\.\d s"),
    ],
)
def test_an_event_that_is_not_survived_has_no_nadir_and_does_not_pass(name, event, kind, words):
    table = gi.GridCode(event, nadir=9).check(detailed(name))
    assert np.isnan(table.nadir[0]) and not table.passes[0] and kind in table["flags"][0]
    assert table.failure.str.contains(words)[0]


@pytest.mark.parametrize("name", ["kundur-full", "andes-wecc179"])
def test_the_sparse_modes_have_the_damping_of_the_dense_ones(name, monkeypatch):
    grid = detailed(name)
    modes = np.linalg.eigvals(grid.system.a)
    modes = modes[(modes.imag > 0.2 * np.pi) & (modes.imag < 5 * np.pi)]
    monkeypatch.setattr("gridinertia.models.dynamics.modes._DENSE", 0)
    found = gi.GridCode(gi.Step(grid.labels[0], 1)).check(grid).damping[0]
    assert found == pytest.approx((-modes.real / abs(modes)).min(), rel=1e-4)

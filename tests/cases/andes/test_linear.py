"""The detailed model against the reference figures, and against ANDES on its own."""

import logging
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

import gridinertia as gi
from andes_support import andes, andes_files, andes_grid, native
from gridinertia.cases.andes import library, linear
from gridinertia.cases.load import DATA
from gridinertia.cases.psse import export
from gridinertia.models.decisions.devices import Devices, GridForming
from gridinertia.models.gridcode.events import Step, Trip
from gridinertia.toolkit.studies.gridcode import GridCode
from support import reference, shared

RAW, DYR = DATA / "kundur.raw", DATA / "kundur.dyr"
CASES = ["andes-kundur", "andes-wecc179"]


def swings(a):
    values = linalg.eigvals(*a) if isinstance(a, tuple) else linalg.eigvals(a)
    inside = values[np.isfinite(values) & (values.imag > 0.2 * np.pi) & (values.imag < 5 * np.pi)]
    return inside[np.argsort(inside.imag)]


def native_swings(case):
    case.TDS.init()
    dae, dense = case.dae, lambda block: np.array(andes().shared.matrix(block))
    jacobian = np.block([[dense(dae.fx), dense(dae.fy)], [dense(dae.gx), dense(dae.gy)]])
    return swings((jacobian, np.diag(np.r_[dae.Tf, np.zeros(dae.m)])))


def detailed(tmp_path, dynamics, encoding="utf-8", **options):
    andes()
    (tmp_path / "case.dyr").write_text(dynamics, encoding=encoding)
    return gi.load(RAW, tmp_path / "case.dyr", model="detailed", **options)


@pytest.mark.parametrize("name", CASES)
def test_costs_and_damping_match_the_reference(name):
    grid, known = andes_grid(name), reference()["models"][name]["detailed"]
    system = grid.system
    weight = system.angle.T @ grid.laplacian @ system.angle + system.speed.T @ system.speed
    for key, factor in (("base_cost", 1.0), ("proportional_cost", 1.3)):
        heavier = system.with_inertia(factor * system.inertia)
        gramian = linalg.solve_continuous_lyapunov(heavier.a.T, -weight)
        cost = np.diag(heavier.rotor.T @ gramian @ heavier.rotor) @ grid.ratings
        assert cost / grid.ratings.sum() == pytest.approx(known[key], rel=1e-4)
    modes = swings(system.a)
    assert min(-modes.real / abs(modes)) == pytest.approx(known["least_damping"], rel=1e-3)
    assert system.discount == 0


@pytest.mark.parametrize("name", CASES)
def test_steps_match_the_reference(name):
    ((known,),) = (c["events"] for c in reference()["devices"]["placement"] if c["grid"] == name)
    row = GridCode(Step(known["step_bus"], known["mw"])).assess(andes_grid(name)).rows()[0]
    assert (row["nadir"], row["rocof"]) == pytest.approx((known["nadir"], known["rocof"]), rel=1e-3)


def test_a_trip_is_near_the_nonlinear_reference_and_leaves_no_trace():
    known, system = reference()["devices"]["nonlinear"], andes_grid("andes-wecc179").system
    trips = [Trip(known["trip_bus"]), Trip(34), Trip(known["trip_bus"])]
    first, collapse, again = GridCode(trips).assess(andes_grid("andes-wecc179"), jobs=1).rows()
    assert first["nadir"] == pytest.approx(known["nadir"], rel=0.12)
    assert first["rocof"] == pytest.approx(known["rocof"], rel=0.03)
    assert "low voltage" in collapse["flags"] and "low voltage" not in first["flags"]
    assert again["nadir"] == pytest.approx(first["nadir"], rel=1e-9)
    assert set(system.sites) - set(system.after_trip(5).system.sites) == {5}


def test_modes_with_devices_are_those_of_andes_with_them_added(tmp_path):
    # Bus 2 has a generator, and bus 1 is the slack.
    grid, mva = andes_grid("andes-kundur"), {1: 50.0, 2: 120.0, 7: 200.0}
    devices = Devices(grid, GridForming(list(mva), h=6.0, damping=30.0, reactance=0.25))
    ours = swings(devices.loop(grid.system).close(np.array(list(mva.values()))).a)
    files = export.write(
        grid, [(*pair, 6.0, 30.0, 0.25) for pair in mva.items()], tmp_path / "x.raw"
    )
    theirs = native_swings(native(*files))
    assert len(ours) >= 6
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_a_slow_real_mode_is_discounted_and_reported():
    andes()
    grid = gi.load("kundur", model="detailed")
    growth = linalg.eigvals(grid.system.a).real.max()
    assert growth == pytest.approx(0.015, abs=1e-3)
    assert grid.system.discount == pytest.approx(2 * growth)
    assert any("discounted" in note for note in grid.assumptions)
    assert any("α = 1" in note for note in grid.assumptions)


def test_the_system_pickles_without_andes_and_can_still_trip():
    system = andes_grid("andes-kundur").system
    data = pickle.dumps(system)
    assert b"kvxopt" not in data and b"andes.core" not in data and b"andes.system" not in data
    copy = pickle.loads(data)
    np.testing.assert_allclose(copy.direct([7], [9]), system.direct([7], [9]))
    np.testing.assert_allclose(copy.after_trip(2).force, system.after_trip(2).force)


@pytest.mark.parametrize(
    "options", [{"load_exponent": 0.4, "frequency": 50}, {"load_exponent": 1.7}]
)
def test_classical_machines_give_the_classical_model(tmp_path, options):
    """Both models then hold the same equations, with an infinite bus at bus 3."""
    records = "".join(f"{bus} 'GENCLS' 1 {6.5 * (bus != 3)} 2 /\n" for bus in range(1, 5))
    raw = tmp_path / "case.raw"
    raw.write_text(RAW.read_text().replace("0.0025, 0.25", "0.0, 0.25"))
    (tmp_path / "case.dyr").write_text(records)
    andes()
    grid = gi.load(raw, tmp_path / "case.dyr", model="detailed", damper=0.0, **options)
    ours, theirs = grid.system, grid.with_(model="governors").system
    np.testing.assert_allclose(swings(ours.a), swings(theirs.a), rtol=1e-4)
    np.testing.assert_allclose(ours.direct([7], [9]), theirs.direct([7], [9]), rtol=1e-4)


def test_an_untidy_file_gives_the_same_model_in_silence(tmp_path, monkeypatch, capfd, caplog):
    clean = detailed(tmp_path, DYR.read_text()).system
    monkeypatch.chdir(tmp_path)
    untidy = DYR.read_text().replace("'TGOV1'  1", "tgov1, '1 ',").replace("0.05 ", "5D-2 ")
    with caplog.at_level(logging.DEBUG), np.errstate(all="raise"):
        grid = detailed(tmp_path, untidy + "Line 'Toggle' Line_8 2.0 /\n", "utf-16")
        assert np.geterr()["divide"] == "raise"
    np.testing.assert_allclose(grid.system.a, clean.a, atol=1e-9)
    assert capfd.readouterr() == ("", "")
    assert not [record for record in caplog.records if record.name.startswith("andes")]
    assert [path.name for path in Path().iterdir()] == ["case.dyr"]


def test_what_andes_substitutes_or_lacks_is_reported(tmp_path):
    records = DYR.read_text().replace("2 'GENROU'", "2 'GENROE'")
    records += "1 'SCRX' 1 0.1 10 100 0.05 0 5 0 0 /\n3 'IEEET2' 1 0 /\n"
    records += "3 'IEEEST' 1 1 0" + " 1" * 17 + " /\n"
    notes = " ".join(detailed(tmp_path, records).assumptions)
    for finding in ("GENROE as GENROU (1)", "SCRX as SEXS (1)", "IEEET2 (1)", "IEEEST (1)"):
        assert finding in notes


def test_a_retired_machine_does_not_hold_the_frequency():
    grid = andes_grid("andes-kundur")
    retired = grid.without(machines=[1])
    before, after = (GridCode(Step(7, 50)).assess(g).rows()[0]["rocof"] for g in (grid, retired))
    assert retired.system.sites == (2, 3, 4) and after > 1.1 * before
    assert any("negative load" in note for note in retired.assumptions)


def test_a_case_that_cannot_start_says_why():
    andes()
    grid = gi.load(shared("grids/multi-machine.raw"), shared("grids/multi-machine.dyr"))
    assert "REECB1 (2)" in linear.obstacle(grid) and "'governors'" in linear.obstacle(grid)
    assert linear.obstacle(andes_grid("andes-kundur", "swing")) is None


def test_a_record_of_the_wrong_length_is_named(tmp_path):
    with pytest.raises(gi.InputError, match=r"6 values for SEXS, but case.dyr:9 has 2"):
        detailed(tmp_path, DYR.read_text() + "1 'SEXS' 1 0.1 10 /\n")


def test_without_andes_the_error_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "andes", None)
    with pytest.raises(gi.InputError, match=r"pip install '\.\[andes\]'"):
        gi.load("kundur", model="detailed", load_exponent=1.234)
    assert linear.seconds(gi.load("kundur")) == np.inf


def test_other_sources_are_told_what_is_needed():
    grid = gi.load(RAW, typical_h=5)
    with pytest.raises(gi.InputError, match="RAW file, with all its machines in DYR"):
        grid.with_(model="detailed")
    assert linear.seconds(grid) == np.inf


def test_a_first_run_is_announced(monkeypatch, caplog):
    grid = gi.load(*andes_files("andes-kundur"), load_exponent=1.5)
    andes_grid("andes-kundur")
    assert linear.seconds(grid) < 10
    monkeypatch.setattr(library, "first_run", lambda: True)
    grid.with_(model="detailed")
    assert "generating the code" in caplog.text


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("HYGOV", "0.05 0.5 5 0.05 0.5 0.2 1 0 1 1.1 0 0.08"),
        ("IEESGO", "0.1 0 0.2 0.25 7 0.4 20 0.7 0.5 1 0"),
    ],
)
def test_governors_that_andes_has_in_another_form_are_reported(tmp_path, model, values):
    kept = [line for line in DYR.read_text().splitlines() if line.split()[:2] != ["1", "'TGOV1'"]]
    grid = detailed(tmp_path, "\n".join([*kept, f"1 '{model}' 1 {values} /"]))
    assert any(f"ANDES's {model}" in note and "1 governor" in note for note in grid.assumptions)

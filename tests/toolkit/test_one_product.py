"""Where rotors and devices meet, what plans cost, and what exports hold."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

import gridinertia as gi
from andes_support import andes, andes_files
from cli_support import QUICK, answer, copy_kundur, csv_rows, run, scratch, write  # noqa: F401
from gridinertia.toolkit.results.evaluation import evaluate
from support import detailed, real_grid

STEP = gi.Step(7, 200)
CODE = gi.GridCode(STEP, nadir=0.25)
FAST = {"starts": 1, "jobs": 1, "check": False}


@cache
def kundur():
    return gi.load("kundur", model="governors")


def plan(devices=None, code=CODE, grid=None, **limits):
    devices = devices or gi.GridForming([7])
    return gi.Problem(grid or kundur(), devices=devices, code=code, **limits).solve(
        **FAST, margin=0
    )


def test_a_solution_of_several_cases_adds_to_each_ones_own_inertia():
    heavy = kundur().with_(inertia=2 * kundur().inertia)
    found = gi.Problem([kundur(), heavy], add="20%").solve(**FAST)
    assert gi.simulate(heavy, found, step={7: -1}).inertia == approx(heavy.inertia + found.added)


def test_inertia_and_devices_are_not_taken_for_each_other():
    devices, rotors = plan(), gi.Problem(kundur(), add="20%").solve(**FAST)
    for problem, other in (rotors.problem, devices), (devices.problem, rotors):
        with pytest.raises(gi.InputError, match="but the problem places"):
            problem.cost(other)


def test_a_saved_plan_of_two_kinds_works_wherever_a_solution_does():
    kinds = [gi.GridForming([7], name="a"), gi.GridForming([7], name="b")]
    evaluate(gi.Problem(kundur(), devices=kinds), [300, 200]).save("plan.json")
    saved, one = gi.load_solution("plan.json"), gi.Problem(kundur(), devices=gi.GridForming([7]))
    assert one.cost(saved) == approx(one.cost([500])) and saved.inertia == approx(kundur().inertia)
    nadir = CODE.check(kundur(), one.devices, [500]).nadir[0]
    assert CODE.check(kundur(), saved).nadir[0] == approx(nadir)
    assert -gi.simulate(kundur(), saved, event=STEP).centre.min() == approx(nadir, 1e-3)
    assert gi.spectrum(kundur(), saved).stable


def test_a_least_price_in_inertia_is_the_same_by_every_way():
    problem = gi.Problem(kundur(), code=gi.GridCode(STEP, rocof=0.19))
    solved, formulated = (
        problem.solve(**FAST, margin=0).to_dict(),
        problem.formulate().solve().to_dict(),
    )
    (point,) = gi.sweep(problem, max_sites=[4], starts=1).to_dict()["points"]
    assert solved["objective"] == approx(solved["price"]) and solved["price"] > 1000
    assert [formulated["objective"], point["objective"]] == approx([solved["price"]] * 2, 0.011)
    assert formulated["prices"] == approx(solved["prices"], 0.01)


def test_a_penalty_or_a_free_device_leaves_the_least_amount():
    least = plan().added.sum()
    assert [plan(sparsity=gamma).added.sum() for gamma in (1e-6, 1e-3, 5)] == approx(
        [least] * 3, 1e-4
    )
    assert plan(gi.GridForming([7], price=0)).compliance.passes


def test_a_mode_just_outside_the_band_breaks_no_limit():
    code = gi.GridCode(STEP, damping=0.05)
    for h in np.linspace(4, 7, 13):
        problem = gi.Problem(kundur(), devices=gi.GridForming([8], h=h, damping=1), code=code)
        passes = code.check(kundur(), problem.devices, [5.0]).broken[0] == ""
        assert passes == (not problem.violations([5.0]))


def test_a_rocof_limit_holds_on_the_grids_own_model():
    grid = real_grid("wecc240").with_(model="governors")
    limit = gi.RocofLimit({5002: 10.0}, 0.3)
    lower = gi.Problem(grid, rocof=limit).lower
    assert abs(gi.simulate(grid, lower, step={5002: -10.0}, duration=0.1).rocof[0]).max() == approx(
        0.3
    )


def test_a_trip_that_leaves_the_grid_unstable_is_not_met_with_nothing():
    found = plan(gi.GridForming(), gi.GridCode(gi.Trip(2), damping=0.05))
    assert found.compliance.passes and found.price > 0 and found.status != "optimal"


def test_a_plan_that_fails_on_the_detailed_model_says_so_and_not_that_it_was_checked():
    grid = detailed("kundur-full").with_(model="governors")
    code = gi.GridCode(gi.Step(9, 300), nadir=0.17)
    found = gi.Problem(grid, devices=gi.GridForming([9]), code=code).solve(starts=1, check=True)
    assert not code.check(detailed("kundur-full"), found).passes[0]
    assert found.crosscheck.summary.startswith("On the detailed model this breaks the grid code")


def test_a_very_dear_candidate_changes_nothing():
    dear = gi.GridForming([6, 7, 9], price={6: 1, 7: 999_999, 9: 1})
    assert plan(dear).price == approx(plan(gi.GridForming([6, 9])).price, 1e-3)


def test_default_candidates_are_the_loads_of_every_case_in_any_order():
    copy_kundur("k")
    write("k.raw", Path("k.raw").read_text().replace(" 9, '1', 1, 2", " 10, '1', 1, 2", 1))
    grids = [kundur(), gi.load("k.raw", "k.dyr", model="governors")]
    one, other = (plan(gi.GridForming(), grid=cases) for cases in (grids, grids[::-1]))
    assert set(one.mva.index) == set(other.mva.index) == {7, 9, 10}
    assert one.price == approx(other.price, 1e-4)


def test_an_empty_price_is_remarked_and_too_many_kinds_are_refused():
    write("c.csv", "bus,price\n7,350000\n9,\n")
    assert "bus 9 has none" in run(f"plan kundur --candidates c.csv {QUICK}").stderr
    write("p.csv", "bus,kind,mva\n" + "".join(f"7,k{k},1\n" for k in range(30_000)))
    assert "over 100 kinds" in run("check kundur --plan p.csv", 2).stderr
    with pytest.raises(gi.InputError, match="the most is 20,000"):
        gi.GridCode([STEP] * 20_001)


def test_ctrl_c_in_the_second_opinion_keeps_the_plan(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    andes()
    monkeypatch.setattr("gridinertia.cases.andes.nonlinear.run", interrupt)
    found = gi.Problem(kundur(), devices=gi.GridForming([7]), code=CODE).solve(**FAST, verify=True)
    assert found.status == "stopped" and found.price > 300 and not found.compliance.passes


def test_a_stop_in_a_later_start_keeps_the_plan_at_the_limit(monkeypatch):
    from gridinertia.solvers.nlp.backend import NlpBackend

    calls, original = [], NlpBackend.run

    def run_once(self, start, limits, deadline):
        calls.append(1)
        return original(self, start, limits, deadline if len(calls) < 3 else 0.0)

    least = plan(gi.GridForming()).price
    monkeypatch.setattr(NlpBackend, "run", run_once)
    found = gi.Problem(kundur(), devices=gi.GridForming(), code=CODE).solve(starts=4, jobs=1)
    assert found.status == "stopped" and found.compliance.passes
    assert found.price == approx(least, 0.011)


def test_what_andes_cannot_run_as_it_is_is_not_verified():
    copy_kundur("k")
    ggov1 = (
        "1 1 0.05 1 0.05 -0.05 10 2 0 1 1 0.15 0.5 1.5 0.2 0.1 0 0 3 2 0.7 1 0 0.1 -0.1 0 0.01 10"
    )
    lines = [x for x in Path("k.dyr").read_text().splitlines() if x.split()[:2] != ["1", "'TGOV1'"]]
    write("k.dyr", "\n".join([*lines, f"1 'GGOV1' 1 {ggov1} 0.1 0 0 4 5 99 -99 /"]))
    andes()
    done = run("check k.raw --step 7:20 --nadir 1 --verify", 3)
    assert "GGOV1" in done.stderr and "not verified" in " ".join(done.stdout.split())


def test_a_case_with_a_retired_unit_is_verified():
    raw, dyr = andes_files("andes-kundur")
    found = answer(f"check {raw} --dynamics {dyr} --retire 1 --step 7:20 --verify --jobs 1")
    assert found["verified"] is True
    assert found["nonlinear"][0]["nadir"] == approx(found["events"][0]["nadir"], 0.09)


@settings(max_examples=6, phases=[Phase.generate])
@given(
    st.sampled_from([[], [2], [3]]),
    st.sampled_from([[], [(8, 9, 2)]]),
    st.sampled_from([[], [1]]),
    st.sampled_from([50, 60]),
    st.sampled_from([0, 150]),
)
def test_an_export_gives_the_same_figures(tmp_path_factory, retired, opened, fixed, hertz, mva):
    grid = gi.load("kundur-full", model="detailed", frequency=hertz).without(retired, opened, fixed)
    found, path = (
        evaluate(gi.Problem(grid, devices=gi.GridForming([9])), [mva]),
        tmp_path_factory.mktemp("case") / "a.raw",
    )
    found.save(path, forming="REGFMA1")
    again, code = (
        gi.load(path, path.with_suffix(".dyr"), model="detailed"),
        gi.GridCode(gi.Step(7, 100)),
    )
    assert again.frequency == hertz
    figures = ["nadir", "rocof"]
    assert code.check(again)[figures].values == approx(code.check(found)[figures].values, 0.01)


def test_an_export_of_a_retirement_and_an_outage_holds_on_the_linear_model():
    line = "--step 7:100 --model governors"
    first = answer(f"check kundur --retire 2 --outage 8-9:2 {line} --out a.raw")["events"][0]
    assert answer(f"check a.raw {line}")["events"][0]["nadir"] == approx(first["nadir"], 0.01)


def test_inertia_reaches_a_machine_written_as_a_user_model():
    copy_kundur("k")
    first, *rest = Path("k.dyr").read_text().splitlines()
    t = first.split()[3:-1]
    values = " ".join([*t[:11], t[10], *t[11:], "0"])
    write("k.dyr", "\n".join([f"1 'USRMDL' 1 'GENTPJU1' 1 1 0 16 6 0 {values} /", *rest]))
    grid = gi.load("k.raw", "k.dyr")
    evaluate(gi.Problem(grid), 1.5 * grid.inertia).save("a.raw")
    assert gi.load("a.raw", "a.dyr").inertia == approx(1.5 * grid.inertia)


def test_a_file_that_cannot_be_written_loses_no_other(monkeypatch):
    def full(source, target, replace=os.replace):
        if str(target).endswith(".raw"):
            raise OSError(28, "No space left on device", str(target))
        replace(source, target)

    write("a.dyr", "old")
    monkeypatch.setattr(os, "replace", full)
    done = run("check kundur --step 7:100 --out a.raw --out a.csv", 2)
    assert "No space left" in done.stderr and done.stdout and Path("a.dyr").read_text() == "old"
    assert float(csv_rows("a.csv")[0]["nadir (Hz)"]) > 0


def test_inspect_finds_the_dyr_file_beside_and_evaluate_gives_the_duties():
    copy_kundur("k")
    assert answer("inspect k.raw")["inertia"] == approx(22815)
    write("p.csv", "bus,mva\n7,300\n")
    (device,) = answer("evaluate k.raw --model governors --allocation p.csv --step 7:200")[
        "devices"
    ]
    (duty,) = answer("check k.raw --plan p.csv --step 7:200")["duties"]
    assert (device["peak_mw"], device["mwh"]) == (duty["peak_mw"], duty["mwh"])

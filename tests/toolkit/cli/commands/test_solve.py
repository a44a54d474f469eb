"""`solve` and `evaluate`: amounts go in and come out in the grid's unit, and each limit holds."""

import json
import re
from math import pi
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import gridinertia as gi
from cli_support import KUNDUR, QUICK, answer, by_bus, csv_rows, prose, run, scratch, write  # noqa: F401
from gridinertia.toolkit.results import crosscheck
from support import reference, scipy_site_costs, shared

EXISTING = sum(KUNDUR.values())
MWS_PER_UNIT = 100 * pi * 60


def kundur_cost(totals):
    """By SciPy, under the default disturbance: the four machines have one rating."""
    return scipy_site_costs(gi.load("kundur"), np.array(list(totals)) / MWS_PER_UNIT).mean()


def test_the_default_solve_reaches_the_best_known_cost_and_says_what_it_assumed():
    done = run("solve three-region --json")
    result, scenario = json.loads(done.stdout), reference()["three-region"]["scenarios"][1]
    assert result["cost"] == pytest.approx(scenario["best_known_cost"], rel=1e-5)
    assert result["base_cost"] == pytest.approx(scenario["base_cost"], rel=1e-6)
    assert result["rules"]["uniform"] == pytest.approx(scenario["uniform_allocation_cost"], 1e-6)
    assert sum(by_bus(result, "inertia").values()) == pytest.approx(405)
    assert (result["format_version"], result["unit"]) == (1, "model units")
    assert (result["status"], result["solver"]) == ("locally_optimal", "pyomo/ipopt")
    assert result["lower_bound"] < result["objective"] == result["cost"]
    assert "405" in done.stderr
    assert any("No limit" in note and "405" in note for note in result["assumptions"])


def test_a_real_grid_is_solved_from_its_files_and_listed_by_what_it_gets():
    files = f"{shared('grids/wecc240.raw')} --dynamics {shared('grids/wecc240.dyr')}"
    text = run(f"solve {files} --add 30% --cap-factor 4 --starts 1 --out a.json").stdout
    result, known = json.loads(Path("a.json").read_text()), reference()["grids"]["wecc240"]
    assert result["cost"] == pytest.approx(known["rating"]["best_known_cost"], rel=1e-2)
    assert sum(by_bus(result, "added").values()) == pytest.approx(0.3 * known["inertia_mws"])
    added = {bus: amount for bus, amount in by_bus(result, "added").items() if amount > 1e-3}
    assert list(map(int, re.findall(r"^(\d{4})  ", text, re.M))) == sorted(
        added, key=added.get, reverse=True
    )


@pytest.mark.parametrize(
    ("limit", "added"),
    [
        ("", 0.3 * EXISTING),
        ("--add 10%", 0.1 * EXISTING),
        ("--add 1234", 1234),
        ("--budget 25000", 25000 - EXISTING),
        ("--cap-factor 2", EXISTING),
        ("--cap-add 500", 2000),
        ("--cap-add 500 --cap-factor 1.088", 1000 + 0.088 * 2 * KUNDUR[3]),
        ("--area-add 1:700 --area-add 2:10%", 700 + 0.2 * KUNDUR[3]),
        ("--area-budget 1:12000 --eligible 1,2", 300),
        ("--max-sites 1", 0.3 * EXISTING),
        ("--eligible 3 --eligible 4", 0.3 * EXISTING),
    ],
)
def test_each_limit_is_in_mws_and_only_a_true_limit_replaces_the_default(limit, added):
    result = answer(f"solve kundur {limit}")
    assert result["unit"] == "MW·s"
    assert by_bus(result, "existing") == pytest.approx(KUNDUR)
    assert sum(by_bus(result, "added").values()) == pytest.approx(added, rel=1e-6)
    assert result["cost"] == pytest.approx(kundur_cost(by_bus(result, "inertia").values()))
    assert any("30%" in note for note in result["assumptions"]) == (added == 0.3 * EXISTING)


def test_two_area_gets_the_papers_budget_but_a_saved_copy_of_it_does_not():
    assert answer("solve two-area --starts 1")["problem"]["Budget"].startswith("25 ")
    run("inspect two-area --out two-area.json")
    assert answer("solve two-area.json --starts 1")["problem"]["Budget"].startswith("0.26 ")


def test_caps_and_eligible_buses_come_from_tables():
    write("caps.csv", "Bus;Max added (MW·s)\n1;100,5\n3;200\n")
    write("sites.csv", "Candidates\n\nbus,owner\n1,us\n3,us\n")
    result = answer("solve kundur --caps caps.csv --eligible sites.csv")
    assert by_bus(result, "added") == pytest.approx({1: 100.5, 2: 0, 3: 200, 4: 0})
    assert by_bus(result, "limit") == {1: "cap", 2: "not eligible", 3: "cap", 4: "not eligible"}


def test_the_penalty_is_per_mws_and_is_a_limit_by_itself():
    result = answer("solve kundur --sparsity 1e-4")
    added = sum(by_bus(result, "added").values())
    assert "Budget" not in result["problem"]
    assert result["objective"] == pytest.approx(result["cost"] + 1e-4 * added)
    assert list(by_bus(result, "value_after").values()) == pytest.approx([1e-4] * 4, rel=1e-3)


def test_the_printed_price_of_the_budget_is_the_slope_of_the_optimal_cost():
    price = re.search(r"budget 1,000 MW·s (\S+)%", prose(f"solve kundur --add 3000 {QUICK}"))[1]
    less, more = (answer(f"solve kundur --add {mws} {QUICK}")["cost"] for mws in (2950, 3050))
    assert float(price) == pytest.approx(1000 * (less - more) / ((less + more) / 2), abs=0.05)


def test_a_step_with_no_limit_shows_the_event_and_changes_nothing():
    text = prose(f"solve kundur --model governors --step 7:200 {QUICK} --out a.json")
    shown = json.loads(Path("a.json").read_text())
    assert shown["cost"] == pytest.approx(answer(f"solve kundur --model governors {QUICK}")["cost"])
    assert f"nadir (Hz) 0.330 {shown['events'][0]['nadir']:.3f}" in text
    assert "instant RoCoF" in prose(f"solve two-area --step 1:0.1 {QUICK}")


def test_the_gap_is_closed_and_said_plainly():
    text = prose(f"solve kundur --disturbance bus:1 --gap 2% {QUICK} --out a.json")
    said = re.search(r"no allocation can be more than (\S+)% better", text)
    assert json.loads(Path("a.json").read_text())["gap"] <= float(said[1]) / 100 <= 0.02


def test_harmful_advice_is_warned_of_in_the_terminal_and_the_json():
    done = run(f"solve kundur --disturbance bus:1 --add 30000 --eligible 1 {QUICK} --out a.json")
    warnings = json.loads(Path("a.json").read_text())["warnings"]
    assert any("More than 20 s of inertia" in warning for warning in warnings)
    assert "Warning: More than 20 s of inertia" in done.stderr
    assert "before acting on this" in done.stdout


def test_a_check_that_is_too_slow_is_left_out_and_its_command_given(monkeypatch):
    monkeypatch.setattr(crosscheck, "_PATIENCE", 0.0)
    assert "gridinertia solve kundur --check\n" in run("solve kundur").stdout
    assert "gridinertia solve kundur --json --check\n" in run("solve kundur --json").stderr
    done = run("solve kundur --check")
    assert "Checked on the governors model" in done.stdout
    assert "Warning" not in done.stderr


def test_whole_devices_are_counted_and_their_loss_is_shown():
    text = prose("solve kundur --add 5000 --device-size 1500 --out a.json")
    result, free = json.loads(Path("a.json").read_text()), answer("solve kundur --add 5000")["cost"]
    assert sorted(by_bus(result, "added").values()) == pytest.approx([0, 1500, 1500, 1500])
    assert "3 devices of 1,500 MW·s" in text
    assert f"make the cost {result['cost'] / free - 1:.1%} higher" in text


@pytest.mark.parametrize("limit", ["--add 5000", "--cap-add 5999 --out report.html"])
def test_a_device_too_large_for_the_limits_is_said_not_to_fit(limit):
    sentence = "No device of 6,000 MW·s fits within the limits"
    assert prose(f"solve kundur {limit} --device-size 6000 --starts 1").startswith(sentence)
    assert all(sentence in page.read_text(encoding="utf-8") for page in Path().glob("*.html"))


def test_a_device_that_just_fits_but_does_not_pay_is_not_said_to_be_too_large():
    line = "solve kundur --add 6000 --device-size 6000 --sparsity 1 --starts 1"
    assert prose(line).startswith("Add nothing.")


def test_a_step_is_in_mw_and_a_simulation_of_it_just_meets_the_limit():
    text = prose("solve kundur --step 7:700 --step 9:100 --rocof-limit 1.2 --out a.json")
    totals = list(by_bus(json.loads(Path("a.json").read_text()), "inertia").values())
    grid = gi.load("kundur")
    response = gi.simulate(grid, grid.from_mws(totals), step={7: -7.0}, duration=0.1, samples=2)
    assert np.abs(response.rocof[0]).max() == pytest.approx(1.2)
    assert "at most 1.2 Hz/s at bus 2" in text


ONES = [1.0] * 9


@pytest.mark.parametrize(
    ("flags", "G", "h"),
    [
        ("--disturbance worst", [ONES], [1]),
        ("--worst-total 2 --worst-per-bus 0.3", [ONES, *np.eye(9)], [2] + [0.3] * 9),
        ("--worst-per-bus most.csv", [ONES, np.eye(9)[2]], [1, 0.1]),
        ("--worst-total 1 --worst-polytope set.csv", [ONES, [0, -1, 2] + [0] * 6], [1, 0.2]),
    ],
)
def test_each_disturbance_set_is_the_one_that_a_linear_program_maximises_over(flags, G, h):
    write("most.csv", "bus,disturbance\n4,0.1\n")
    write("set.csv", "Constraint;Bus;Coefficient;Limit\nwest;4;2;0,2\nwest;2;-1;\n")
    result, grid = answer(f"solve three-region {flags} --starts 1"), gi.load("three-region")
    for key, m in [("base_cost", grid.inertia), ("cost", [*by_bus(result, "inertia").values()])]:
        assert result[key] == pytest.approx(-linprog(-scipy_site_costs(grid, m), G, h).fun)


def test_scenarios_and_tables_of_disturbances_are_taken_as_given():
    write("v.csv", "bus,disturbance\n1,2\n12,1\n")
    grid = gi.load("three-region")
    g = scipy_site_costs(grid, grid.inertia)
    base = "solve three-region --add 0 --starts 1"
    assert answer(f"{base} --disturbance v.csv")["cost"] == pytest.approx(2 * g[0] + g[8])
    hull = answer(f"{base} --scenario v.csv --scenario bus:4 --scenario uniform")
    assert hull["cost"] == pytest.approx(max(2 * g[0] + g[8], g[2], g.mean()))


def test_the_answer_comes_first_and_the_rules_stand_beside_it():
    scenario = reference()["three-region"]["scenarios"][0]
    text = prose("solve three-region --cap-factor 4 --starts 2")
    assert re.match(r"Add [\d.]+ model units at \d of 9 sites. The cost falls by \d+.\d%", text)
    assert re.search(rf"maximum capacity \D+ [\d.]+ {scenario['max_capacity_cost']}", text)
    assert "proportional" not in text


def test_a_gain_that_the_classical_model_does_not_keep_is_warned_of():
    light = "solve kundur --damping-floor 1e-6 --no-droop-as-damping --starts 1"
    assert "Warning: On the classical" in run(light).stderr
    assert "--network classical" in run(light).stderr
    assert "Warning" not in run(f"{light} --network classical").stderr


def test_options_reach_the_solver_and_a_stopped_search_says_so():
    done = run("solve three-region --starts 1 --solver ipopt --option max_iter=1")
    assert "did not finish" in done.stdout
    assert "Warning" in done.stderr
    assert answer("solve three-region --starts 1 --solver SLSQP")["solver"] == "scipy/slsqp"
    assert answer("solve three-region --time-limit 1e-6")["status"] == "stopped"


def test_a_search_can_start_from_an_earlier_answer():
    hard = "solve three-region --cap-factor 4 --disturbance bus:4"
    best = answer(f"{hard} --out best.csv")["cost"]
    assert answer(f"{hard} --starts 1")["cost"] > 1.01 * best
    assert answer(f"{hard} --starts 1 --start-from best.csv")["cost"] == pytest.approx(best)


def test_every_kind_of_file_is_written_and_evaluate_reads_two_of_them_back():
    line = "solve kundur --add 2000 --out a.json --out a.CSV --out a.html --out a.svg"
    solved = answer(line)
    assert json.loads(Path("a.json").read_text()) == solved
    assert f"gridinertia {line}" in Path("a.html").read_text(encoding="utf-8")
    assert "<svg" in Path("a.svg").read_text(encoding="utf-8")
    for name in ("a.json", "a.CSV"):
        scored = answer(f"evaluate kundur --add 2000 --allocation {name}")
        assert (scored["status"], scored["violations"]) == ("feasible", [])
        for key in ("cost", "base_cost", "rules"):
            assert scored[key] == pytest.approx(solved[key])
        for key in ("added", "value_before", "value_after"):
            assert by_bus(scored, key) == pytest.approx(by_bus(solved, key))
    warned = run("evaluate kundur --allocation a.json --disturbance bus:1").stderr
    assert "Give the same --disturbance" in warned


def test_evaluate_scores_an_allocation_and_names_each_limit_that_it_breaks():
    write("plan.csv", "bus,added (MW·s)\n1,3000\n4,700\n")
    limits = "--add 3000 --cap-add 2500 --max-sites 1 --device-size 1000"
    result = answer(f"evaluate kundur --allocation plan.csv {limits} --out scored.csv")
    totals = [KUNDUR[1] + 3000, KUNDUR[2], KUNDUR[3], KUNDUR[4] + 700]
    assert result["cost"] == pytest.approx(kundur_cost(totals))
    assert result["status"] == "infeasible"
    assert [float(row["inertia (MW·s)"]) for row in csv_rows("scored.csv")] == pytest.approx(totals)
    text = prose(f"evaluate kundur --allocation plan.csv {limits}")
    for broken in (
        "cap at bus 1 (500 MW·s)",
        "budget by 700 MW·s",
        "at most 1",
        "devices at bus 4",
    ):
        assert broken in text


def test_evaluate_invents_no_limit_and_compares_with_rules_that_add_as_much():
    write("plan.csv", f"bus,added\n1,{EXISTING}\n")
    result = answer("evaluate kundur --allocation plan.csv")
    assert (result["status"], "Budget" in result["problem"]) == ("feasible", False)
    doubled = kundur_cost(2 * mws for mws in KUNDUR.values())
    assert result["rules"]["proportional"] == pytest.approx(doubled)


def test_ctrl_c_during_the_check_on_another_model_keeps_the_answer(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(crosscheck, "_most_faithful", interrupt)
    text = prose("solve kundur")
    assert text.startswith("Add 6,84")
    assert "not checked on another model" in text

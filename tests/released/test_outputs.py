"""Each command keeps the JSON keys and the CSV columns of docs/cli.md. More may be added."""

import json
from pathlib import Path

from pytest import approx

import gridinertia as gi

SCORE = """status cost base_cost objective lower_bound solver unit sites rules classical problem
    assumptions warnings"""
SEARCH = """message continuous_cost prices budget_price rocof_price residual violation seed starts
    starts_at_best iterations evaluations build_time solve_time check_time"""
SITE = "label name existing added inertia value_before value_after disturbance"
AMOUNTS = ["bus", "name", "existing (MW·s)", "added (MW·s)", "inertia (MW·s)"]
VALUES = ["value before (cost per MW·s)", "value after (cost per MW·s)"]


def missing(keys, *objects):
    assert objects
    return {key for found in objects for key in keys.split() if key not in found}


def saved(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def begins(columns, headings):
    return list(columns)[: len(headings)] == headings


def test_solve(answer, table, solution, kundur):
    result = answer("solve kundur --add 5000 --disturbance bus:1 --out a.json --out a.csv")
    assert not missing(f"{SCORE} {SEARCH}", result) and saved("a.json") == result
    assert not missing(f"{SITE} limit", *result["sites"])
    assert not missing("before after carries_over summary", result["classical"])
    assert not missing("uniform proportional", result["rules"])
    assert (result["unit"], result["seed"], result["cost"]) == ("MW·s", 0, approx(solution.cost))
    assert result["continuous_cost"] is None and result["rocof_price"] is None
    first, price = result["sites"][0], solution.budget_price / kundur.to_mws(1.0)
    assert [first[key] for key in ("existing", "added", "inertia")] == approx([5850, 5000, 10850])
    assert result["budget_price"] == result["prices"]["budget"] == approx(price)
    assert (first["label"], first["limit"], first["value_after"]) == (1, "budget", approx(price))
    assert begins(table("a.csv"), [*AMOUNTS, "limit", *VALUES])


def test_solve_with_devices_and_a_rocof_limit(answer):
    result = answer("solve kundur --device-size 2000 --step 7:700 --rocof-limit 1.2 --starts 1")
    for site in result["sites"]:
        assert site["added"] == approx(2000 * site["devices"]) and site["rocof_hz_per_s"] <= 1.2
    assert result["continuous_cost"] <= result["cost"] and result["rocof_price"] >= 0


def test_evaluate(answer, table, solution):
    solution.save("a.csv")
    flags = "--disturbance bus:1 --step 7:700 --rocof-limit 2 --out e.json --out e.csv"
    result = answer(f"evaluate kundur --allocation a.csv {flags}")
    assert not missing(f"{SCORE} violations", result) and saved("e.json") == result
    assert not missing(f"{SITE} rocof_hz_per_s", *result["sites"])
    assert not missing("before after carries_over summary", result["classical"])
    assert (result["status"], result["solver"], result["lower_bound"]) == ("feasible", None, None)
    assert result["rules"] == approx(dict(solution.rule_costs))
    assert begins(table("e.csv"), AMOUNTS + VALUES)


def test_inspect(answer, table):
    result = answer("inspect kundur --modes 2 --all --out g.json --out g.csv --out g.png")
    assert not missing("name network totals assumptions skipped stable decay_rate_per_s", result)
    facts = {"unit": "MW·s", "base_mva": 100, "frequency_hz": 60, "inertia": approx(22815)}
    assert {key: result[key] for key in facts} == facts and len(result["modes"]) == 2
    assert not missing("label name area inertia damping rating_mva", *result["sites"])
    modes = [*result["modes"], result["least_damped_mode"]]
    assert not missing("frequency_hz damping_ratio leading_bus", *modes)
    headings = ["bus", "name", "area", "inertia (MW·s)", "damping (model units)", "rating (MVA)"]
    assert begins(table("g.csv"), headings)
    assert len(gi.load("g.json")) == 4 and b"PNG" in Path("g.png").read_bytes()[:4]


def test_inspect_lists_what_it_left_out(answer):
    Path("more.dyr").write_text("1 'NOSUCH' 1 0.5 /\n1 'GENCLS' 1 6.5 0 /\n")
    raw = Path(gi.__file__).parent / "cases" / "data" / "kundur.raw"
    result = answer(f"inspect '{raw}' --dynamics more.dyr --typical-h 4")
    assert not missing("where record reason", *result["skipped"])


def test_sweep(answer, table):
    result = answer("sweep kundur --metric primary-control --max-sites 1,4 --out s.csv")
    assert not missing("parameter unit labels base_cost assumptions", result)
    assert not missing("value cost objective status sites added", *result["points"])
    last = result["points"][1]
    assert last["sites"] == result["labels"] == [1, 2, 3, 4] and len(last["added"]) == 4
    assert result["unrestricted_cost"] == approx(last["cost"])
    assert result["sites_for_90_percent"] == 4
    headings = ["cost", "objective", "added (MW·s)", "sites", "share of the gain", "status"]
    assert begins(table("s.csv"), ["max sites", *headings, "buses"])


def test_reproduce(answer):
    result = answer("reproduce --points 2 --starts 1 --seed 0 --jobs 1")
    assert result["folder"] == "reproduction" and result["tables"]
    assert all(isinstance(rows[0], dict) for rows in result["tables"].values())
    assert {".csv", ".png"} <= {path.suffix for path in Path("reproduction").iterdir()}


def test_bench_kernel(answer, table):
    result = answer("bench kernel --sizes 4 --repeats 1 --skip-over 60 --out k.json --out k.csv")
    assert not missing("cpu versions", result) and saved("k.json") == result
    columns = "grid sites backend time_s speedup_over_scipy cost_error gradient_error"
    assert not missing(columns, table("k.csv"), *result["rows"])
    assert {row["grid"] for row in result["rows"]} == {"three-region", "generated-4"}

"""The benchmark believes no solver, and outlives any."""

import ctypes
import json
import os
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import gridinertia as gi
from support import random_grid, scipy_site_costs

GRID = random_grid(1, 4)
GENERAL = gi.Problem(GRID, budget=1.5 * GRID.inertia.sum())
STRENGTHS = np.array([0.1, 0.2, 0.3, 0.4])
EXACT = GENERAL.with_(metric="primary-control", disturbance=STRENGTHS)


def slsqp(program):
    rows = optimize.NonlinearConstraint(
        program.constraints, program.low, program.high, jac=program.jacobian
    )
    found = optimize.minimize(
        program.objective,
        program.start,
        jac=program.gradient,
        bounds=optimize.Bounds(program.lower, program.upper),
        constraints=rows,
        method="SLSQP",
        tol=1e-12,
    )
    return gi.Attempt(found.x, found.success, iterations=found.nit)


@dataclass
class Rogue:
    """A solver that does what its name says."""

    name: str
    folder: str = ""

    def solve(self, program, options):
        match self.name:
            case "overspends":
                return gi.Attempt(2 * slsqp(program).x, True)
            case "claims its start":
                return gi.Attempt(program.start, True)
            case "claims NaN":
                return gi.Attempt(program.start * np.nan, True)
            case "gives up":
                return gi.Attempt(None, False, "No idea.")
            case "never ends":
                while True:
                    program.objective(program.start * np.random.default_rng().uniform(0.99, 1))
            case "hangs in native code":
                # Summing in C keeps the interpreter's lock, and never looks for a signal.
                sum(range(10**18))
            case "segfaults":
                ctypes.string_at(0)
            case "exits":
                os._exit(7)
            case "raises":
                raise RuntimeError("out of ideas")
            case "needs a library":
                import a_library_that_is_not_there  # noqa: F401
            case "imports slowly":
                sys.path.append(self.folder)
                import slow_to_import  # noqa: F401
            case "chatters":
                print("iteration 1")
                os.write(1, b"\x80 iteration 2\n")
        if self.folder:
            with open(os.path.join(self.folder, self.name), "a") as notes:
                print(
                    json.dumps([os.getpid(), program.inertia(program.start).tolist()]), file=notes
                )
        return slsqp(program)


@pytest.fixture(scope="module")
def rogues(tmp_path_factory):
    notes = tmp_path_factory.mktemp("notes")
    (notes / "slow_to_import.py").write_text("import time; time.sleep(1)")
    names = ["overspends", "claims its start", "claims NaN", "gives up", "raises", "chatters"]
    solvers = [
        *map(Rogue, [*names, "needs a library"]),
        *(Rogue(name, str(notes)) for name in ("first", "second", "imports slowly")),
        *("default", "ipopt", "clarabel", "knitro"),
    ]
    lines = []
    result = gi.bench_solvers(
        tmp_path_factory.mktemp("out"),
        suite=None,
        cases={"exact": EXACT, "general": GENERAL},
        solvers=solvers,
        time_limit=60,
        jobs=1,
        progress=lines.append,
    )
    return result, result.rows.set_index(["solver", "case"]).sort_index(), notes, lines


def test_success_on_an_infeasible_point_is_a_false_claim(rogues):
    result, rows, *_ = rogues
    liar = rows.loc["overspends"]
    assert (liar.status == "false claim").all()
    assert liar.violation["exact"] == pytest.approx(1.0, rel=1e-6)
    assert liar.note.str.contains("breaks a limit").all()
    assert liar.gap.isna().all()
    summary = result.summary.set_index("solver").loc["overspends"]
    assert (summary.false_claims, summary.solved) == (2, 0)


@pytest.mark.parametrize("name", ["claims its start", "claims NaN"])
def test_success_on_a_point_that_is_no_optimum_is_a_false_claim(rogues, name):
    assert (rogues[1].loc[name].status == "false claim").all()


def test_a_solver_that_does_nothing_is_not_lent_the_exact_answer(rogues):
    row = rogues[1].loc["gives up", "exact"]
    assert (row.status, row.note) == ("stopped", "No idea.")
    assert row.gap > 1e-3


def test_exact_cases_are_scored_against_the_true_optimum(rogues):
    def filled(level):
        return np.maximum(level * np.sqrt(STRENGTHS), GRID.inertia)

    level = optimize.brentq(lambda t: filled(t).sum() - EXACT.budget, 0, 1e3, xtol=1e-13)
    rows = rogues[1].xs("exact", level="case")
    assert rows.best.to_numpy() == pytest.approx((STRENGTHS / filled(level)).sum() / 2, rel=1e-10)
    assert (rows.best_is == "exact").all()
    for name in ("default", "pyomo/ipopt", "cvxpy/clarabel", "chatters"):
        assert rows.status[name] == "solved"
        assert abs(rows.gap[name]) < 1e-6


def test_solvers_that_make_no_evaluations_set_no_record_for_them(rogues):
    result, rows, *_ = rogues
    assert rows.evaluations.isna()["cvxpy/clarabel", "exact"]
    ratios = result.ratios("evaluations")
    assert "cvxpy/clarabel" not in ratios and list(ratios.index) == ["general"]
    assert result.ratios("time").shape == (2, 14)


def test_each_saved_allocation_has_the_cost_of_its_row(rogues):
    result, rows, *_ = rogues
    records = [json.loads(path.read_text()) for path in result.folder.glob("runs/*/general-*")]
    answers = [record for record in records if "inertia" in record]
    assert len(answers) == 7
    for record in answers:
        cost = scipy_site_costs(GRID, record["inertia"]).mean()
        assert rows.objective[record["solver"], "general"] == pytest.approx(cost, rel=1e-9)
        assert sum(record["inertia"]) <= GENERAL.budget * (1 + 1e-8)


def test_the_default_is_what_users_get(rogues):
    row, solution = rogues[1].loc["default", "general"], GENERAL.solve(jobs=1)
    assert row.starts == solution.starts
    assert row.objective == pytest.approx(solution.objective, rel=1e-9)


def test_every_solver_gets_the_same_starts_and_imports_are_paid_once(rogues):
    first, second = ((rogues[2] / name).read_text().splitlines() for name in ("first", "second"))
    # A run in which something was imported is repeated, so compare the distinct starts.
    assert set(first) == set(second) and len(set(first)) == 1 + 5
    assert len({json.loads(line)[0] for line in first + second}) == 1


def test_a_solvers_own_imports_are_not_timed(rogues):
    # Only the second pass over the first case's single start can have been free of the import.
    assert len((rogues[2] / "imports slowly").read_text().splitlines()) == 2 + 5


def test_a_solver_that_cannot_run_gets_a_row_with_the_reason(rogues):
    rows = rogues[1].xs("general", level="case")
    for name, status, reason in [
        ("knitro", "missing", "not installed"),
        ("needs a library", "missing", "a_library_that_is_not_there"),
        ("raises", "crashed", "RuntimeError: out of ideas"),
        ("cvxpy/clarabel", "not applicable", "exact cases only"),
    ]:
        assert rows.status[name] == status
        assert reason in rows.note[name]
    assert "[28/28] general, knitro: missing" in rogues[3][-1]


def test_the_folder_holds_the_tables_the_picture_and_the_provenance(rogues):
    result = rogues[0]
    saved = pd.read_csv(result.folder / "rows.csv")
    assert saved.status.tolist() == result.to_pandas().status.tolist()
    assert saved.gap.to_numpy() == pytest.approx(result.rows.gap.to_numpy(), nan_ok=True)
    assert (saved.format_version == 1).all()
    assert pd.read_csv(result.folder / "summary.csv").solved.equals(result.summary.solved)
    about = json.loads((result.folder / "benchmark.json").read_text())
    assert (about["format_version"], about["time_limit"]) == (1, 60)
    assert about["environments"][0]["numpy"] == np.__version__
    assert "cores" in about["environments"][0]["cpu"]
    assert (result.folder / "profiles.png").read_bytes().startswith(b"\x89PNG")


def test_the_benchmark_outlives_hangs_and_crashes_in_parallel_workers(tmp_path):
    names = ["hangs in native code", "segfaults", "exits", "never ends", "honest"]
    saved_early = []

    def watch(line):
        saved_early.append(len(list(tmp_path.glob("runs/*/*.json"))))

    rows = gi.bench_solvers(
        tmp_path,
        suite=None,
        cases={"exact": EXACT},
        solvers=[Rogue(name) for name in names],
        time_limit=2,
        jobs=2,
        progress=watch,
    ).rows.set_index("solver")
    assert rows.status.tolist() == ["hung", "crashed", "crashed", "stopped", "solved"]
    assert "in solve() at line" in rows.note["hangs in native code"]
    assert "exit code 7" in rows.note["exits"]
    assert "time limit" in rows.note["never ends"]
    if sys.platform != "win32":
        assert "Segmentation fault" in rows.note["segfaults"]
    # The second worker's crash was saved while the first one hung.
    assert saved_early[0] >= 2


def test_a_process_that_cannot_end_itself_is_killed():
    from gridinertia.toolkit.bench.sandbox import Lost, Sandbox

    sandbox = Sandbox()
    assert sandbox.call(60, os.getpid) != os.getpid()
    code = "import faulthandler, time; faulthandler.cancel_dump_traceback_later(); time.sleep(1e4)"
    with pytest.raises(Lost) as lost:
        sandbox.call(0.2, exec, code, {})
    assert lost.value.hung and not sandbox.alive


def test_a_dask_cluster_runs_solvers_of_the_users_own(tmp_path):
    distributed = pytest.importorskip("distributed")
    where = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **where) as cluster:
        rows = gi.bench_solvers(
            tmp_path,
            suite=None,
            cases={"exact": EXACT, "one site": GENERAL.with_(max_sites=1)},
            solvers=[Rogue("honest"), Rogue("overspends"), "ipopt"],
            time_limit=60,
            scheduler=cluster.scheduler_address,
        ).rows
    assert rows.status.tolist() == ["solved", "false claim", "solved"] * 2
    assert len(list(tmp_path.glob("runs/*/*.json"))) == 6

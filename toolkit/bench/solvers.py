"""A fair comparison of solvers, ours and the user's, on a seeded suite and the user's cases."""

import logging
import os
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, cast

from ...models.basics import checks
from ...models.basics.errors import InputError
from ...solvers.protocol import Solver
from ...solvers.registry import solver_names
from ...solvers.workers import Workers
from ..problem import Problem
from .entrant import DEFAULT, Entrant, entrant
from .folder import Folder, Key, Record, save_record
from .results import SolverBenchmark, report, scored, write_rows
from .run import Task, run_task
from .sandbox import release
from .suite import Instance, Suite, find_suite

log = logging.getLogger("gridinertia")

# Timers overflow long before a float does, and no run is meant to take a month.
_LONGEST = 30 * 24 * 3600.0
# The table of rows is written anew about this often while a long suite runs.
_REWRITES = 100


def bench_solvers(
    out: str | os.PathLike[str],
    *,
    cases: Mapping[str, Problem] | None = None,
    solvers: Sequence[str | Solver] | None = None,
    suite: str | None = "default",
    seed: int = 0,
    time_limit: float = 20.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
    starts: int | None = None,
    options: Mapping[str, Any] | None = None,
    callbacks: Mapping[str, Any] | None = None,
) -> SolverBenchmark:
    """Run every solver on every case, and score each answer by our own check.

    - `out`: a folder. Each run is saved there as it ends, and the same call resumes from them.
    - `suite`: "default", "quick", "devices", "plans", "rugged", "joint" or None. `cases` are the
      user's, by name, and may have callbacks or constraints. A least price is scored by its price.
    - `solvers`: names or objects. "default" is `Problem.solve()`, with its own search; all others
      get the same starts. If not given, the suite's own run: for most, all that are installed.
    - `callbacks`: by name, a `Callbacks` or a function from a `Problem` to one. Each NLP solver
      runs once more with each, as "SOLVER with NAME", and is scored by the case's own cost.
    - `starts`: their number, in place of the suite's. `options`: for every named solver, or as
      {solver: options}.
    - `seed`: of the suite and of the starts. `time_limit`: in seconds, for each run.
    - `jobs`, `scheduler`: as in `Problem.solve`. Each run has one thread, in a process that is
      killed if it hangs. Times are steadiest with `jobs=1`.
    - `progress`: called with a line of text after each run.

    The result has:

    - `rows`: a DataFrame with a row for each case and solver. Its columns are `case`, `kind`,
      `sites`, `solver`, `status`, `objective`, `best`, `best_is`, `gap`, `violation`, `time_s`,
      `starts`, `iterations`, `evaluations` and `note`.
    - `summary`: a row for each solver, with its counts by status, the cases on which it is `beaten`
      by more than 1e-4, its `total_time_s`, its `worst_gap`, and geometric means of its effort.
    - `plot(ax, measure=...)` and `ratios(measure)`: the performance profiles of "time" or
      "evaluations", and the table behind them.
    """
    seed = checks.whole("seed", seed)
    time_limit = min(checks.number("The time limit", time_limit, positive=True), _LONGEST)
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function that takes a line of text, such as print.")
    workers = Workers(jobs, scheduler)
    known_suite = find_suite(suite)
    if starts is not None:
        known_suite = replace(known_suite, starts=checks.whole("starts", starts, 1))
    chosen = _cases(cases, known_suite, seed)
    entrants = _entrants(known_suite.solvers if solvers is None else solvers)
    entrants = _variants(entrants, options or {}, callbacks or {})
    settings = {"seed": seed, "time_limit": time_limit, "starts": known_suite.starts}
    plan = _plan(chosen, entrants, settings)
    folder = Folder(out)
    records = folder.finished(plan)
    if progress and records:
        progress(f"Resuming: {len(records)} of {len(plan)} runs are saved already.")

    def keep(record: Record) -> None:
        key = record["case"], record["solver"]
        records[key] = record
        save_record(folder.file(record), record)
        if len(records) % max(len(plan) // _REWRITES, 1) == 0:
            rows = scored([records[key] for key in plan if key in records])
            write_rows(folder.path / "rows.csv", rows)
        if progress and record["outcome"] != "not applicable":
            progress(f"[{len(records)}/{len(plan)}] {_line(record)}")

    tasks = []
    for case in chosen:
        waiting = [one for one in entrants if (case.name, one.name) not in records]
        if not waiting:
            continue
        known = {"optimum": case.optimum(max(time_limit, 10.0))}
        content = case.sent()
        for one in waiting:
            record = plan[case.name, one.name] | known
            if one.formulation == "cvxpy" and record["kind"] != "exact":
                note = "CVXPY's solvers take the exact cases only."
                keep(record | {"outcome": "not applicable", "note": note})
            else:
                tasks.append(Task(content, one, seed, time_limit, record))

    # Results arrive in order, so a local job saves its own: none then waits behind one that hangs.
    owner = uuid.uuid4().hex
    calls = [(task, owner, None if scheduler else folder.file(task.record)) for task in tasks]
    try:
        with workers, closing(cast(Any, workers.map(run_task, calls))) as finished:
            for record in finished:
                keep(record)
    finally:
        release(owner)
    result = report(folder.path, [records[key] for key in plan])
    if len(result.environments) > 1:
        log.warning(
            "The runs were made on different processors or versions, so their times may not "
            "compare. %s lists them.",
            folder.path / "benchmark.json",
        )
    return result


def _cases(own: Mapping[str, Problem] | None, suite: Suite, seed: int) -> list[Instance]:
    if not isinstance(own, Mapping | None):
        raise InputError("cases must be a dictionary from a name to a Problem.")
    added = [Instance(*item, suite.starts, suite.blind) for item in (own or {}).items()]
    cases = [Instance(*item, suite.starts, suite.blind) for item in suite.problems(seed).items()]
    cases += added
    if not cases:
        raise InputError("There is nothing to run. Give cases, or choose a suite.")
    _check_distinct("cases", (case.name for case in cases))
    return cases


def _entrants(solvers: Sequence[str | Solver] | None) -> list[Entrant]:
    if solvers is None:
        solvers = [DEFAULT, *solver_names()]
    if isinstance(solvers, str) or not isinstance(solvers, Iterable):
        raise InputError(
            "solvers must be a list of names and solvers, such as ['default', 'slsqp']."
        )
    entrants = [entrant(solver) for solver in solvers]
    if not entrants:
        raise InputError("There is nothing to run. Give at least one solver.")
    _check_distinct("solvers", (one.name for one in entrants))
    return entrants


def _variants(
    plain: list[Entrant], options: Mapping[str, Any], callbacks: Mapping[str, Any]
) -> list[Entrant]:
    """Each solver with its options, and then each NLP solver with each of the callbacks."""
    if not (isinstance(options, Mapping) and isinstance(callbacks, Mapping)):
        raise InputError("options and callbacks must be dictionaries, by name.")
    named = [one.name for one in plain if one.name != DEFAULT]
    if all(isinstance(own, Mapping) for own in options.values()):
        by_solver = {entrant(solver).name: own for solver, own in options.items()}
    else:
        by_solver = dict.fromkeys(named or [DEFAULT], options)
    if odd := by_solver.keys() - named:
        raise InputError(
            f"Options go under a solver's own names, so they need a named solver that runs, which "
            f"{min(odd)!r} is not. Name it in solvers."
        )
    plain = [one.with_options(by_solver.get(one.name, {})) for one in plain]
    nlp = [one for one in plain if one.formulation != "cvxpy"]
    if callbacks and not nlp:
        raise InputError("CVXPY's solvers cannot call callbacks. Add an NLP solver, such as ipopt.")
    return plain + [one.with_callbacks(*item) for item in callbacks.items() for one in nlp]


def _check_distinct(what: str, names: Iterable[str]) -> None:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} {what} have the name {name!r}. Give each a name of its own.")


def _plan(cases: list[Instance], entrants: list[Entrant], settings: Record) -> dict[Key, Record]:
    """What each run's record holds before it starts, and by which a saved one is recognised."""
    plan = {}
    for case in cases:
        about = {"case": case.name, "kind": case.kind, "sites": len(case.problem.grid)}
        about |= {"case_digest": case.fingerprint(), "settings": settings}
        for one in entrants:
            solver = {"solver": one.name, "solver_digest": one.fingerprint}
            plan[case.name, one.name] = about | solver
    return plan


def _line(record: Record) -> str:
    start = f"{record['case']}, {record['solver']}: {record['outcome']}"
    if record.get("objective") is None:
        return f"{start}. {record['note']}"
    return f"{start} at {record['objective']:.7g} in {record['time_s']:.2f} s"

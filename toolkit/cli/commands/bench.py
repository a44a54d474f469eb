"""`gridinertia bench kernel` and `gridinertia bench solvers`: long runs that end in tables."""

from pathlib import Path

from ....cases.load import load
from ....models.basics.errors import InputError
from ....models.grid import Grid
from ... import environment
from ..given import Options, flag, once
from ..output.files import Rows, check_outputs, deliver, plain_rows, show, write_result
from ..output.page import Page
from ..output.progress import working
from ..output.streams import tell
from ..reading import inertia as inputs
from ..reading.grids import MODEL_OPTIONS, dyr_beside, needs_dynamics
from ..reading.search import named_callbacks, named_solver

_SUITE_OPTIONS = "cases suite solver rivals option starts seed time_limit jobs scheduler json out"
_TROUBLE = ("false claim", "crashed", "hung", "missing")


def _cases(given: Options) -> dict[str, Grid]:
    """Each grid by the name that it has in the tables."""
    grids, model = {}, given.stated(*MODEL_OPTIONS)
    if model and not given.cases:
        raise InputError(f"{flag(next(iter(model)))} applies to a CASE of your own. Name one.")
    for case in given.cases:
        if (name := Path(case).stem) in grids:
            raise InputError(f"Two cases have the name {name}. Rename one of the files.")
        if dynamics := dyr_beside(case):
            tell(f"Note: {case} is read with {dynamics}.")
        elif needs_dynamics(case):
            raise InputError(
                f"{case} has no {name}.dyr beside it. Put one there, or save the grid first: "
                f"gridinertia inspect {case} --dynamics FILE --out {name}.json"
            )
        with working(f"Reading {case}"):
            grids[name] = load(case, dynamics, **model)
    return grids


def run_kernel(given: Options) -> None:
    """Time the back ends, and print a table for each grid."""
    check_outputs(given, (".json", ".csv"))
    grids = _cases(given)
    with working("Timing") as status:
        from ...bench.kernel import bench_kernel

        settings = given.stated("repeats", "longest")
        if given.sizes is not None:
            settings["sizes"] = given.sizes
        rows = plain_rows(bench_kernel(grids or None, progress=status.stage, **settings))
    result = {"cpu": environment.cpu(), "versions": environment.versions(), "rows": rows}
    deliver(
        given, result, lambda: _kernel_page(rows), lambda path: write_result(path, result, rows)
    )


def _formatted(rows: Rows, forms: dict[str, tuple[str, str]]) -> dict[str, list[str]]:
    """For each key, a column under the given heading and in the given format."""
    return {
        heading: ["-" if row[key] is None else f"{row[key]:{form}}" for row in rows]
        for key, (heading, form) in forms.items()
    }


def _kernel_page(rows: Rows) -> Page:
    page = Page()
    forms = {
        "backend": ("back end", ""),
        "threads": ("threads", ""),
        "time_s": ("time\n(s)", ".3g"),
        "speedup_over_scipy": ("speed-up\non SciPy", ".2f"),
        "speedup_over_slicot": ("speed-up\non SLICOT", ".2f"),
        "cost_error": ("cost\nerror", ".0e"),
        "gradient_error": ("gradient\nerror", ".0e"),
        "peak_memory_mb": ("memory\n(MB)", ",.1f"),
    }
    for name, sites in dict.fromkeys((row["grid"], row["sites"]) for row in rows):
        own = [row for row in rows if row["grid"] == name]
        page.heading(f"{name}, {sites:,} sites")
        page.table(_formatted([row for row in own if not row["note"]], forms), words=["back end"])
        page.pairs((f"{row['backend']}:", row["note"]) for row in own if row["note"])
    page.gap()
    page.say(
        "The time is that of one cost and gradient at a new point. 'auto' is what a solve uses; "
        "'auto, warm' may begin from the last point's solution. Errors are relative to 'schur'."
    )
    _provenance(page)
    return page


def _provenance(page: Page) -> None:
    versions = ", ".join(f"{name} {number}" for name, number in environment.versions().items())
    page.say(f"{environment.cpu()}; {versions}.")


def run_solvers(given: Options) -> None:
    """Run the solvers, and print the summary and each run that went wrong."""
    inputs.check_conflicts(given)
    own = given.stated(*(name for name in vars(given) if name not in _SUITE_OPTIONS.split()))
    if own and not given.cases:
        raise InputError(f"{flag(next(iter(own)))} applies to a CASE of your own. Name one.")
    solvers = [named_solver(text) for text in given.solver]
    problems = {}
    for case, (name, grid) in zip(given.cases, _cases(given).items(), strict=True):
        with working(f"Reading {case}") as status:
            problems[name] = inputs.limited_problem(given, case, grid, status.notes)
            status.notes = [f"{name}: {note}" for note in status.notes]
    try:
        with working("Running the benchmark") as status:
            from ...bench.solvers import bench_solvers

            found = bench_solvers(
                given.out,
                cases=problems,
                solvers=solvers or None,
                suite=None if given.suite == "none" else given.suite,
                progress=status.stage,
                options=once("--option", "key", given.option),
                callbacks={text: named_callbacks(text) for text in given.rivals},
                **given.stated("starts", "seed", "time_limit", "jobs", "scheduler"),
            )
    except KeyboardInterrupt:
        tell(f"The runs so far are saved in {given.out}. The same command resumes from them.")
        raise
    rows, summary = plain_rows(found.rows), plain_rows(found.summary)
    about = {"folder": given.out, "environments": list(found.environments)}
    show(given, about | {"summary": summary, "rows": rows}, lambda: _solvers_page(rows, summary))
    tell(f"Wrote the rows, the summary and the performance profiles to {given.out}")


def _solvers_page(rows: Rows, summary: Rows) -> Page:
    from ...bench.results import BEATEN, TOLERANCE

    page = Page()
    forms = {
        "solver": ("solver", ""),
        "cases": ("cases", ""),
        "solved": ("solved", ""),
        "beaten": ("beaten", ""),
        "false_claims": ("false\nclaims", ""),
        "errors": ("errors", ""),
        "worst_gap": ("worst\ngap", "z.1e"),
        "mean_time_s": ("time\n(s)", ".3g"),
        "total_time_s": ("total\n(s)", ".3g"),
        "mean_evaluations": ("evaluations", ",.0f"),
    }
    page.table(_formatted(summary, forms), words=["solver"])
    page.gap()
    page.say(
        f"A case is solved by a feasible answer whose gap to the exact or best-known optimum is "
        f"at most {TOLERANCE:g}, relatively, and the solver is beaten where that gap is over "
        f"{BEATEN:g}. A false claim is a reported success that the check refuted. An error is a "
        "solver that is missing, crashed or hung. Time and evaluations are geometric means."
    )
    trouble: dict[str, list[str]] = {}
    for row in rows:
        if row["status"] in _TROUBLE:
            what = f"{row['solver']}, {row['status']}: {row['note']}"
            trouble.setdefault(what, []).append(row["case"])
    page.bullets(
        "Runs that went wrong", [f"{what} ({', '.join(cases)})" for what, cases in trouble.items()]
    )
    page.gap()
    _provenance(page)
    return page

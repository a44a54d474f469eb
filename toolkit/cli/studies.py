"""`gridinertia reproduce` and `gridinertia bench`: long runs that end in tables."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...cases.load import load
from ...models.basics.errors import InputError
from ...models.basics.files import write_atomically
from ...models.grid import Grid
from .. import environment, export
from . import inputs
from .disturbances import flag
from .files import check_outputs, print_json, write_outputs
from .options import Given
from .page import Page, figure
from .progress import working
from .search import named_solver
from .streams import tell

if TYPE_CHECKING:
    import pandas as pd

Rows = list[dict[str, Any]]

_SUITE_OPTIONS = (
    "cases",
    "suite",
    "solver",
    "seed",
    "time_limit",
    "jobs",
    "scheduler",
    "json",
    "out",
)
_TROUBLE = ("false claim", "crashed", "hung", "missing")


def run_reproduce(given: Given) -> None:
    """Write the paper's figures and tables, and print the main tables."""
    with working("Reproducing the paper") as status:
        from ..reproduce.studies import reproduce

        settings = inputs.stated(given, ("seed", "jobs", "starts", "points"))
        found = reproduce(given.out, progress=status.stage, **settings)
    tables = {title: _rows(table) for title, table in found.items()}
    if given.json:
        print_json({"format_version": export.FORMAT_VERSION, "folder": given.out, "tables": tables})
    else:
        page = Page()
        for title, rows in tables.items():
            page.heading(title)
            names = list(rows[0])
            columns = {name: [_cell(row[name], name) for row in rows] for name in names}
            page.table({_stacked(name): cells for name, cells in columns.items()}, words=names[:1])
        page.show()
    tell(f"Wrote the pictures and tables to {given.out}")


def _cell(value: Any, name: str) -> str:
    if isinstance(value, str):
        return value
    return f"{value:z.2f}" if value is not None and "%" in name else figure(value, 5)


def _stacked(heading: str) -> str:
    """A heading in short lines, with its unit on a line of its own."""
    words, bracket, unit = heading.partition(" (")
    return "\n".join([*words.split(), *(bracket.strip() + unit).split()])


def _rows(table: "pd.DataFrame") -> Rows:
    """Plain values, with None for whatever is missing or infinite."""
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return [
        {str(k): None if isinstance(v, float) and math.isinf(v) else v for k, v in row.items()}
        for row in rows
    ]


def _cases(cases: tuple[str, ...]) -> dict[str, Grid]:
    """Each grid by the name that it has in the tables."""
    grids = {}
    for case in cases:
        path, dynamics = Path(case), None
        if (name := path.stem) in grids:
            raise InputError(f"Two cases have the name {name}. Rename one of the files.")
        if path.suffix.lower() in (".raw", ".m") and path.is_file():
            beside = [path.with_suffix(ending) for ending in (".dyr", ".DYR", ".Dyr")]
            if (dynamics := next(filter(Path.is_file, beside), None)) is None:
                raise InputError(
                    f"{case} has no {beside[0].name} beside it. Put one there, or save the grid "
                    f"first: gridinertia inspect {case} --dynamics FILE --out {name}.json"
                )
            tell(f"Note: {case} is read with {dynamics}.")
        with working(f"Reading {case}"):
            grids[name] = load(case, dynamics)
    return grids


def run_bench_kernel(given: Given) -> None:
    """Time the back ends, and print a table for each grid."""
    check_outputs(given, (".json", ".csv"))
    grids = _cases(given.cases)
    with working("Timing") as status:
        from ..bench.kernel import bench_kernel

        settings = inputs.stated(given, ("repeats", "longest"))
        if given.sizes is not None:
            settings["sizes"] = given.sizes
        rows = _rows(bench_kernel(grids or None, progress=status.stage, **settings))
    result = {
        "format_version": export.FORMAT_VERSION,
        "cpu": environment.cpu(),
        "versions": environment.versions(),
        "rows": rows,
    }

    def save(path: str) -> None:
        if Path(path).suffix.lower() == ".json":
            write_atomically(path, export.json_text(result))
        else:
            export.write_table(path, {key: [row[key] for row in rows] for key in rows[0]})

    if given.json:
        print_json(result)
    else:
        _kernel_page(rows).show()
    write_outputs(given.out, save)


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


def run_bench_solvers(given: Given) -> None:
    """Run the solvers, and print the summary and each run that went wrong."""
    inputs.check_conflicts(given)
    own = inputs.stated(given, (name for name in vars(given) if name not in _SUITE_OPTIONS))
    if own and not given.cases:
        raise InputError(f"{flag(next(iter(own)))} applies to a CASE of your own. Name one.")
    solvers = [named_solver(text) for text in given.solver]
    problems = {}
    for case, (name, grid) in zip(given.cases, _cases(given.cases).items(), strict=True):
        with working(f"Reading {case}") as status:
            problems[name] = inputs.limited_problem(given, case, grid, status.notes)
            status.notes = [f"{name}: {note}" for note in status.notes]
    try:
        with working("Running the benchmark") as status:
            from ..bench.solvers import bench_solvers

            found = bench_solvers(
                given.out,
                cases=problems,
                solvers=solvers or None,
                suite=None if given.suite == "none" else given.suite,
                progress=status.stage,
                **inputs.stated(given, ("seed", "time_limit", "jobs", "scheduler")),
            )
    except KeyboardInterrupt:
        tell(f"The runs so far are saved in {given.out}. The same command resumes from them.")
        raise
    rows, summary = _rows(found.rows), _rows(found.summary)
    if given.json:
        about = {"folder": given.out, "environments": list(found.environments)}
        print_json(
            {"format_version": export.FORMAT_VERSION, **about, "summary": summary, "rows": rows}
        )
    else:
        _solvers_page(rows, summary).show()
    tell(f"Wrote the rows, the summary and the performance profiles to {given.out}")


def _solvers_page(rows: Rows, summary: Rows) -> Page:
    from ..bench.results import TOLERANCE

    page = Page()
    forms = {
        "solver": ("solver", ""),
        "cases": ("cases", ""),
        "solved": ("solved", ""),
        "false_claims": ("false\nclaims", ""),
        "errors": ("errors", ""),
        "worst_gap": ("worst\ngap", "z.1e"),
        "mean_time_s": ("time\n(s)", ".3g"),
        "mean_evaluations": ("evaluations", ",.0f"),
    }
    page.table(_formatted(summary, forms), words=["solver"])
    page.gap()
    page.say(
        f"A case is solved by a feasible answer whose gap to the exact or best-known optimum is "
        f"at most {TOLERANCE:g}, relatively. A false claim is a reported success that the check "
        "refuted. An error is a solver that is missing, crashed or hung. Times and evaluations "
        "are geometric means."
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

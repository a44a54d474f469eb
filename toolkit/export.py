"""A solution as a table, as JSON, and as a file of any kind."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .models.errors import InputError
from .models.files import csv_text, write_atomically

if TYPE_CHECKING:
    from .solution import Solution

FORMAT_VERSION = 1
PICTURES = (".png", ".svg", ".pdf")
SOLUTION_FILES = (".json", ".csv", ".html", *PICTURES)


def suffix(path: str | os.PathLike[str], allowed: tuple[str, ...]) -> str:
    """The kind of file that a path asks for. It can be called before any long work."""
    target = Path(path)
    if target.suffix.lower() not in allowed:
        raise InputError(f"Cannot tell how to write {target}. End it in {', '.join(allowed)}.")
    if not target.parent.is_dir():
        raise InputError(
            f"Cannot write {target}: there is no folder {target.parent}. Make it first."
        )
    return target.suffix.lower()


def _fields(solution: "Solution") -> dict[str, list[Any]]:
    grid = solution.problem.grid
    scale = grid.unit_scale
    return {
        "label": list(grid.labels),
        "name": list(grid.names),
        "existing": (grid.inertia * scale).tolist(),
        "added": (solution.added * scale).tolist(),
        "inertia": (solution.inertia * scale).tolist(),
        "limit": list(solution.binding),
        "value_before": (solution.value_before / scale).tolist(),
        "value_after": (solution.value_after / scale).tolist(),
    }


def columns(solution: "Solution") -> dict[str, list[Any]]:
    """The table of sites, under headings that name their unit."""
    unit = solution.problem.grid.unit
    headings = ["bus", "name", *(f"{what} ({unit})" for what in ("existing", "added", "inertia"))]
    headings += ["limit", *(f"value {when} (cost per {unit})" for when in ("before", "after"))]
    return dict(zip(headings, _fields(solution).values(), strict=True))


def as_dict(solution: "Solution") -> dict[str, Any]:
    """Everything about a solution, as JSON can hold it. Prices and values are per `unit`."""
    problem, classical = solution.problem, solution.classical
    scale = problem.grid.unit_scale
    sites = _fields(solution) | {"disturbance": solution.disturbance.tolist()}
    if problem.device_size:
        sites["devices"] = (solution.added / problem.device_size).round().astype(int).tolist()
    if problem.rocof is not None:
        sites["rocof_hz_per_s"] = problem.rocof.rates(problem.grid, solution.inertia).tolist()
    plain = (
        "status message solver cost objective base_cost lower_bound continuous_cost residual "
        "violation seed starts starts_at_best iterations evaluations build_time solve_time "
        "check_time rocof_price"
    )
    warnings = list(solution.warnings)
    if classical is not None and not classical.carries_over:
        warnings.append(classical.summary)
    return {
        "format_version": FORMAT_VERSION,
        **{name: getattr(solution, name) for name in plain.split()},
        "unit": problem.grid.unit,
        "problem": problem.describe(),
        "sites": [dict(zip(sites, row, strict=True)) for row in zip(*sites.values(), strict=True)],
        "budget_price": solution.budget_price / scale,
        "prices": {name: price / scale for name, price in solution.prices.items()},
        "rules": solution.rule_costs,
        "classical": None if classical is None else asdict(classical),
        "assumptions": list(solution.assumptions),
        "warnings": warnings,
    }


def json_text(content: dict[str, Any]) -> str:
    """Strict JSON, which reads the same in any encoding."""
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def write_table(path: str | os.PathLike[str], table: dict[str, list[Any]]) -> None:
    """Write columns as CSV. The byte-order mark lets a spreadsheet read the units' symbols."""
    write_atomically(path, "\ufeff" + csv_text([list(table), *zip(*table.values(), strict=True)]))


def write_picture(path: str | os.PathLike[str], result: Any) -> None:
    """Write the plot of anything that has `plot()`."""
    from matplotlib import pyplot

    from .plots import save_figure

    figure = result.plot().figure
    try:
        save_figure(figure, path)
    finally:
        pyplot.close(figure)


def save(solution: "Solution", path: str | os.PathLike[str], command: str | None) -> None:
    """Write a solution in the form that the path's ending names."""
    kind = suffix(path, SOLUTION_FILES)
    if kind == ".json":
        write_atomically(path, json_text(as_dict(solution)))
    elif kind == ".csv":
        write_table(path, columns(solution))
    elif kind == ".html":
        from .report import render_report

        write_atomically(path, render_report(solution, command=command))
    else:
        write_picture(path, solution)

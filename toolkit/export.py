"""A solution as a table, as JSON, and as a file of any kind."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..models.basics.checks import Array
from ..models.basics.errors import InputError
from ..models.basics.files import csv_text, write_atomically
from ..models.grid import Grid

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


def site_amounts(grid: Grid, inertia: Array) -> dict[str, list[Any]]:
    """Each site's bus, name and inertia, in the grid's unit, under their JSON keys."""
    scale = grid.unit_scale
    return {
        "label": list(grid.labels),
        "name": list(grid.names),
        "existing": (grid.inertia * scale).tolist(),
        "added": ((inertia - grid.inertia) * scale).tolist(),
        "inertia": (inertia * scale).tolist(),
    }


def headings(unit: str) -> dict[str, str]:
    """The table of sites: the heading of each JSON key that it shows, in order."""
    return {
        "label": "bus",
        "name": "name",
        **{key: f"{key} ({unit})" for key in ("existing", "added", "inertia")},
        "limit": "limit",
        **{f"value_{when}": f"value {when} (cost per {unit})" for when in ("before", "after")},
    }


def _fields(solution: "Solution") -> dict[str, list[Any]]:
    grid = solution.problem.grid
    return site_amounts(grid, solution.inertia) | {
        "limit": list(solution.binding),
        "value_before": (solution.value_before / grid.unit_scale).tolist(),
        "value_after": (solution.value_after / grid.unit_scale).tolist(),
    }


def columns(solution: "Solution") -> dict[str, list[Any]]:
    """The table of sites, under headings that name their unit."""
    fields = _fields(solution)
    return {name: fields[key] for key, name in headings(solution.problem.grid.unit).items()}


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

    from .plots.allocation import save_figure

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
        from .report.page import render_report

        write_atomically(path, render_report(solution, command=command))
    else:
        write_picture(path, solution)

"""An allocation written into the user's own RAW and DYR files."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...cases.files.text import FilePath
from ...cases.psse import export
from ...cases.psse.files import files_of
from ...models.grid import Grid
from ..statement.gridcode import grid_names


def check_writable(grids: Sequence[Grid], path: FilePath) -> None:
    """Raise the error that `write_plan` would, before there is a plan."""
    for grid in grids:
        files_of(grid, export.WRITING)
    for target in _paths(grids, path):
        export.targets(target, grids)


def write_plan(result: Any, path: FilePath) -> list[Path]:
    """Write each of a result's `grids` with its `allocation` in place. Returns the files' paths.

    With several grids, each pair has its grid's name after that of `path`.
    """
    grids, allocation, written = result.grids, result.allocation, []
    check_writable(grids, path)
    units = allocation.decision.units(allocation.amounts)
    for grid, target in zip(grids, _paths(grids, path), strict=True):
        written += [*export.write(grid, units, target, allocation.inertia(grid))]
    return written


def _paths(grids: Sequence[Grid], path: FilePath) -> list[Path]:
    if len(grids) == 1:
        return [Path(path)]
    names = [re.sub(r"[^\w.]+", "-", name) for name in grid_names(grids)]
    if len({name.lower() for name in names}) < len(names):
        names = [f"{name}-{k}" for k, name in enumerate(names, 1)]
    return [Path(path).with_stem(f"{Path(path).stem}-{name}") for name in names]

"""An allocation written into the user's own RAW and DYR files."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...cases.files.text import FilePath
from ...cases.psse import export
from ...cases.psse.files import files_of
from ...models.basics.diagnostic import Diagnostic
from ...models.basics.errors import listing
from ...models.components.devices import GridForming
from ...models.grid import Grid
from ..statement.gridcode import grid_names

log = logging.getLogger("gridinertia")


def check_writable(grids: Sequence[Grid], path: FilePath) -> None:
    """Raise the error that `write_plan` would, before there is a plan."""
    for grid in grids:
        files_of(grid, export.WRITING)
    for target in _paths(grids, path):
        export.targets(target, grids)


def write_plan(result: Any, path: FilePath, forming: str = "GENCLS") -> list[Path]:
    """Write each of a result's `grids` with its `allocation` in place. Returns the files' paths.

    With several grids, each pair has its grid's name after that of `path`.
    """
    grids, allocation, written = result.grids, result.allocation, list[Path]()
    check_writable(grids, path)
    for grid, target in zip(grids, _paths(grids, path), strict=True):
        written += export.write(
            grid, allocation.installed, target, allocation.inertia(grid), forming
        )
    table = getattr(result, "compliance", result)
    limited = {duty["entry"] for duty in table.devices() if duty["limited"]} if table else ()
    buses = [
        bus
        for entry, bus, device, _ in allocation.installed
        if entry in limited and type(device) is GridForming
    ]
    if buses and forming.upper() == "GENCLS":
        facts = (
            f"A limit of the device at bus {listing(buses)} acted in the runs, but GENCLS has "
            "none, "
            f"so {Path(path).name} will do better than the plan."
        )
        ways = "forming='REGFMA1'", "--forming-as REGFMA1"
        log.warning(Diagnostic("export", facts, *(f"Write it with {way}." for way in ways)))
    return written


def _paths(grids: Sequence[Grid], path: FilePath) -> list[Path]:
    if len(grids) == 1:
        return [Path(path)]
    names = [re.sub(r"[^\w.]+", "-", name) for name in grid_names(grids)]
    if len({name.lower() for name in names}) < len(names):
        names = [f"{name}-{k}" for k, name in enumerate(names, 1)]
    return [Path(path).with_stem(f"{Path(path).stem}-{name}") for name in names]

"""An answer that was saved as JSON, opened again."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...cases.files.json_file import check_version, parse_json
from ...cases.files.text import decode, fault, read_bytes
from ...cases.tables.candidates import candidate_of
from ...models.basics import checks
from ...models.basics.checks import Array, Label
from ...models.basics.diagnostic import Diagnostic
from ...models.basics.errors import InputError
from ...models.decisions.allocation import Allocation
from ...models.grid import Grid
from ..statement.allocations import allocation_of, built, with_damping
from . import export, tables

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("gridinertia")

_WITH_GRID = "Open it with its grid: load_solution(path, grid)."


class SavedSolution(tables.Tabled):
    """What a `Solution` said when it was saved, without its problem.

    Each key of the JSON is an attribute, with amounts in `unit`. As on a `Solution`, `inertia` and
    `added` are in the model's units, `sites` are buses, and `mva` is a Series. It is taken wherever
    an allocation is.
    """

    def __init__(self, content: dict[str, Any], name: str, grid: Grid | None = None) -> None:
        self._content, self._name, self._grid = content, name, grid
        self._rows, self._devices = tables.entries(content), content.get("devices", [])
        # A row of a site has a total. That of a candidate has a rating, all of which is added.
        self._at_sites = "inertia" in self._rows[0]
        bus, amount = ("label", "inertia") if self._at_sites else ("bus", "mva")
        self._buses = [row[bus] for row in self._rows]
        self._amounts = checks.vector("The amount", [r[amount] for r in self._rows], self._buses)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._content:
            hint = f" {_WITH_GRID}" if name == "inertia" else ""
            raise AttributeError(f"The saved solution has no {name!r}.{hint}")
        return self._content[name]

    def __repr__(self) -> str:
        return f"SavedSolution({self._name}, {self.status}, cost {self.cost:.7g})"

    def _in_model_units(self, key: str) -> Array:
        scale = self._content.get("unit_scale", 1.0 if self.unit == "model units" else None)
        scale = scale or (self._grid and self._grid.unit_scale)
        if not scale:
            facts = (
                f"{self._name} holds no power base, so {key} is in {self.unit}, not model units."
            )
            log.warning(Diagnostic("unit", facts, _WITH_GRID))
        return checks.frozen([row[key] / (scale or 1.0) for row in self._rows])

    @property
    def inertia(self) -> Array:
        if self._at_sites:
            return self._in_model_units("inertia")
        return self._grid.inertia if self._grid else checks.frozen(self.machine_inertia)

    @property
    def added(self) -> Array:
        return self._in_model_units("added") if self._at_sites else self._amounts

    @property
    def sites(self) -> list[Label]:
        return list(dict.fromkeys(row["bus"] for row in tables.built(self._content)))

    @property
    def mva(self) -> "pd.Series":
        ratings = dict.fromkeys([] if self._at_sites else self._buses, 0.0)
        for bus, mva in zip(self._buses, self._amounts if ratings else [], strict=False):
            ratings[bus] += mva
        return tables.by_bus(ratings)

    @property
    def grids(self) -> tuple[Grid, ...]:
        if self._grid is None:
            raise InputError(f"{self._name} holds an answer, but not its grid. {_WITH_GRID}")
        return (self._grid,)

    def placed(self, grid: Grid) -> Allocation:
        """What this adds, on a grid."""
        if not self._at_sites:
            return built([candidate_of(row, self._name) for row in self._devices], grid)
        if self.unit != grid.unit:
            raise InputError(
                f"{self._name} holds amounts in {self.unit}, but this grid's are in {grid.unit}. "
                "Give an answer for the same grid."
            )
        totals = {
            row["bus"]: grid.inertia[grid.index(row["bus"])] + row["added"] / grid.unit_scale
            for row in tables.built(self._content)
        }
        more = {row["label"]: row["added_damping"] for row in self._rows if "added_damping" in row}
        return with_damping(allocation_of(totals, grid), more)

    def essentials(self) -> dict[str, Any]:
        return self._content

    def columns(self) -> dict[str, list[Any]]:
        return tables.headed(self._rows, self.unit)

    def to_dict(self) -> dict[str, Any]:
        """The JSON as it was saved."""
        return dict(self._content)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .json or .csv, atomically."""
        export.save(self, path)


def load_solution(path: str | os.PathLike[str], grid: Grid | None = None) -> SavedSolution:
    """Reopen the JSON that `Solution.save` or `--out` wrote.

    The file does not hold its `grid`. Give it, and `GridCode.check` and `verify` take the result.
    """
    if not isinstance(grid, Grid | None):
        raise InputError(f"grid must be a Grid, as gridinertia.load gives, not {grid!r:.60}.")
    data = read_bytes(path := Path(path))
    if data.startswith(b"PK") or not (file := decode(path, data)).text.lstrip().startswith("{"):
        raise fault(path.name, "this is not JSON. Save the answer as .json to open it again.")
    content = parse_json(file)
    check_version(file, content, export.FORMAT_VERSION)
    try:
        checks.number("The cost", content["cost"])
        if not all(isinstance(content[key], str) for key in ("status", "unit")):
            raise TypeError("its status and unit must be text")
        tables.summary(content)
        return SavedSolution(content, file.path.name, grid)
    except (LookupError, TypeError, InputError) as error:
        raise fault(
            file.path.name,
            f"this is not a saved answer, or it is damaged ({error}). Give the .json that solve, "
            "plan or evaluate wrote.",
        ) from None

"""An answer that was saved as JSON, opened again."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...cases.files.json_file import check_version, parse_json
from ...cases.files.text import decode, fault, read_bytes
from ...models.basics import checks
from ...models.basics.checks import Array, Label
from ...models.basics.errors import InputError
from ...models.decisions.decision import Decision
from . import export, summary

if TYPE_CHECKING:
    import pandas as pd


class SavedSolution:
    """What a `Solution` said when it was saved, without its problem.

    Each key of the JSON is an attribute, with amounts in `unit`. As on a `Solution`, `inertia` and
    `added` are in the model's units, `sites` are buses, and `mva` is a Series. It is taken wherever
    an allocation is.
    """

    def __init__(self, content: dict[str, Any], name: str) -> None:
        self._content, self._name = content, name
        self._devices = "candidates" in content
        self._rows = content["candidates" if self._devices else "sites"]
        keys = ("bus", "mva") if self._devices else ("label", "inertia")
        self._buses = [row[keys[0]] for row in self._rows]
        self._amounts = checks.vector("The amount", [r[keys[1]] for r in self._rows], self._buses)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._content:
            raise AttributeError(f"The saved solution has no {name!r}.")
        return self._content[name]

    def __repr__(self) -> str:
        return f"SavedSolution({self._name}, {self.status}, cost {self.cost:.7g})"

    def __str__(self) -> str:
        return summary.text(self._content)

    def _repr_html_(self) -> str:
        return summary.html(self._content)

    def _in_model_units(self, key: str) -> Array:
        scale = self._content.get("unit_scale", 1.0 if self.unit == "model units" else None)
        if scale is None:
            raise InputError(
                f"{self._name} does not hold the grid's power base. Convert the column of "
                "to_pandas() with grid.from_mws, or give this object itself as the allocation."
            )
        return checks.frozen([row[key] / scale for row in self._rows])

    @property
    def inertia(self) -> Array:
        if self._devices:
            raise AttributeError("A saved plan holds its devices, and not the machines' inertia.")
        return self._in_model_units("inertia")

    @property
    def added(self) -> Array:
        return self._amounts if self._devices else self._in_model_units("added")

    @property
    def sites(self) -> list[Label]:
        return list(dict.fromkeys(row["bus"] for row in summary.built(self._content)))

    @property
    def mva(self) -> "pd.Series":
        return summary.by_bus(self._buses if self._devices else [], self._amounts)

    def to_dict(self) -> dict[str, Any]:
        """The JSON as it was saved."""
        return dict(self._content)

    def to_pandas(self) -> "pd.DataFrame":
        """One row per site or candidate, indexed by bus, with amounts in `unit`."""
        import pandas as pd

        return pd.DataFrame(self._columns()).set_index("bus")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .json or .csv, atomically."""
        export.save(self, path)

    def _columns(self) -> dict[str, list[Any]]:
        names = summary.DEVICE_HEADINGS if self._devices else summary.headings(self.unit)
        return {
            names[key]: [row[key] for row in self._rows] for key in names if key in self._rows[0]
        }

    def _by_label(self, decision: Decision) -> dict[Any, float]:
        """The allocation in a decision's own terms."""
        if self.unit != decision.unit:
            raise InputError(
                f"{self._name} holds amounts in {self.unit}, but this problem's are in "
                f"{decision.unit}. Give an answer to the same kind of problem."
            )
        keys = self._buses
        if decision.labels != decision.buses:
            keys = [(row["kind"], row["bus"]) for row in self._rows]
        amounts = self._amounts / decision.unit_scale
        return {keys[i]: float(amounts[i]) for i in np.flatnonzero(amounts)}


def load_solution(path: str | os.PathLike[str]) -> SavedSolution:
    """Reopen the JSON that `Solution.save` or `--out` wrote."""
    data = read_bytes(path := Path(path))
    if data.startswith(b"PK") or not (file := decode(path, data)).text.lstrip().startswith("{"):
        raise fault(path.name, "this is not JSON. Save the answer as .json to open it again.")
    content = parse_json(file)
    check_version(file, content, export.FORMAT_VERSION)
    try:
        checks.number("The cost", content["cost"])
        if not all(isinstance(content[key], str) for key in ("status", "unit")):
            raise TypeError("its status and unit must be text")
        summary.text(content)
        return SavedSolution(content, file.path.name)
    except (KeyError, TypeError, InputError) as error:
        raise fault(
            file.path.name,
            f"this is not a saved answer, or it is damaged ({error}). Give the .json that solve, "
            "plan or evaluate wrote.",
        ) from None

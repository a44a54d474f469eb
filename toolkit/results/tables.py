"""The table of an allocation's sites or candidates: its keys, its headings and its printout."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...models.basics.checks import Label
from ...models.basics.html import html_table
from ...models.components.devices import TECHNOLOGIES
from ...models.limits.region import FEASIBLE
from ..statement.compliance import text_table

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


def headed(rows: list[Row], unit: str) -> dict[str, list[Any]]:
    """The columns that CSV and pandas show of the JSON's rows, under headings with their units."""
    more = [key for kind in TECHNOLOGIES.values() for key in kind.parameters() if key != "h"]
    headings = {
        "label": "bus",
        **{key: key for key in ("bus", "name", "kind", "technology")},
        **{key: f"{key} ({unit})" for key in ("existing", "added", "inertia")},
        "mva": "MVA",
        "h": "H (s)",
        **{key: key for key in ("damping", "reactance", *more, "added_damping", "price", "limit")},
        **{f"value_{when}": f"value {when} (cost per {unit})" for when in ("before", "after")},
        "peak_mw": "peak (MW)",
        "mwh": "energy (MWh)",
        "loading": "peak over rating",
        "hold_mwh": "energy to hold (MWh)",
    }
    return {name: [row[key] for row in rows] for key, name in headings.items() if key in rows[0]}


def as_rows(columns: Mapping[str, Any]) -> list[Row]:
    """Columns as one object for each row."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def by_bus(ratings: Mapping[Label, float]) -> "pd.Series":
    import pandas as pd

    return pd.Series(list(ratings.values()), pd.Index(list(ratings), name="bus"), float, "MVA")


def entries(result: Row) -> list[Row]:
    """The row of every site or candidate in a result's JSON."""
    rows: list[Row] = result["candidates" if "candidates" in result else "sites"]
    return rows


def built(result: Row) -> list[Row]:
    """Each site or device that gets anything, with its `bus` and what is `added`."""
    if "devices" in result:
        return [row | {"added": row["mva"]} for row in result["devices"]]
    rows = [row for row in result["sites"] if abs(row["added"]) > FEASIBLE * row["existing"]]
    return [row | {"bus": row["label"]} for row in rows]


def summary(result: Row) -> tuple[str, dict[str, list[Any]], list[str]]:
    """A headline, the columns of every bus that gets anything, and the warnings."""
    rows, unit = built(result), result["unit"]
    total = sum(row["added"] for row in rows)
    added = f"{total:,.6g} {unit}" if rows else "nothing"
    name = "an H2 index" if "devices" in result else "a cost"
    caption = f"Solution ({result['status']}): add {added}, for {name} of {result['cost']:.7g}"
    if base := result.get("base_cost"):
        caption += f" against {base:.7g} ({(result['cost'] - base) / abs(base):+.1%})"
    shown = {key: key for key in ("bus", "name", "kind")}
    shown |= {"added": f"added ({unit})", "limit": "held by"}
    table = {title: [row.get(key, "") for row in rows] for key, title in shown.items()}
    filled = {title: cells for title, cells in table.items() if any(cell != "" for cell in cells)}
    return caption, filled, result.get("warnings", [])


class Tabled:
    """What a result and a saved one share: they print and convert from the same plain values."""

    def essentials(self) -> Row:
        """The part of the JSON that holds the allocation, its cost, status and warnings."""
        raise NotImplementedError

    def columns(self) -> dict[str, list[Any]]:
        raise NotImplementedError

    def __str__(self) -> str:
        return text_table(*summary(self.essentials()), digits=6)

    def _repr_html_(self) -> str:
        return html_table(*summary(self.essentials()))

    def to_pandas(self) -> "pd.DataFrame":
        """One row per site or candidate, indexed by bus, with amounts in the tables' unit."""
        import pandas as pd

        return pd.DataFrame(self.columns()).set_index("bus")

"""An answer at a glance, for `print` and for Jupyter, from the plain values of its JSON."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...models.basics.checks import Array, Label
from ...models.basics.html import html_table
from ...models.limits.region import FEASIBLE

if TYPE_CHECKING:
    import pandas as pd

DEVICE_HEADINGS = {
    **{key: key for key in ("bus", "name", "kind")},
    "mva": "MVA",
    "h": "H (s)",
    **{key: key for key in ("damping", "reactance", "price", "limit")},
    **{f"value_{when}": f"value {when} (cost per MVA)" for when in ("before", "after")},
    "peak_mw": "peak (MW)",
    "mwh": "energy (MWh)",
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


def by_bus(buses: Sequence[Label], ratings: Array) -> "pd.Series":
    """The ratings of candidates, summed at each bus."""
    import pandas as pd

    series = pd.Series(ratings[: len(buses)], pd.Index(buses, name="bus"), name="MVA")
    return series.groupby(level=0, sort=False).sum()


def built(result: dict[str, Any]) -> list[dict[str, Any]]:
    """Each site or device that gets anything, with its `bus` and what is `added`."""
    if "devices" in result:
        return [row | {"added": row["mva"]} for row in result["devices"]]
    rows = [row for row in result["sites"] if abs(row["added"]) > FEASIBLE * row["existing"]]
    return [row | {"bus": row["label"]} for row in rows]


def _parts(result: dict[str, Any]) -> tuple[str, dict[str, list[Any]]]:
    rows, unit = built(result), result["unit"]
    total = sum(row["added"] for row in rows)
    added = f"{total:,.6g} {unit}" if rows else "nothing"
    caption = f"Solution ({result['status']}): add {added}, for a cost of {result['cost']:.7g}"
    if base := result.get("base_cost"):
        caption += f" against {base:.7g} ({result['cost'] / base - 1:+.1%})"
    shown = {"bus": "bus", "name": "name", "kind": "kind", "added": f"added ({unit})"}
    table = {title: [row.get(key, "") for row in rows] for key, title in shown.items()}
    table["held by"] = [row.get("limit", "") for row in rows]
    return caption, {k: v for k, v in table.items() if any(cell != "" for cell in v)}


def text(result: dict[str, Any]) -> str:
    """A headline, and a line for every bus that gets anything."""
    caption, table = _parts(result)
    columns = [
        [title, *(f"{cell:,.6g}" if isinstance(cell, float) else str(cell) for cell in cells)]
        for title, cells in table.items()
    ]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    lines = ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
    return "\n".join([caption, *lines, *(f"Warning: {w}" for w in result.get("warnings", ()))])


def html(result: dict[str, Any]) -> str:
    """The same as an HTML table."""
    return html_table(*_parts(result), result.get("warnings", ()))

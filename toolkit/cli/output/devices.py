"""The blocks on devices: what is built where, and where one more would do most."""

from functools import partial
from typing import Any

import numpy as np

from ....models.decisions.allocation import GridDecision
from ... import formatting
from ...formatting import money, percent, quantity
from ...results.evaluation import Evaluation
from ...statement.compliance import HOLD
from .files import Result
from .page import Page


def device_table(
    page: Page,
    devices: list[Result],
    decision: GridDecision,
    most: int | None = None,
    hold: float = HOLD,
    currency: str = "",
) -> None:
    """A row for each of the `most` largest, as the JSON has them, and the totals.

    `hold` is in minutes. With no `most`, it has every column.
    """
    devices = sorted(devices, key=lambda device: -device.get("mva", 0.0))
    listed = devices if most is None or len(devices) <= most + 1 else devices[:most]
    rows = [*listed, *[_summed(devices[len(listed) :], "{} more")] * (listed != devices)]
    rows += [_summed(devices, "total")] * (len(devices) > 1)

    def column(key: str, write: Any = str, shown: bool = True) -> list[str]:
        return ["" if row.get(key) is None else write(row[key]) for row in rows if shown]

    page.gap()
    page.table(
        {
            "bus": column("bus"),
            "name": column("name", shown=most is None or not decision.priced),
            "kind": column("kind", shown=len(set(decision.kinds)) > 1),
            decision.unit: column("mva", quantity),
            "devices": column("devices"),
            "price": column("price", partial(money, currency=currency), decision.priced),
            "H\ns": column("h", "{:.3g}".format),
            "damping": column("damping", "{:.3g}".format),
            "peak\nMW": column("peak_mw", quantity),
            "of\nrating": column("loading", "{:.0%}".format),
            f"MWh for\n{hold:g} min": column("hold_mwh", quantity),
            "MWh in\n30 s": column("mwh", quantity, most is None),
            "held by": column("limit", lambda text: text.removeprefix("budget of "), most is None),
        },
        words=("bus", "name", "kind", "held by"),
    )


def _summed(devices: list[Result], label: str) -> Result:
    keys = ("mva", "devices", "price", "peak_mw", "mwh", "hold_mwh")
    sums = {k: sum(device[k] for device in devices) for k in keys if devices and k in devices[0]}
    return {"bus": label.format(len(devices)), **sums}


def runners_up(page: Page, evaluated: Evaluation[Any], result: Result) -> None:
    """The candidates that get nothing, by what a first device there would be worth."""
    worth, rows = formatting.worth(evaluated), result["candidates"]
    listed = [i for i in np.argsort(-worth, kind="stable") if rows[i] not in result["devices"]]
    if not listed:
        return
    page.heading("Candidates that get nothing")
    problem, lot = evaluated.problem, formatting.lot(evaluated.problem)[1]
    several = len(problem.devices) > 1
    page.table(
        {
            "bus": [rows[i]["bus"] for i in listed],
            "name": [rows[i]["name"] for i in listed],
            "kind": [rows[i]["kind"] for i in listed if several],
            f"{lot} there would\nchange the {problem.cost_name} by": [
                percent(-worth[i], "+") for i in listed
            ],
        },
        words=("bus", "name", "kind"),
    )

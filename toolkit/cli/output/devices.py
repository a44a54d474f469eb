"""The blocks on devices: what is built where, and where one more would do most."""

from typing import Any

import numpy as np

from ....models.decisions.allocation import GridDecision
from ... import formatting
from ...formatting import percent, quantity
from ...results.evaluation import Evaluation
from .files import Result
from .page import Page

_RUNNERS_UP = 5


def device_table(page: Page, devices: list[Result], decision: GridDecision) -> None:
    """One row for each device, as the JSON has them."""
    kinds, priced = len(set(decision.kinds)) > 1, decision.priced
    page.gap()

    def column(key: str, write: Any = str) -> list[str]:
        return [write(device[key]) if key in device else "" for device in devices]

    page.table(
        {
            "bus": column("bus"),
            "name": column("name"),
            "kind": column("kind") if kinds else [],
            "MVA": column("mva", quantity),
            "devices": column("devices"),
            "price": column("price", quantity) if priced else [],
            "peak MW": column("peak_mw", quantity),
            "MWh": column("mwh", quantity),
            "held by": column("limit", lambda limit: limit.removeprefix("budget of ")),
        },
        words=("bus", "name", "kind", "held by"),
    )


def runners_up(page: Page, evaluated: Evaluation[Any], result: Result, everything: bool) -> None:
    """The candidates that get nothing, by what a first device there would be worth."""
    worth, rows = formatting.worth(evaluated), result["candidates"]
    unused = [i for i in np.argsort(-worth, kind="stable") if rows[i] not in result["devices"]]
    listed = unused if everything else unused[:_RUNNERS_UP]
    if not listed:
        return
    more = f" (the best {len(listed)} of {len(unused):,}; --all lists them)" * (listed != unused)
    page.heading(f"Candidates that get nothing{more}")
    several = len(evaluated.problem.devices) > 1
    page.table(
        {
            "bus": [rows[i]["bus"] for i in listed],
            "name": [rows[i]["name"] for i in listed],
            "kind": [rows[i]["kind"] for i in listed if several],
            f"{formatting.lot(evaluated.problem)[1]} there would\nchange the cost by": [
                percent(-worth[i], "+") for i in listed
            ],
        },
        words=("bus", "name", "kind"),
    )

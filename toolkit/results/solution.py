"""The checked answer to a problem, and the forms in which it is handed on."""

import os
from typing import TYPE_CHECKING, Any

from ...models.basics.errors import unknown
from . import export, summary, tables
from .answer import Answer
from .scored import Stated

if TYPE_CHECKING:
    import pandas as pd


class Solution(Answer[Stated]):
    """An allocation, with its cost and feasibility recomputed outside the solver.

    - `inertia`: in site order and model units, existing inertia included. With devices it stays
      the machines' own, and `mva` is a Series by bus. `added`: what is new, by site or candidate.
    - `price`: of the devices, or the amount of inertia added. `least_price`: with a code and no
      budget, the least that was found to meet it. `compliance`: every event, run afresh.
    - `cost`: the squared H2 norm (the worst case, for a robust problem). `objective`: with the
      penalty and any terms of the user's. `lower_bound`: proved, on the objective, or None.
      `gap`: the share of the objective by which it lies below. They are computed when first read.
    - `status`: "optimal" (proved), "locally_optimal" or "stopped". `message` says why.
    - `residual`: the first-order residual, or None where there is no derivative to measure it by.
      `violation`: the largest relative excess over a limit. `false_claim`: what was wrong, if the
      solver ever reported a success that the check refuted.
    - `disturbance`: the v in force; for a robust problem, the worst.
    - `value_after`: the fall in cost per unit of inertia added at each site.
    - `prices`: the fall in the objective per unit by which each limit is eased, a code's
      "nadir", "rocof" and "damping" among them. `rocof_price`: the same per Hz/s of a `RocofLimit`.
      They are slopes, which hold for small changes and the chosen sites. With whole devices,
      they are those of the continuous answer.
    - `starts`, `starts_at_best`: local solves on the answer's sites, and those that reached the
      best point. `iterations` and `evaluations` are summed over every solve.
    - `build_time`, `solve_time`, `check_time`: in seconds. `problem`, `solver`, `seed`: as used.
    """

    def __str__(self) -> str:
        return summary.text(tables.essentials(self) | {"status": self.status})

    def _repr_html_(self) -> str:
        return summary.html(tables.essentials(self) | {"status": self.status})

    def to_pandas(self) -> "pd.DataFrame":
        """One row per site or candidate, indexed by bus, with amounts in the grid's unit."""
        import pandas as pd

        return pd.DataFrame(self._columns()).set_index("bus")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: plain values, with amounts in the grid's unit."""
        return tables.as_dict(self)

    def plot(self, ax: Any = None, *, kind: str = "allocation") -> Any:
        """Draw the "allocation", or the "site-costs" of a disturbance at each bus, on axes."""
        from ..plots import allocation as plots

        kinds = {"allocation": plots.plot_allocation, "site-costs": plots.plot_site_costs}
        if kind not in kinds:
            raise unknown("plot", kind, kinds)
        return kinds[kind](self, ax)

    def save(self, path: str | os.PathLike[str], *, command: str | None = None) -> None:
        """Write .json, .csv, a picture (.png, .svg, .pdf) or a report (.html), atomically.

        A name that ends in .raw gets the case's own RAW and DYR files with the allocation in place.
        """
        export.save(self, path, command)

    def _columns(self) -> dict[str, list[Any]]:
        return tables.columns(self)

    def _write_case(self, path: export.FilePath) -> None:
        from ..studies.verify import write_plan

        write_plan(self, path)

    def _page(self, command: str | None) -> str:
        from ..report.page import render_report

        return render_report(self, command=command)

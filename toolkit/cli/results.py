"""What `evaluate` and `check` find, in the shape that the writers of files take."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import UnstableError
from ...models.basics.lazy import lazy
from ...models.decisions.decision import Decision
from ...models.grid import Grid
from .. import phrases
from ..results import export, tables
from ..results.scored import Scored
from ..studies.compliance import Compliance


@dataclass(frozen=True, eq=False, repr=False)
class Evaluated(Scored[Any]):
    """The user's own allocation. It may break limits, and the grid may be unstable without it."""

    findings: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*super().warnings, *self.findings)

    @lazy
    def base_cost(self) -> Any:
        try:
            return self.problem._untouched[0]
        except UnstableError:
            return None

    @lazy
    def value_before(self) -> Array:
        if self.base_cost is None:
            return np.full(len(self.amounts), np.nan)
        return np.negative(self.problem._untouched[1])

    @lazy
    def classical(self) -> Any:
        return None if self.base_cost is None else super().classical

    @lazy
    def rules(self) -> dict[str, Array]:
        """Without a budget, the simple rules get as much as the allocation uses."""
        return self.problem._rules(self.amounts.sum() if self.added.sum() > 0 else None)

    def to_dict(self) -> dict[str, Any]:
        broken = self.problem.violations(self.amounts)
        result = tables.scored_dict(self)
        for row in result.get("sites") or result["candidates"]:
            row["value_before"] = _known(row["value_before"])
        return result | {
            "status": "infeasible" if broken else "feasible",
            "solver": None,
            "objective": self.cost + self.problem.sparsity * float(self.added.sum()),
            "lower_bound": None,
            "violations": broken,
        }

    def _columns(self) -> dict[str, list[Any]]:
        columns = tables.columns(self)
        del columns["limit"]
        return {name: list(map(_known, cells)) for name, cells in columns.items()}

    def plot(self) -> Any:
        from ..plots.allocation import plot_allocation

        return plot_allocation(self, None)

    def _page(self, command: str | None) -> str:
        from ..report.page import render_report

        return render_report(self, command=command)


def _known(cell: Any) -> Any:
    return None if isinstance(cell, float) and math.isnan(cell) else cell


@dataclass(frozen=True)
class Fitted:
    """Grids, and what is placed in them: as much of a problem as a check has."""

    grids: list[Grid]
    _decision: Decision


@dataclass(frozen=True, eq=False)
class Checked:
    """Grids with an allocation, against a code. `findings` are the command's own warnings."""

    problem: Fitted
    amounts: Array
    compliance: Compliance
    compliance_before: Compliance
    verification: Any = None
    findings: tuple[str, ...] = ()

    @property
    def passes(self) -> bool:
        return phrases.passes(self.compliance, self.verification)

    @property
    def warnings(self) -> list[str]:
        of_grids = [warning for grid in self.problem.grids for warning in grid.warnings]
        nonlinear = self.verification.warnings if self.verification else ()
        found = [*self.findings, *of_grids, *nonlinear, *self.compliance.warnings]
        return list(dict.fromkeys(found))

    def to_dict(self) -> dict[str, Any]:
        runs, linear = self.verification, self.compliance.to_dict()
        return {
            "format_version": export.FORMAT_VERSION,
            **linear,
            "passes": self.passes,
            "model": self.problem.grids[0].model,
            "events_before": self.compliance_before.rows(),
            "verified": runs.passes if runs else None,
            "nonlinear": runs.rows() if runs else [],
            "warnings": self.warnings,
            "assumptions": [*linear["assumptions"], *(runs.assumptions if runs else ())],
        }

    def _columns(self) -> dict[str, list[Any]]:
        rows = (self.verification or self.compliance).rows()
        return {key: [row[key] for row in rows] for key in rows[0]}

    def plot(self) -> Any:
        from ..plots.events import plot_event

        return plot_event(self.compliance.worst, verification=self.verification)

    def _page(self, command: str | None) -> str:
        from ..report.page import render_check

        return render_check(
            self.compliance,
            self.problem.grids,
            command=command,
            before=self.compliance_before,
            verification=self.verification,
            warnings=self.findings,
        )

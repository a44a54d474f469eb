"""How some grids, with an allocation, stand against a grid code."""

from dataclasses import dataclass
from math import isfinite
from typing import Any

from ...models.gridcode.code import Code
from ...models.gridcode.diagnostics import diagnostics
from ...models.gridcode.outcome import Outcome, StudyCase
from .event_table import EventTable


@dataclass(frozen=True, eq=False, repr=False)
class Compliance(EventTable):
    """An outcome for each grid and event, in the order given."""

    code: Code
    cases: tuple[StudyCase, ...]
    outcomes: tuple[Outcome, ...]
    assumptions: tuple[str, ...]

    def worst_first(self) -> list[Outcome]:
        return sorted(self.outcomes, key=lambda outcome: outcome.severity, reverse=True)

    @property
    def worst(self) -> Outcome:
        return self.worst_first()[0]

    def devices(self) -> list[dict[str, Any]]:
        """For each entry that is built, its peak MW and its MWh, each in its own worst event."""
        rows: dict[int, dict[str, Any]] = {}
        for outcome in self.outcomes:
            where = self._where(outcome)
            for duty in outcome.metrics.duties:
                row = rows.setdefault(duty.entry, {"entry": duty.entry, "bus": duty.bus})
                if duty.peak_mw >= row.get("peak_mw", 0.0):
                    row |= {"peak_mw": duty.peak_mw, "loading": duty.loading, "peak_event": where}
                if duty.mwh >= row.get("mwh", 0.0):
                    row |= {"mwh": duty.mwh, "energy_event": where}
        return [rows[entry] for entry in sorted(rows)]

    def governors(self) -> list[dict[str, Any]]:
        """Each governor's pick-up in the worst event, and its headroom (None if unlimited)."""
        return [
            p._asdict() | {"headroom_mw": p.headroom_mw if isfinite(p.headroom_mw) else None}
            for p in self.worst.metrics.pickups
        ]

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for each kind of flag, on the event where it is worst."""
        return tuple(diagnostics(self.outcomes, self._where))

    def _where(self, outcome: Outcome) -> str:
        grid = f" in {outcome.case.name}" if len(self.cases) > 1 else ""
        return f"{outcome.metrics.event}{grid}"

    def rows(self) -> list[dict[str, Any]]:
        return [outcome.row() for outcome in self.outcomes]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, for JSON."""
        return {
            "passes": self.passes,
            "limits": self.code.limits,
            "at": self.code.at,
            "events": self.rows(),
            "duties": self.devices(),
            "governors": self.governors(),
            "warnings": list(self.warnings),
            "assumptions": list(self.assumptions),
        }

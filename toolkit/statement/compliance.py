"""How some grids, with an allocation, stand against a grid code: a table of events."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from typing import TYPE_CHECKING, Any, ClassVar

from ...models.basics.diagnostic import Diagnostic
from ...models.basics.html import html_table
from ...models.decisions.allocation import Allocation
from ...models.grid import Grid
from ...models.gridcode.code import Code
from ...models.gridcode.diagnostics import diagnostics
from ...models.gridcode.events import Event
from ...models.gridcode.limits.limit import Limit
from ...models.gridcode.outcome import Outcome, StudyCase
from ...models.gridcode.response import Response

if TYPE_CHECKING:
    import pandas as pd

# A printout has this many of the worst events.
_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class Compliance:
    """An outcome for each grid and event, in the order given. Printouts put the worst first.

    It may carry the same events with nothing added (`before`), their runs in ANDES
    (`verification`), and further warnings (`findings`).
    """

    code: Code
    grids: tuple[Grid, ...]
    allocation: Allocation
    cases: tuple[StudyCase, ...]
    outcomes: tuple[Outcome, ...]
    notes: tuple[str, ...] = ()
    before: "Compliance | None" = None
    verification: "Verification | None" = None
    findings: tuple[str, ...] = ()

    view: ClassVar = "check"

    @property
    def decisive(self) -> "Compliance":
        """The table that has the last word: that of the runs in ANDES, where there are some."""
        return self.verification or self

    @property
    def passes(self) -> bool:
        return all(outcome.passes for outcome in self.decisive.outcomes)

    def worst_first(self) -> list[Outcome]:
        return sorted(self.outcomes, key=lambda outcome: outcome.severity, reverse=True)

    @property
    def worst(self) -> Outcome:
        return self.worst_first()[0]

    def extreme(self, limit: Limit) -> Outcome:
        """The outcome that is worst by one limit."""
        return max(self.outcomes, key=lambda outcome: outcome.badness(limit))

    def worst_figure(self, limit: Limit) -> float:
        return self.extreme(limit).figure(limit.name)

    def find(self, grid: int, event: Event | None) -> Outcome:
        """That of one event, or for None of the first, on the grid at this position."""
        own = (outcome for outcome in self.outcomes if outcome.case is self.cases[grid])
        return next(outcome for outcome in own if event in (None, outcome.metrics.event))

    def beside(self, outcome: Outcome, other: "Compliance") -> Outcome:
        """The outcome of the same event in another table of the same events."""
        return other.outcomes[self.outcomes.index(outcome)]

    def where(self, outcome: Outcome) -> str:
        """The event in words, with its grid if there are several."""
        grid = f" in {outcome.case.name}" if len(self.cases) > 1 else ""
        return f"{outcome.metrics.event}{grid}"

    def devices(self) -> list[dict[str, Any]]:
        """For each entry that is built, its peak MW and its MWh, each in its own worst event."""
        rows: dict[int, dict[str, Any]] = {}
        for outcome in self.outcomes:
            where = self.where(outcome)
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

    def diagnostics(self) -> Iterator[Diagnostic]:
        """A warning for each kind of flag, on the event where it is worst."""
        return diagnostics(self.outcomes, self.where)

    @property
    def warnings(self) -> tuple[str, ...]:
        of_grids = [warning for grid in self.grids for warning in grid.warnings]
        of_runs = self.verification.diagnostics() if self.verification else ()
        return tuple(dict.fromkeys([*self.findings, *of_grids, *of_runs, *self.diagnostics()]))

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.notes + (self.verification.notes if self.verification else ())

    def row(self, outcome: Outcome) -> dict[str, Any]:
        return outcome.row()

    def rows(self) -> list[dict[str, Any]]:
        """Plain values, in the order given."""
        return list(map(self.row, self.outcomes))

    def verdicts(self) -> dict[str, Any]:
        """The keys that the JSON of a check shares with that of a plan."""
        runs = self.verification
        return {
            "passes": self.passes,
            "events": self.rows(),
            "events_before": (self.before or self).rows(),
            "verified": runs.passes if runs else None,
            "nonlinear": runs.rows() if runs else [],
        }

    def to_dict(self) -> dict[str, Any]:
        """Plain values, for JSON."""
        return self.verdicts() | {
            "limits": dict(self.code.limits),
            "at": self.code.at,
            "model": self.grids[0].model,
            "duties": self.devices(),
            "governors": self.governors(),
            "warnings": list(self.warnings),
            "assumptions": list(self.assumptions),
        }

    def columns(self) -> dict[str, list[Any]]:
        rows = self.decisive.rows()
        return {key: [row[key] for row in rows] for key in rows[0]}

    def to_pandas(self) -> "pd.DataFrame":
        """The table, with NaN for no figure. Its `attrs` hold the warnings and the assumptions."""
        import pandas as pd

        columns = self.columns()
        empty = [key for key, cells in columns.items() if set(cells) == {None}]
        table = pd.DataFrame(columns).astype(dict.fromkeys(empty, float))
        table.attrs.update(warnings=self.warnings, assumptions=self.assumptions)
        return table

    def __repr__(self) -> str:
        failed = sum(not outcome.passes for outcome in self.outcomes)
        return f"{type(self).__name__}({failed} of {len(self.outcomes)} events fail)"

    def _shown(self) -> tuple[str, dict[str, list[Any]]]:
        rows = [self.row(outcome) for outcome in self.worst_first()[:_SHOWN]]
        headings = {key: key for key in ("grid", "event")}
        for limit in self.code.reported:
            headings |= {limit.name: limit.heading, f"linear_{limit.name}": f"linear {limit.noun}"}
        columns = {
            headings.get(key, key): ["-" if row[key] is None else row[key] for row in rows]
            for key in (*headings, "passes", "broken", "flags")
            if any(row.get(key, "") != "" for row in rows)
        }
        part = f": the worst {_SHOWN}; to_pandas() has all" * (len(self.outcomes) > _SHOWN)
        return f"{self!r}{part}", columns

    def __str__(self) -> str:
        return text_table(*self._shown(), self.warnings, digits=4)

    def _repr_html_(self) -> str:
        return html_table(*self._shown(), self.warnings)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(Compliance):
    """The events of `linear`, each from its run in ANDES. Its modes are the detailed model's."""

    linear: Compliance
    runs: tuple[Response, ...]

    def row(self, outcome: Outcome) -> dict[str, Any]:
        row, failure = outcome.row(), outcome.metrics.failure
        del row["beyond_headroom_mw"]
        if failure:
            row["broken"] = "ended early"
        linear, names = (
            self.beside(outcome, self.linear).row(),
            [k.name for k in self.code.reported],
        )
        first = {key: row.pop(key) for key in ("grid", "event", *names, "passes")}
        beside = {f"linear_{name}": linear[name] for name in names}
        return first | beside | row | {"failure": failure.detail if failure else ""}

    def diagnostics(self) -> Iterator[Diagnostic]:
        """One on runs that end early, one on instability, and one for each broken limit."""
        failed = [(o, o.metrics.failure) for o in self.outcomes if o.metrics.failure]
        for outcome, failure in failed[:1]:
            more = f" So do {len(failed) - 1:,} more." if failed[1:] else ""
            facts = f"The nonlinear run of the {self.where(outcome)} fails. {failure.detail}{more}"
            yield Diagnostic(failure.kind, facts, "Study that event in your own simulator.")
        for outcome in [o for o in self.outcomes if o.growing is not None][:1]:
            yield Diagnostic(
                "unstable",
                f"In ANDES, {outcome.case.name} is unstable before any event.",
                "Plan on the model 'detailed', with a limit on the damping ratio.",
            )
        for limit, bound in self.code.bounds.items():
            if broken := [outcome for outcome in self.outcomes if limit.name in outcome.broken]:
                worst = max(broken, key=lambda outcome: outcome.badness(limit))
                of = f"the {self.where(worst)}" if limit.per_event else worst.case.name
                yield Diagnostic(
                    "not verified",
                    f"In ANDES, the {limit.noun} of {of} is {worst.figure(limit.name):.4g}, which "
                    f"breaks the limit of {bound:.4g}. The linear model has "
                    f"{self.beside(worst, self.linear).figure(limit.name):.4g}.",
                )


def text_table(caption: str, columns: dict[str, list[Any]], warnings: Any, digits: int) -> str:
    """What `html_table` shows, for `print`."""
    import pandas as pd

    table = pd.DataFrame(columns)
    body = table.to_string(index=False, float_format=f"{{:,.{digits}g}}".format)
    lines = [caption, *[body] * bool(len(table)), *(f"Warning: {text}" for text in warnings)]
    return "\n".join(lines)

"""How some grids, with an allocation, stand against a grid code: a table of events."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from typing import TYPE_CHECKING, Any, ClassVar

from ...models.basics.diagnostic import Diagnostic
from ...models.basics.errors import listing
from ...models.basics.html import html_table
from ...models.basics.lazy import lazy
from ...models.decisions.allocation import Allocation
from ...models.grid import Grid
from ...models.gridcode.code import Code
from ...models.gridcode.diagnostics import diagnostics
from ...models.gridcode.events import Event
from ...models.gridcode.limits.limit import Limit
from ...models.gridcode.outcome import Outcome, StudyCase
from ...models.gridcode.response import Response
from .variants import CONSTANT_POWER, VARIANTS, Variant, variant

if TYPE_CHECKING:
    import pandas as pd

# A printout has this many of the worst events.
_SHOWN = 20
# So many of the worst are run again under other assumptions.
_CRITICAL = 3
# Where the voltage falls below this, per unit, and governors do little, the loads have given way.
_SAG = 0.9
# The minutes for which a device is to hold its output, unless told.
HOLD = 15.0


@dataclass(frozen=True, eq=False, repr=False)
class Compliance:
    """An outcome for each grid and event, in the order given. Printouts put the worst first.

    It may carry the same events with nothing added (`before`), their runs in ANDES
    (`verification`), and further warnings (`findings`). With `unverified`, such runs were asked
    for and could not be made.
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

    unverified: bool = False
    hold: float = HOLD

    view: ClassVar = "check"

    @property
    def verified(self) -> bool | None:
        """Whether ANDES ran the files as they are, and every run passed. None if not asked."""
        return self.verification.passes if self.verification else False if self.unverified else None

    @property
    def passes(self) -> bool:
        return self.verified is not False and all(outcome.passes for outcome in self.outcomes)

    @property
    def linear(self) -> bool:
        """Whether any of the grids is judged on a linear model."""
        return any(case.simulator.linear for case in self.cases)

    @property
    def events(self) -> list[list[Event]]:
        """The single events of each grid."""
        return [[o.metrics.event for o in self.outcomes if o.case is case] for case in self.cases]

    def critical(self) -> list[tuple[Grid, Outcome]]:
        """The few events that come nearest to a limit or to a collapse, each with its grid."""
        alive = [o for o in self.worst_first() if not o.metrics.failure]
        largest = sorted(alive, key=lambda o: -abs(o.metrics.lost_mw))[:1]
        cured = [o for o in alive if self.before and not self.beside(o, self.before).survives]
        sagging = sorted(cured or alive, key=lambda o: o.metrics.lowest_voltage)
        chosen = dict.fromkeys(
            [*alive[:_CRITICAL], *largest, *sagging[: _CRITICAL if cured else 1]]
        )
        return [(self.grids[self.cases.index(o.case)], o) for o in chosen]

    def _variant(self, name: str) -> Variant | None:
        if not (chosen := self.critical()) or any(g.model == "swing" for g in self.grids):
            return None
        return variant(name, chosen, VARIANTS[name])

    @lazy
    def _constant_power(self) -> Variant | None:
        return self._variant(CONSTANT_POWER)

    @lazy
    def variants(self) -> list[Variant]:
        """The critical events with other loads, and with weaker governors."""
        others = (self._variant(name) for name in VARIANTS if name != CONSTANT_POWER)
        return [found for found in (self._constant_power, *others) if found]

    @lazy
    def relief(self) -> str:
        """A sentence, if a linear model passes only because the voltage and the load stay low."""
        if not (self.linear and all(outcome.passes for outcome in self.outcomes)):
            return ""
        if not any(grid.load_exponent for grid in self.grids) or not self._constant_power:
            return ""
        worst, other = self.worst.metrics, self._constant_power.outcome
        start = "Load relief carries this: with constant-power load"
        if other is None or not other.survives:
            return f"{start} the grid is unstable."
        nadir = self.code.limit("nadir")
        made_up = sum(p.mw for p in worst.pickups) + sum(d.peak_mw for d in worst.duties)
        sags = worst.lowest_voltage < _SAG and made_up < worst.lost_mw / 2
        deeper = other.figure("nadir") > 2 * self.worst_figure(nadir) + 1e-3
        shown = [self.code.limit(name) for name in other.broken] or [nadir] * (deeper or sags)
        figures = " and ".join(f"the {k.noun} is {k.text(other.figure(k.name), 3)}" for k in shown)
        voltage = f", at a voltage of {other.metrics.lowest_voltage:.2f} per unit" * sags
        return f"{start} {figures}{voltage}." if shown else ""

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

    def on(self, grid: int, event: Event | None) -> list[Outcome]:
        """Those of one event, or for None of all, on the grid at this position."""
        return self._by_event.get((grid, event), [])

    @lazy
    def _by_event(self) -> dict[tuple[int, Event | None], list[Outcome]]:
        found: dict[tuple[int, Event | None], list[Outcome]] = {}
        for outcome in self.outcomes:
            for event in (None, outcome.metrics.event):
                found.setdefault((self.cases.index(outcome.case), event), []).append(outcome)
        return found

    def beside(self, outcome: Outcome, other: "Compliance") -> Outcome:
        """The outcome of the same event in another table of the same events."""
        return other.outcomes[self.outcomes.index(outcome)]

    def where(self, outcome: Outcome) -> str:
        """The event in words, with its grid if there are several."""
        grid = f" in {outcome.case.name}" if len(self.cases) > 1 else ""
        return f"{outcome.metrics.event}{grid}"

    def devices(self) -> list[dict[str, Any]]:
        """For each entry that is built, its peak MW and its MWh, each in its own worst event.

        `hold_mwh` keeps up the power that it settles at for `hold` minutes.
        """
        rows: dict[int, dict[str, Any]] = {}
        for outcome in self.outcomes:
            where = self.where(outcome)
            for duty in outcome.metrics.duties:
                row = rows.setdefault(duty.entry, {"entry": duty.entry, "bus": duty.bus})
                row["limited"] = duty.limited or row.get("limited", False)
                row["hold_mwh"] = max(duty.held_mw * self.hold / 60, row.get("hold_mwh", 0.0))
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
        yield from diagnostics(self.outcomes, self.where)
        if self.relief:
            ways = "load_exponent=0", "--load-exponent 0"
            yield Diagnostic(
                "load relief", self.relief, *(f"Design for that with {w}." for w in ways)
            )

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
            "verified": self.verified,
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
        """For CSV. A column whose key has no unit in it is repeated at the end with its unit."""
        found = self._keyed()
        limits = (limit for limit in self.code.reported if limit.unit)
        return found | {f"{k.name} ({k.unit})": found[k.name] for k in limits}

    def _keyed(self) -> dict[str, list[Any]]:
        rows = (self.verification or self).rows()
        return {key: [row[key] for row in rows] for key in rows[0]}

    def to_pandas(self) -> "pd.DataFrame":
        """The table, with NaN for no figure. Its `attrs` hold the warnings and the assumptions."""
        import pandas as pd

        columns = self._keyed()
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
    """The events of `ours`, each from its run in ANDES. Its modes are the detailed model's."""

    ours: Compliance
    runs: tuple[Response, ...]

    @property
    def departures(self) -> list[str]:
        """The records that ANDES could not run as they are, so that its runs prove nothing."""
        return list(dict.fromkeys(name for run in self.runs for name in run.departures))

    @property
    def passes(self) -> bool:
        return not self.departures and super().passes

    def row(self, outcome: Outcome) -> dict[str, Any]:
        row, failure = outcome.row(), outcome.metrics.failure
        del row["beyond_headroom_mw"]
        if failure:
            row["broken"] = "ended early"
        if self.departures:
            row |= {"passes": False, "flags": ", ".join([*outcome.flags, "other models"])}
        linear, names = (
            self.beside(outcome, self.ours).row(),
            [k.name for k in self.code.reported],
        )
        first = {key: row.pop(key) for key in ("grid", "event", *names, "passes")}
        beside = {f"linear_{name}": linear[name] for name in names}
        return first | beside | row

    def diagnostics(self) -> Iterator[Diagnostic]:
        """On other models, on runs that end early, on instability, and for each broken limit."""
        if self.departures:
            yield Diagnostic(
                "not verified",
                f"ANDES cannot run these records as they are: {listing(self.departures, 8)}. So "
                "its runs verify nothing.",
                "Export the case, and run it in your own simulator.",
            )
        failed = [(o, o.metrics.failure) for o in self.outcomes if o.metrics.failure]
        for outcome, failure in failed[:1]:
            more = f" So do {len(failed) - 1:,} more." if failed[1:] else ""
            facts = f"The nonlinear run of the {self.where(outcome)} fails. {failure.detail}{more}"
            yield Diagnostic(failure.kind, facts, "Study that event in your own simulator.")
        for outcome in [o for o in self.outcomes if o.growing is not None][:1]:
            yield Diagnostic(
                "unstable",
                f"On the detailed model, {outcome.case.name} is unstable before any event.",
                "Plan on the model 'detailed', with a limit on the damping ratio.",
            )
        for limit, bound in self.code.bounds.items():
            if broken := [outcome for outcome in self.outcomes if limit.name in outcome.broken]:
                worst = max(broken, key=lambda outcome: outcome.badness(limit))
                of = f"the {self.where(worst)}" if limit.per_event else worst.case.name
                yield Diagnostic(
                    "not verified",
                    f"In ANDES, the {limit.noun} of {of} is {worst.figure(limit.name):.4g}, which "
                    f"breaks the limit of {bound:.4g}. Our own model has "
                    f"{self.beside(worst, self.ours).figure(limit.name):.4g}.",
                )


def text_table(caption: str, columns: dict[str, list[Any]], warnings: Any, digits: int) -> str:
    """What `html_table` shows, for `print`."""
    import pandas as pd

    table = pd.DataFrame(columns)
    body = table.to_string(index=False, float_format=f"{{:,.{digits}g}}".format)
    lines = [caption, *[body] * bool(len(table)), *(f"Warning: {text}" for text in warnings)]
    return "\n".join(lines)

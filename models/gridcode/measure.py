"""A grid code as a measure: outputs that must each stay at or below a ceiling."""

from collections.abc import Container, Iterator, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from ..basics import checks
from ..basics.checks import Array
from ..basics.lazy import lazy
from ..decisions.decision import Decision
from ..measure import Measure
from .code import Code
from .events import Event
from .limits.limit import Limit, ModeLimit
from .rows import Rows
from .simulator import Simulator

# With more events than this, what was computed for each is not kept for the next call.
_KEPT = 40
# An output below this share of its ceiling, or of the leader, is in no danger of reaching it first.
_RIVAL = 0.8
# One that has led before is followed for as long as it is above this share.
_HELD = 0.97


class Condition(NamedTuple):
    """One limit in one event of one grid, given by position. A limit on modes has no event."""

    grid: int
    event: Event | None
    limit: Limit
    rows: slice


class CodeMeasure(Measure):
    """The code holds where `values` ≤ `ceilings`. Each of the `conditions` has several outputs.

    A condition's largest output is its figure, `mirrored` if the limit is a least one. `owner`
    gives each output's place in `conditions`. `grids` are names for messages, one per simulator.
    """

    def __init__(
        self,
        simulators: Sequence[Simulator],
        decision: Decision,
        code: Code,
        grids: Sequence[str] = (),
    ) -> None:
        self.code, self._grids = code, tuple(grids) or ("",) * len(simulators)
        modal = [limit for limit in code.bounds if isinstance(limit, ModeLimit)]
        parts: list[tuple[int, Rows]] = []
        for grid, model in enumerate(simulators):
            events = dict.fromkeys(code.events_on(model.system, self._grids[grid]))
            if len(modal) < len(code.bounds):
                parts += [(grid, model.event_rows(decision, code, event)) for event in events]
            parts += [(grid, model.mode_rows(decision, code, limit)) for limit in modal]
        self._lay_out(parts)

    def _lay_out(self, parts: Sequence[tuple[int, Rows]]) -> None:
        """Give rows to these parts, each with the position of its grid."""
        self._places, self._parts = [grid for grid, _ in parts], [part for _, part in parts]
        conditions, starts, code = [], [0], self.code
        for grid, part in parts:
            end = starts[-1]
            for limit, width in part.widths.items():
                conditions.append(Condition(grid, part.event, limit, slice(end, end + width)))
                end += width
            starts.append(end)
        self.conditions, self._starts = tuple(conditions), np.array(starts)
        widths = [c.rows.stop - c.rows.start for c in conditions]
        self.dear = any(part.dear for part in self._parts)
        self.owner = np.repeat(np.arange(len(conditions)), np.array(widths, int))
        self.ceilings = checks.frozen([code.bound(c.limit) for c in conditions])[self.owner]

    @lazy
    def names(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(
            f"{self.describe(c)} [{k}]"
            for c in self.conditions
            for k in range(c.rows.stop - c.rows.start)
        )

    def describe(self, condition: Condition) -> str:
        """Such as "the nadir after the trip of 4031 in summer"."""
        after = f" after the {condition.event}" if condition.event else ""
        where = f" in {self._grids[condition.grid]}" if len(set(self._grids)) > 1 else ""
        return f"the {condition.limit.noun}{after}{where}"

    def figure(self, condition: Condition, values: Array) -> float:
        """A condition's figure, from all the outputs."""
        limit, most = condition.limit, values[condition.rows].max()
        return float(limit.mirrored(most, self.code.bound(limit)))

    def only(self, events: Container[tuple[int, Event]]) -> tuple["CodeMeasure", Any]:
        """The outputs of the modes and of these events, each with its grid; and their rows here."""
        pairs = zip(self._places, self._parts, strict=True)
        kept = [not part.event or (grid, part.event) in events for grid, part in pairs]
        other = copy(self)
        vars(other).pop("names", None)
        other._lay_out([(self._places[k], self._parts[k]) for k in np.flatnonzero(kept)])
        return other, np.flatnonzero(np.repeat(kept, np.diff(self._starts)))

    def plus(self, parts: Sequence[tuple[int, Rows]]) -> "CodeMeasure":
        """With the outputs of more parts, each with its grid, after these."""
        other = copy(self)
        vars(other).pop("names", None)
        other._lay_out([*zip(self._places, self._parts, strict=True), *parts])
        return other

    def of(self, decision: Decision) -> "CodeMeasure":
        """The same outputs for another decision."""
        other = copy(self)
        other._parts = [part.of(decision) for part in self._parts]
        return other

    def prices(self, duals: Mapping[str, float]) -> dict[str, float]:
        """The shadow price of each limit, from the duals of a model's rows "code[0]", "code[1]"…"""
        prices = dict.fromkeys(self.code.limits, 0.0)
        for row, owner in enumerate(self.owner):
            if (name := self.conditions[owner].limit.name) in prices:
                prices[name] += duals.get(f"code[{row}]", 0.0)
        return prices

    def values(self, x: Array, rows: Any = None) -> Array:
        whole = rows is None
        rows = np.arange(len(self.owner))[slice(None) if whole else rows]
        values, groups = np.empty(len(rows)), list(self._grouped(rows))
        for part, own, local in groups:
            values[own] = part.values(x, local, once=whole or len(groups) > _KEPT)
        return values

    def jacobian(self, x: Array, rows: Any) -> Array:
        rows = np.arange(len(self.owner))[rows]
        jacobian, groups = np.empty((len(rows), len(x))), list(self._grouped(rows))
        for part, own, local in groups:
            jacobian[own] = part.jacobian(x, local)
            if len(groups) > _KEPT:
                part.forget()
        return jacobian

    def rivals(self, values: Array, held: Any) -> Any:
        found = held & (values > _HELD * self.ceilings)
        for *_, rows in self.conditions:
            part = self._parts[np.searchsorted(self._starts, rows.start, side="right") - 1]
            found[rows.start + part.rivals(values[rows])] = True
        shares = values / self.ceilings
        return found & (shares > _RIVAL * shares.max(initial=0.0).clip(max=1.0))

    def fresh(self, free: Any = None) -> "CodeMeasure":
        other = copy(self)
        other._parts = [part.fresh(free) for part in self._parts]
        return other

    def direct(self) -> "CodeMeasure":
        other = copy(self)
        other._parts = [part.direct() for part in self._parts]
        return other

    def _grouped(self, rows: Any) -> Iterator[tuple[Rows, Any, Any]]:
        """Each part that these rows need, which of them are its own, and their places in it."""
        parts = np.searchsorted(self._starts, rows, side="right") - 1
        for k in np.unique(parts):
            yield self._parts[k], parts == k, rows[parts == k] - self._starts[k]

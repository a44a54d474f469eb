"""The same events under other assumptions, to show what a verdict rests on."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...models.basics.errors import InputError
from ...models.grid import Grid
from ...models.gridcode.outcome import Outcome

CONSTANT_POWER = "constant-power loads"
VARIANTS: dict[str, Callable[[Grid], Grid]] = {
    CONSTANT_POWER: lambda grid: grid.with_(load_exponent=0.0),
    "impedance loads": lambda grid: grid.with_(load_exponent=2.0),
    "a fifth less from governors": lambda grid: grid.weakened(0.8),
}


class Variant(NamedTuple):
    """The worst of so many `events` under another assumption; or None, and `why` it has none."""

    name: str
    outcome: Outcome | None
    events: int
    why: str = ""

    @property
    def holds(self) -> bool:
        return self.outcome is not None and self.outcome.passes

    def row(self) -> dict[str, Any]:
        own = self.outcome.row() if self.outcome else {"failure": self.why}
        return {"assumption": self.name, "holds": self.holds, "events_run": self.events, **own}


def variant(
    name: str,
    chosen: Sequence[tuple[Grid, Outcome]],
    change: Callable[[Grid], Grid],
    modes: bool = False,
) -> Variant:
    """Run these events again, each on its changed grid. With `modes`, those are found again too."""
    found = []
    try:
        changed = {grid: change(grid) for grid in dict.fromkeys(g for g, _ in chosen)}
        for grid, outcome in chosen:
            case = replace(outcome.case, simulator=changed[grid].simulator)
            if modes and outcome.code.limits_modes:
                case = replace(case, modes=case.simulator.modes(case.decision, case.amounts))
            found.append(outcome.again(case))
    except InputError as error:
        return Variant(name, None, len(chosen), str(error))
    return Variant(name, max(found, key=lambda outcome: outcome.severity), len(found))

"""Does the place matter? The price of meeting the same code in other ways."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ...models.basics.checks import Array, Label
from ...models.decisions.decision import Decision
from ...models.gridcode.outcome import Outcome

# A price is found to within this share, in at most so many runs of each event.
_CLOSE, _TRIES = 0.005, 10
# A way that needs over so many times the plan's price is taken not to meet the code.
_HOPELESS = 40.0
# So many of the most promising buses are tried alone: on a linear model, and in nonlinear runs.
_SINGLES = {True: 8, False: 3}


class Alternatives(NamedTuple):
    """Prices, in the units of x. One is None where that way was not found to meet the code.

    `single` is the least at one `bus`, of the `tried` most promising. `tuned` is with the plan's
    own sites and the values from which tuning begins. With `partial`, only the plan's
    worst events were run, so the true prices may be higher.
    """

    even: float | None
    single: float | None
    bus: Label | None
    tried: int
    tuned: float | None
    partial: bool

    def row(self, scale: float) -> dict[str, Any]:
        """For JSON, with the prices times `scale`."""
        prices = {"even": self.even, "single": self.single, "tuned": self.tuned}
        return self._asdict() | {key: price and price * scale for key, price in prices.items()}


def alternatives(plan: Any) -> Alternatives:
    decision, table, added = plan.problem.decision, plan.compared, plan.added
    room = plan.problem.placement.limits.upper - decision.base
    outcomes = [outcome for _, outcome in table.critical() if outcome.survives]
    way = _Way(outcomes, decision, room, float(decision.tariff @ added), plan.compared)
    cheapest = [
        min(decision.entries(bus), key=lambda i: (not room[i], decision.tariff[i]))
        for bus in dict.fromkeys(decision.buses)
    ]
    even = way.price(1.0 * np.isin(np.arange(len(added)), cheapest) * (room > 0))
    order = [i for i in np.argsort(-added, kind="stable") if room[i]]
    singles = [np.eye(1, len(added), i)[0] for i in order[: _SINGLES[table.linear]]]
    if np.count_nonzero(added) == 1:
        best, single = singles[0], plan.least_price
    else:
        best = min(singles, key=lambda x: way.excess(x, way.spent))
        single = way.price(best)
    tuned = None
    if not plan.tuned and (devices := _tuned(decision)):
        tuned = _Way(outcomes, devices, room, way.spent, plan.compared).price(added, 0.5)
    bus = None if single is None else decision.buses[best.argmax()]
    return Alternatives(even, single, bus, len(singles), tuned, len(outcomes) < len(table.outcomes))


def _tuned(decision: Any) -> Decision | None:
    """With each device where its tuning would begin, if that changes any."""
    given = getattr(decision, "devices", [])
    devices = list(given)
    for i, device in enumerate(given):
        for key, ends in device.ranges.items():
            devices[i] = devices[i].but(key, max(device.first(key, *ends), getattr(device, key)))
    return None if devices == given else decision.of(np.arange(len(devices)), devices)


class _Way:
    """Prices other allocations of a decision, by the plan's own worst events."""

    def __init__(
        self, outcomes: Sequence[Outcome], decision: Decision, room: Array, spent: float, table: Any
    ) -> None:
        self._outcomes, self._decision, self._room, self.spent = outcomes, decision, room, spent
        self._bare = _excess([table.before.outcomes[table.outcomes.index(o)] for o in outcomes])
        self._known: dict[bytes, float] = {}

    def _added(self, shape: Array, price: float) -> Array:
        return np.minimum(shape * price / (self._decision.tariff @ shape), self._room)

    def excess(self, shape: Array, price: float) -> float:
        """By how much the code is broken, when so much is spent in these proportions."""
        x = self._decision.base + self._added(shape, price)
        if x.tobytes() not in self._known:
            self._known[x.tobytes()] = _excess(self._runs(x))
        return self._known[x.tobytes()]

    def _runs(self, x: Array) -> list[Outcome]:
        cases = {}
        for outcome in self._outcomes:
            if (case := outcome.case) not in cases:
                modal = outcome.code.limits_modes
                modes = case.simulator.modes(self._decision, x) if modal else case.modes
                cases[case] = replace(case, decision=self._decision, amounts=x, modes=modes)
        return [outcome.again(cases[outcome.case]) for outcome in self._outcomes]

    def price(self, shape: Array, first: float = 1.0) -> float | None:
        """By secants on the inverse of the worst figure, which is nearly linear in the price."""
        points, price = [(0.0, 1 / (1 + self._bare))], first * self.spent
        for _ in range(_TRIES):
            points.append((price, 1 / max(1 + self.excess(shape, price), 1e-9)))
            short = max(at for at, met in points if met < 1 or not at)
            enough = min((at for at, met in points if met >= 1 and at), default=inf)
            (a, low), (b, high) = points[-2:]
            guess = b + (1 - high) * (b - a) / (high - low) if high != low and low else -1.0
            if abs(guess - price) < _CLOSE * price or enough - short < _CLOSE * price:
                price = guess if abs(guess - price) < _CLOSE * price else enough
                break
            price = (
                min(guess, 4 * short or inf)
                if short < guess < enough
                else min((short + enough) / 2, 4 * short or inf)
            )
            if price > _HOPELESS * self.spent:
                return None
        else:
            price = enough
        return float(self._decision.price @ self._added(shape, price)) if price < inf else None


def _excess(outcomes: Sequence[Outcome]) -> float:
    if not all(outcome.survives for outcome in outcomes):
        return inf
    shares = [share for outcome in outcomes for share in outcome.excess.values()]
    return max(shares + [outcome.overload - 1 for outcome in outcomes if outcome.overloaded])

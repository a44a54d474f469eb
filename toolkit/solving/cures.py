"""The least that must be built for an event to be survived, or a device to keep its rating.

Neither has a gradient to follow. So each is found by bisection, and becomes a lower bound.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...models.basics.checks import Array
from ...models.gridcode.outcome import Outcome
from ...models.placement import Placement

# A cure is sought with so many times a typical site's size, at so many entries together. More
# than the first two counts share what the second would get.
_SIZE, _TOGETHER = 2.0, (3, 8, 24, 300)
_BISECTIONS = 7
# A cure is this much larger than the least that was seen to work, since it is on a cliff's edge.
_SPARE = 1.03
# A device is made at most so many times larger to keep it within its rating.
_MOST_GROWTH = 64.0


def _with(outcome: Outcome, x: Array) -> Outcome:
    """The same event with another allocation. The modes stay as they were."""
    return outcome.again(replace(outcome.case, amounts=x))


def collapses(outcome: Outcome) -> bool:
    """Whether it is the event that the grid does not survive."""
    return outcome.metrics.failure is not None or outcome.metrics.growing is not None


def cure(outcome: Outcome, placement: Placement) -> Array | None:
    """Lower bounds with which the event is survived, from the entries whose voltage dips most."""
    limits, buses = placement.limits, placement.decision.buses

    def works(x: Array) -> bool:
        return not placement.too_many_sites(x) and not collapses(_with(outcome, x))

    if not np.array_equal(limits.lower, outcome.case.amounts) and works(limits.lower):
        return limits.lower
    run = outcome.response()
    with np.errstate(all="ignore"):
        voltages = np.nan_to_num(run.voltages[run.time <= 2.0], nan=0.0)
    rest = outcome.case.simulator.system.voltage(run.buses)
    dip = dict(zip(run.buses, rest - voltages.min(axis=0), strict=True))
    open_: list[int] = np.flatnonzero(limits.reach > limits.lower).tolist()
    ranked = sorted(open_, key=lambda i: (-dip.get(buses[i], 0.0), placement.decision.tariff[i]))

    def filled(entries: list[int]) -> Array:
        more = _SIZE * limits.size(limits.lower) * np.isin(np.arange(len(buses)), entries)
        return limits.repair(limits.lower + more * min(_TOGETHER[1] / len(entries), 1.0))

    counts = dict.fromkeys(min(n, len(ranked), placement.max_sites or n) for n in _TOGETHER)
    if not (count := next((n for n in counts if n and works(filled(ranked[:n]))), 0)):
        return None
    few = count <= _TOGETHER[1]
    others = [[i] for i in ranked[:count] if count > 1] if few else [ranked[: max(counts)]]
    found = [_least(limits.lower, x, works) for x in map(filled, others) if works(x)]
    if not (found and few):
        found.append(_least(limits.lower, filled(ranked[:count]), works))
    return min(found, key=lambda x: float(placement.decision.tariff @ x))


def enlarged(outcome: Outcome, entry: int, placement: Placement) -> float | None:
    """The rating at which an overloaded device just keeps to it, if there is one in reach."""
    x = outcome.case.amounts

    def works(trial: Array) -> bool:
        return entry not in _with(outcome, trial).overloaded

    most = min(
        placement.limits.reach[entry], max(_MOST_GROWTH * x[entry], placement.limits.size(x)[entry])
    )
    far = np.where(np.arange(len(x)) == entry, most, x)
    return float(_least(x, far, works, 12)[entry]) if works(far) else None


def _least(
    near: Array, far: Array, works: Callable[[Array], bool], bisections: int = _BISECTIONS
) -> Array:
    """A point between the two that works, as `far` does, and is not much further than need be."""
    low, high = 0.0, 1.0
    for _ in range(bisections):
        share = (low + high) / 2
        low, high = (low, share) if works(near + share * (far - near)) else (share, high)
    return near + min(_SPARE * high, 1.0) * (far - near)

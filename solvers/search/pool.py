"""What more of each entry is worth at a point, and the working set that this picks out of many."""

import numpy as np

from ...models.basics.checks import Array
from ...models.limits.region import Limits
from ...models.placement import Placement
from ..backend import Backend, Run
from ..check import kkt
from ..threads import blas_threads
from .multistart import Search, progress
from .starts import Starts

# Up to this many entries are solved for together. Of more, this many join at a time.
_TOGETHER, _JOINING = 32, 24
# An entry joins if its first unit would lower the objective by this share of what the best does.
_HELPS = 1e-4
# An entry this close to its least, relatively, has nothing.
_TRACE = 1e-5


def worth(backend: Backend, run: Run) -> tuple[Array, Array]:
    """The fall in the objective per unit at each entry: with the ceilings at their prices, and
    with every other row at its price too. Where a ceiling is broken, both are the fall in that."""
    placement, sites = backend.placement, len(run.amounts)
    with blas_threads(placement.order):
        linear = backend.linearise(run, run.limits or backend.limits, backend.measure)
    slopes, ceiling = linear.jacobian[:, :sites], np.isin(linear.names, backend.ceiling_rows)
    if (broken := np.isin(linear.names, linear.broken())).any():
        side = np.where(linear.values > linear.high, 1.0, -1.0)
        mend = -(broken * side / np.abs(linear.values).clip(1e-300)) @ slopes
        # Scaled so that the best entry is worth several times its price.
        price = placement.unit_price
        mend *= 4 / (mend / np.where(price > 0, price, 1.0)).max(initial=1e-300)
        return mend, mend
    prices = kkt.multipliers(linear).rows
    own = -linear.gradient[:sites]
    return own + placement.unit_price - (prices * ceiling) @ slopes, own - prices @ slopes


def needs_working_set(placement: Placement, limits: Limits) -> bool:
    """Whether there are too many entries to solve for together. A dear solve picks its own."""
    return (
        placement.decision.sparse
        and not placement.dear
        and int((limits.reach > limits.lower).sum()) > _TOGETHER
    )


def working_set(search: Search) -> tuple[Limits, list[Array]]:
    """Limits that leave out entries that would not help, and the best point within them.

    The entries that are worth most join a local solve, and those that it leaves at their least go
    again, until none outside it would help. All that ever joined stay in the limits.
    """
    placement, limits = search.placement, search.backend.limits
    movable = limits.reach > limits.lower
    if not needs_working_set(placement, limits):
        return limits, []
    start = limits.repair(search.seeds[0]) if search.seeds else search.backend.fallback()
    run, pool = search.score(start, limits.only(np.flatnonzero(start > limits.lower))), set[int]()
    if search.seeds:
        run = search.solve([(start, run.limits)])[0]
    tried: set[frozenset[int]] = set()
    while np.isfinite(run.objective):
        # An interior method leaves a trace of every entry, which would make the ranking dearer.
        clean = search.backend.score(run.limits.snap(run.amounts, _TRACE), run)
        gross, net = worth(search.backend, run.moved_to(clean) if clean.feasible else run)
        price = placement.unit_price
        helps = movable & (run.limits.upper <= limits.lower) & (net > _HELPS * gross.max())
        order = np.argsort(-net / np.where(price > 0, price, 1.0), kind="stable")
        kept = np.flatnonzero(run.amounts - limits.lower > _TRACE * limits.size(limits.lower))
        chosen = frozenset([*kept, *order[helps[order]][: max(_JOINING, len(kept))]])
        pool |= chosen
        if not helps.any() or chosen in tried:
            break
        tried.add(chosen)
        progress.info(
            "solving with %d candidates, since %d more would help", len(chosen), helps.sum()
        )
        within = limits.only(sorted(chosen))
        start = run.amounts if kept.size else Starts(placement, within).water_filling()
        run = search.solve([(start, within)])[0]
    return limits.only(sorted(pool)), [run.amounts]

"""Branch and bound on the sites' intervals, which closes the separable bound's gap on small grids.

One certificate serves a whole box, so the bound's gap falls as the square of the box's width. The
boxes with the lowest bounds are halved, many at a time, and each half is tuned from its parent's.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...models.basics.checks import Array
from ...models.limits.region import FEASIBLE
from ...models.placement import Placement
from ...models.proofs.boxes import tightened
from ...models.proofs.tuning import Boxes, Relaxation, Stage, tune

# Boxes halved at a time: enough for NumPy's overhead not to count.
_BATCH = 128
# Numbers kept for the open boxes, before branching gives up: about 400 MB.
_ROOM = 5e7
# The worst disturbance changes from box to box, and tuning cannot leave its parent's for another
# that needs a wholly different certificate. So one batch in so many starts afresh.
_AFRESH = 3


def branch(
    problem: Relaxation,
    root: Boxes,
    placement: Placement,
    gap: float,
    target: Callable[[Array], float],
    most: float = math.inf,
) -> Iterator[float]:
    """Yield a proved bound on the optimum after each batch, until `most` boxes have been tuned.

    `target` is shown promising points, and answers with the bound that would close the gap on the
    best point known. Parts where the objective is at least that are dropped, and the last bound
    reaches it if none is left. `placement` has the limits on sites and on whole devices.
    """
    stage = Stage(min(gap / 3, 0.01), 14, points=7, pieces=16)
    first = replace(stage, softness=3 * stage.softness, evaluations=24, lowering=0.01)
    room = _ROOM / (sum(array.size for array in vars(root).values()) + 200)
    pool: list[tuple[float, int, Boxes]] = []
    boxes, count, enough, order = root, 0, math.inf, itertools.count()
    for batch in itertools.count(1):
        lowest = np.argsort(boxes.bound)[:4]
        enough = min(enough, target(boxes.centre.clip(boxes.lower, boxes.upper)[lowest]))
        for k in np.flatnonzero(boxes.bound < enough):
            heapq.heappush(pool, (boxes.bound[k], next(order), boxes[[k]]))
        bound = float(min(pool[0][0], enough)) if pool else enough
        yield bound
        if bound >= enough or count >= most or len(pool) > room:
            return
        parents = [heapq.heappop(pool)[2] for _ in range(min(_BATCH, len(pool)))]
        boxes = Boxes.joined(parents)
        boxes = _halves(problem, boxes[boxes.bound < enough], placement)
        if len(boxes):
            if len(problem.corners) > 1 and batch % _AFRESH == 0:
                boxes = tune(problem, boxes.without_certificate(), first, enough)
            else:
                boxes = tune(problem, boxes, stage, enough)
            count += max(len(boxes), _BATCH // 4)


def _halves(problem: Relaxation, boxes: Boxes, placement: Placement) -> Boxes:
    """Halve each box at the site whose width loosens its bound most. Empty halves are dropped."""
    lower, upper = boxes.lower, boxes.upper
    strain = np.nan_to_num(boxes.strain * boxes.centre**2)
    # A certificate can avoid strain by ignoring a site, so width counts for something by itself.
    strain += 0.01 * strain.mean(axis=1, keepdims=True) + 1e-300
    site = (strain * np.log(upper / lower) ** 2).argmax(axis=1)
    cut, middle = np.eye(lower.shape[1], dtype=bool)[site], np.sqrt(lower * upper)
    lower = np.vstack([lower, np.where(cut, middle, lower)])
    upper = np.vstack([np.where(cut, middle, upper), upper])
    lower, upper = _admitted(placement, *tightened(lower, upper, problem.rows, problem.sides))
    halves = replace(Boxes.joined([boxes, boxes]), lower=lower, upper=upper)
    return halves[(lower <= upper).all(axis=1)]


def _admitted(placement: Placement, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Shrink boxes to whole devices, and close the other sites once enough are in use."""
    base = placement.decision.base
    if size := placement.device_size:
        lower = placement.with_devices(np.ceil((lower * (1 - FEASIBLE) - base).clip(0) / size))
        upper = placement.with_devices(np.floor((upper * (1 + FEASIBLE) - base) / size))
    if placement.max_sites is not None:
        used = lower > base * (1 + FEASIBLE)
        spare = placement.max_sites - used.sum(axis=1, keepdims=True)
        upper = np.where((spare < 0) | ((spare == 0) & ~used), base, upper)
    return lower, upper

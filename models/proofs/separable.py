"""The separable bound on the optimum of a placement: what it covers, and its first box.

`certificate` holds the inequality, `boxes` minimises it, and `tuning` makes it tight. It is
close where damping is ample, and poor where resonances rule the cost and the limits are wide.
"""

import math
import time
from dataclasses import replace

import numpy as np

from ..aggregate import linear_program
from ..basics.checks import Array
from ..h2.swing import SwingCost, lossless
from ..limits.region import Limits
from ..placement import Placement
from .boxes import tightened
from .certificate import SwingData
from .tuning import Boxes, Relaxation, Stage, tune

Rows = tuple[Array, Array]

# Tuning holds some fifty n×n matrices.
_MOST_SITES = 1500
# The counts are fixed, so that no bound depends on a clock. On a large grid one evaluation is dear,
# and few are needed, since no one site matters much.
_SMALL = [
    Stage(0.1, 60, 0.01),
    Stage(0.01, 100),
    Stage(1e-3, 100),
    Stage(1e-4, 30),
    Stage(1e-6, 30),
]
_LARGE = [Stage(0.03, 9), Stage(3e-3, 30), Stage(1e-3, 20), Stage(3e-4, 25), Stage(3e-4, 25)]
_LARGE_FROM = 100
# How many directions are tried in search of a polytope's vertices.
_DIRECTIONS = 40


def covered(placement: Placement) -> SwingCost | None:
    """The cost, if the bound holds for this placement.

    That takes inertia and disturbances at the rotors of the swing model, a lossless network with
    no infinite bus, and the cost as the objective. Limits that it cannot use are left out.
    """
    cost = lossless(placement.cost)
    if cost is None or placement.price is not None:
        return None
    return cost if 1 < len(cost.grid) <= _MOST_SITES else None


def separable_bound(
    placement: Placement,
    limits: Limits,
    rows: Rows | None = None,
    *,
    point: Array | None = None,
    mix: Array | None = None,
    enough: float = math.inf,
    deadline: float = math.inf,
) -> float | None:
    """A proved lower bound on the objective within `limits` and the rows A·m ≤ b, if there is one.

    A good `point`, and the weights of its worst disturbance, shorten the tuning. That ends once
    the bound reaches `enough`, which it never passes, or at the wall-clock time `deadline`.
    """
    found = relax(placement, limits, rows, point, mix, enough)
    return None if found is None else min(float(tuned(*found, enough, deadline).bound[0]), enough)


def tuned(problem: Relaxation, box: Boxes, enough: float, deadline: float) -> Boxes:
    """One box, after the full tuning."""
    for stage in _SMALL if len(problem.existing) < _LARGE_FROM else _LARGE:
        if box.bound[0] >= enough or time.time() > deadline:
            break
        before, box = box.bound[0], tune(problem, box, stage, enough, deadline)
        # Harder stages gain about this one's softness, which is nothing beside a wide gap.
        gap, gain = enough - box.bound[0], box.bound[0] - before
        if gap > max(30 * stage.softness * enough, 4 * gain) and box.bound[0] > 0:
            break
    return box


def relax(
    placement: Placement,
    limits: Limits,
    rows: Rows | None,
    point: Array | None,
    mix: Array | None,
    enough: float,
) -> tuple[Relaxation, Boxes] | None:
    """The problem as arrays, and a box outside which the objective is at least `enough`."""
    if (cost := covered(placement)) is None:
        return None
    grid, weights, n = cost.grid, cost.weights, len(cost.grid)
    matrix = np.reshape([quota.members for quota in limits.quotas], (-1, n)).astype(float)
    sides = np.array([quota.total for quota in limits.quotas])
    if rows is not None:
        matrix, sides = np.vstack([matrix, rows[0]]), np.append(sides, rows[1])
    used = matrix.any(axis=1) & np.isfinite(sides)
    matrix, sides = matrix[used], sides[used]
    upper = limits.reach
    if placement.sparsity:
        # No cost is negative, so the penalty alone rules out anything larger.
        upper = np.minimum(upper, (grid.inertia + enough / placement.sparsity).clip(limits.lower))
    if np.isinf(upper).any():
        upper = np.minimum(upper, limits.lower + _most_added(limits.lower, upper, matrix, sides))
    if np.isinf(upper).any():
        return None
    (lower,), (upper,) = tightened(limits.lower[None], upper[None], matrix, sides)
    if (lower > upper).any():
        return None
    if point is None:
        point = replace(limits, upper=upper).fill(cost.leading(), placement.sparsity)
    swing = SwingData(
        grid.laplacian, grid.damping, weights.angle, weights.frequency, weights.kinetic
    )
    corners, shares = _corners(placement, cost, point, mix)
    problem = Relaxation(swing, corners, matrix, sides, placement.sparsity, grid.inertia)
    box = Boxes.untuned(lower, upper, point, shares)
    return problem, replace(box, bound=np.array([placement.penalty(lower)]))


def _most_added(lower: Array, upper: Array, rows: Array, sides: Array) -> float:
    """More than the rows let the sites without a cap take between them."""
    if not len(rows):
        return math.inf
    capped, unit = np.isfinite(upper), lower.max()
    matrix = np.vstack([rows, np.eye(len(lower))[capped]])
    room = np.append(sides - rows @ lower, (upper - lower)[capped])
    size = np.abs(matrix).max(axis=1)
    result = linear_program(-1.0 * ~capped, matrix / size[:, None], room / size / unit)
    return unit * (1e-6 - 1.001 * result.fun) if result.status == 0 else math.inf


def _corners(
    placement: Placement, cost: SwingCost, point: Array, mix: Array | None
) -> tuple[Array, Array]:
    """Disturbances whose hull is in the set, and weights on them to start from.

    Of a polytope they are a sample of its vertices, and `mix`, which has to be in it.
    """
    chosen, patterns = placement.aggregate, cost.disturbances.patterns
    if not chosen.robust:
        return (chosen.h @ patterns)[None], np.ones(1)
    if chosen.kind == "polytope":
        lead = cost.fresh().values(point)
        noise = np.random.default_rng(0).lognormal(0.0, 1.0, (_DIRECTIONS, len(lead)))
        directions = lead * noise ** np.linspace(0, 2, _DIRECTIONS)[:, None]
        vertices = np.unique([chosen.maximise(costs)[0] for costs in directions], axis=0)
        corners = (vertices if mix is None else np.vstack([mix, vertices])) @ patterns
        guess, given = np.ones(len(corners)), np.eye(1, len(corners))[0]
    else:
        lead = patterns @ (1 / (cost.grid.damping * point))
        corners, guess = chosen.h[0] * patterns, (lead / lead.max()) ** 4
        given = guess if mix is None else mix
    return corners, 0.9 * given / given.sum() + 0.1 * guess / guess.sum()

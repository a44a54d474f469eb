"""Bounds on the cost that need no Lyapunov solve, and the bound on the optimum that they prove.

The cost f(v, N, S) is linear in v and in (N, S), and never negative. Two slices of it are known:
f(d, N, S) = ½(tr(NL⁺) + Σ sᵢ/mᵢ) and f(v, 0, D) = ½ Σ vᵢ/mᵢ. Expanding f(v − λd, 0, S − αD), whose
sign is known when λ and α are extremes of v/d and s/d, bounds the frequency part by

    ½ Σ (λsᵢ + αvᵢ − λαdᵢ)/mᵢ

from below for like extremes, and from above for unlike ones. This is at least as tight as either
ratio alone. The angle part lies between min(v/d) and max(v/d) times ½ tr(NL⁺).
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..basics.checks import Array
from ..basics.errors import InputError
from ..h2.swing import LOSSLESS, SwingCost, lossless
from ..limits.region import Limits
from ..placement import Placement


@dataclass(frozen=True)
class Bounds:
    """The tightest bounds on the cost that we have, and those of the paper's Theorem 2."""

    lower: float
    upper: float
    paper_lower: float
    paper_upper: float


def _frequency_weights(v: Array, s: Array, d: Array) -> tuple[list[Array], list[Array]]:
    """The w of each lower bound Σ wᵢ/mᵢ on the frequency part, and of each upper bound."""
    ratio, effort = v / d, s / d
    w = [
        (lam * s + alpha * v - lam * alpha * d) / 2
        for lam in (ratio.min(), ratio.max())
        for alpha in (effort.min(), effort.max())
    ]
    return [w[0], w[3]], [w[1], w[2]]


def _even_disturbance(cost: SwingCost) -> list[Array]:
    """The largest multiple of d that an adversary may pick: its cost is known exactly."""
    chosen = cost.disturbances
    even = chosen.stretch(cost.grid.damping) if chosen.by_site else None
    return [] if even is None else [even]


def cost_bounds(placement: Placement, inertia: Array, v: Array) -> Bounds:
    """Bounds on the cost at an allocation, where `v` is the disturbance in force there."""
    if (cost := lossless(placement.cost)) is None:
        raise InputError(f"The bounds need {LOSSLESS}.")
    d, s = cost.grid.damping, cost.weights.frequency_at(inertia)
    angle = cost.angle_trace / 2
    total = angle + (s / inertia).sum() / 2
    below, above = _frequency_weights(v, s, d)
    lower = (v / d).min() * angle + max(w @ (1 / inertia) for w in below)
    upper = (v / d).max() * angle + min(w @ (1 / inertia) for w in above)
    lower = max([lower, *((even / d).min() * total for even in _even_disturbance(cost))])
    return Bounds(
        float(lower),
        float(upper),
        float(v.min() / d.max() * total),
        float(v.max() / d.min() * total),
    )


def optimum_bound(placement: Placement, limits: Limits, mixes: Iterable[Array]) -> float | None:
    """A proved lower bound on the objective within `limits`, from weights in the aggregate's set.

    It is the least value of a convex lower bound on the cost, which water filling finds exactly.
    """
    if (cost := lossless(placement.cost)) is None:
        return None
    grid, weights = cost.grid, cost.weights
    constant = (cost.angle_trace + weights.kinetic * len(grid)) / 2
    best = -np.inf
    for v in [*(mix @ cost.disturbances.patterns for mix in mixes), *_even_disturbance(cost)]:
        # The other lower bound has negative weights, so it is not convex.
        w = _frequency_weights(v, weights.frequency, grid.damping)[0][0].clip(0)
        m = limits.fill(w, placement.sparsity)
        penalty = placement.penalty(m) if placement.sparsity else 0.0
        best = max(best, (v / grid.damping).min() * constant + w @ (1 / m) + penalty)
    return float(best)

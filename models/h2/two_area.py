"""The cost of two sites on one line, in closed form. It uses no Lyapunov solver."""

from typing import Any

import numpy as np

from ..basics.checks import Array
from ..basics.errors import InputError
from ..grid import Grid
from ..metric import Weights


def site_costs(grid: Grid, weights: Weights, inertia: Any) -> Array:
    """g(m), so that the cost is g @ v. `inertia` has the two sites along its last axis.

    With the line's weight a and z_i = m_i·s + d_i, a disturbance at site i reaches the angle
    difference through z_j/Δ, its own frequency through (s·z_j + a)/Δ and the other through a/Δ:

        Δ(s) = s·z₁·z₂ + a·(z₁ + z₂) = c₃s³ + c₂s² + c₁s + c₀

    The squared H2 norm of (b₂s² + b₁s + b₀)/Δ is

        (b₂²·c₁/c₃ + b₁² − 2·b₀·b₂ + b₀²·c₂/c₀) / (2·(c₁c₂ − c₀c₃))
    """
    if len(grid) != 2 or grid.network != "lossless":
        raise InputError(f"The closed form is for two sites on a lossless line, not {grid!r}.")
    a, m, d = grid.laplacian[0, 0], np.asarray(inertia, dtype=float), grid.damping
    s = weights.frequency_at(m)
    # Reversing the last axis puts the other site, j, in the place of each site i.
    mj, dj, sj = m[..., ::-1], d[::-1], s[..., ::-1]
    c3, c2, c1, c0 = m * mj, m * dj + mj * d, d * dj + a * (m + mj), a * (d + dj)
    # c₁c₂ − c₀c₃, expanded so that nothing cancels under light damping.
    hurwitz = d * dj * c2 + a * (m**2 * dj + mj**2 * d)

    def squared_norm(b2: Any, b1: Any, b0: Any) -> Array:
        return (b2**2 * c1 / c3 + b1**2 - 2 * b0 * b2 + b0**2 * c2 / c0) / (2 * hurwitz)

    angle = weights.angle[0, 0] * squared_norm(0, mj, dj)
    return angle + s * squared_norm(mj, dj, a) + sj * squared_norm(0, 0, a)

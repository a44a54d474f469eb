"""A governor's transfer function, from its block diagram without limits or dead bands."""

import numpy as np
from numpy.polynomial import polynomial

from ...basics.checks import Array
from ..blocks import Blocks
from ..program import on_path
from .governor import Governor, Shaft


def transfer_function(
    governor: Governor, output: float, starting_time: float
) -> tuple[Array, Array]:
    """The numerator and denominator of −ΔPm/Δω, by rising powers of s, all on its own base.

    The electrical power is what the rotor leaves: Pm − 2H·s·Δω, where 2H is the `starting_time`.
    """
    blocks = Blocks()
    shaft = Shaft(blocks.input(0.0), blocks.input(output), output)
    a, b, c, d = blocks.program(power=governor.equations(blocks, shaft)).linearised()
    # Limiters that are not in charge keep states, which the power does not depend on.
    used = on_path(a, b, c)
    a, b, c = a[np.ix_(used, used)], b[used], c[0, used]
    below = _characteristic(a)
    by_speed, by_power = (_numerator(a, b[:, i], c, below) + d[0, i] * below for i in (0, 1))
    above = np.r_[0.0, starting_time * by_power] - np.r_[by_speed, 0.0]
    return polynomial.polytrim(above), polynomial.polytrim(below - by_power)


def _characteristic(a: Array) -> Array:
    return np.atleast_1d(np.poly(np.linalg.eigvals(a))).real[::-1]


def _numerator(a: Array, b: Array, c: Array, below: Array) -> Array:
    """That of c·(s − a)⁻¹·b. Its highest terms are exactly 0 as far as c·aᵏ·b is."""
    degree, pushed = len(a) - 1, b
    while degree >= 0 and not c @ pushed:
        degree, pushed = degree - 1, a @ pushed
    above = np.zeros(len(below))
    if degree >= 0:
        above[: degree + 1] = (_characteristic(a - np.outer(b, c)) - below)[: degree + 1]
    return above

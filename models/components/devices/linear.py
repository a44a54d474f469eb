"""A device as the linear models see it: its equations, linearised at its bus's voltage."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...basics.checks import Array
from ...basics.errors import InputError
from ..component import Terminal, start
from ..program import on_path
from .device import Device

_ROUNDING = 1e-10


class SmallSignal(NamedTuple):
    """z′ = a·z + b·(θ, ΔV) and (p, q) = c·z + d·(θ, ΔV), with a quasi-triangular.

    When all angles turn by one radian, z turns by `turn`, and nothing else changes.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    turn: Array

    @property
    def decoupled(self) -> bool:
        """Whether p follows θ alone, and q is a multiple of ΔV."""
        return not (self.b[:, 1].any() or self.c[1].any() or self.d[0, 1] or self.d[1, 0])


@lru_cache(maxsize=16384)
def small_signal(device: Device, voltage: float, omega: float) -> SmallSignal:
    """Without the states that do not lead from its bus back to it, such as a limiter's."""
    a, b, c, d = start([device], Terminal(voltage, 0, omega)).program.linearised()
    c, d = voltage * c[:2], voltage * d[:2]
    kept = on_path(a, b, c)
    a, b, c = a[kept][:, kept], b[kept], c[:, kept]
    # A state may be in any unit, and one that is far off the others' would cost digits.
    whole = np.block([[a, abs(b).sum(axis=1)[:, None]], [abs(c).sum(axis=0), 0.0]])
    scales = linalg.matrix_balance(whole, permute=False, separate=True)[1][0]
    scales = scales[:-1] / scales[-1]
    a, b, c = a * scales / scales[:, None], b / scales[:, None], c * scales
    if len(a) > 2:
        a, basis = linalg.schur(a)
        b, c = basis.T @ b, c @ basis
    held, pushed = np.vstack([a, c]), np.concatenate([b[:, 0], d[:, 0]])
    turn = np.linalg.lstsq(held, -pushed)[0]
    if abs(held @ turn + pushed).max() > 1e4 * _ROUNDING * abs(pushed).max():
        raise InputError(
            f"{type(device).__name__} depends on its bus's absolute angle, which has no meaning. "
            "Use the difference from an angle of its own, or `b.frequency`."
        )
    return SmallSignal(a, b, c, d, np.where(abs(turn) > _ROUNDING, turn, 0.0))

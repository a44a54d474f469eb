"""A governor as a transfer function."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.checks import Array
from ..basics.lazy import lazy


class Block(NamedTuple):
    """z' = a·z + b·ω, and the mechanical power falls by c·z + d·ω."""

    a: Array
    b: Array
    c: Array
    d: float


@dataclass(frozen=True, eq=False)
class Governor:
    """G(s) = −ΔPm/Δω, per unit of the system base for each rad/s, by rising powers of s.

    It is proper, and has no pole at zero. `headroom` is how far its power can rise.
    """

    numerator: Array
    denominator: Array
    headroom: float

    @lazy
    def block(self) -> Block:
        """The companion form in s/w, where w is the geometric mean of the poles' sizes.

        That keeps its entries near the poles in size, and each state near the speed.
        """
        order = len(self.denominator) - 1
        w = abs(self.denominator[0] / self.denominator[-1]) ** (1 / max(order, 1))
        scale = w ** (np.arange(order + 1) - order) / self.denominator[-1]
        below = self.denominator * scale
        above = np.pad(self.numerator, (0, order + 1 - len(self.numerator))) * scale
        a, b = w * np.eye(order, k=1), np.zeros(order)
        a[-1:], b[-1:] = -w * below[:-1], w
        return Block(a, b, (above - above[-1] * below)[:-1], float(above[-1]))

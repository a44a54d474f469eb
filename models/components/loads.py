"""Loads, and sources that have no dynamics of their own."""

from collections.abc import Sequence

from .blocks import Blocks
from .component import Component, Plant
from .signals import Signal

# Below this voltage a load turns into an impedance.
LOW_VOLTAGE = 0.7
# The lag, in seconds, with which a load follows its bus's frequency.
_MEASURING = 0.05


def voltage_law(b: Blocks, s: Plant, terms: Sequence[tuple[float, float]]) -> Signal:
    """Σ share·(V/V₀)^exponent over Σ share, for these pairs, and an impedance at low voltage."""
    level = b.maximum(s.voltage, min(LOW_VOLTAGE, s.voltage.rest - 1e-7))
    total = b.signal(sum(share * (level / s.voltage.rest) ** power for share, power in terms))
    return total / total.rest * (s.voltage / level) ** 2


class StaticLoad(Component):
    """P and Q go as powers of |V|. With two exponents of 0 it holds them, as a converter does."""

    family, parameters = "load", "Alpha Beta"

    def connect(self, b: Blocks, s: Plant) -> None:
        s.p = s.terminal.power.real * voltage_law(b, s, [(1.0, self.Alpha)])
        s.q = s.terminal.power.imag * voltage_law(b, s, [(1.0, self.Beta)])


class IEELBL(Component):
    """IEEE's load: three powers of |V| for each of P and Q, and a slope in frequency."""

    family, parameters = "load", "a1 a2 a3 a4 a5 a6 a7 a8 n1 n2 n3 n4 n5 n6"
    aliases = ("IEELAL", "IEELAR", "IEELOW", "IEELZN")

    def connect(self, b: Blocks, s: Plant) -> None:
        frequency = b.frequency(s.angle, s.terminal.omega, _MEASURING)
        active = [(self.a1, self.n1), (self.a2, self.n2), (self.a3, self.n3)]
        reactive = [(self.a4, self.n4), (self.a5, self.n5), (self.a6, self.n6)]
        s.p = s.terminal.power.real * voltage_law(b, s, active) * (1 + self.a7 * frequency)
        s.q = s.terminal.power.imag * voltage_law(b, s, reactive) * (1 + self.a8 * frequency)


CONSTANT_POWER = StaticLoad((0, 0))

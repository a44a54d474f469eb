"""Rotors on the classical network, whose buses are ports and whose units can trip."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..basics.checks import Array, Label
from ..basics.errors import InputError
from ..basics.lazy import lazy
from .circuit import Circuit
from .ports import Infeed, PostContingency, chosen, remaining_inertia
from .swing import Swing


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Classical(Swing):
    """The ports need no states: p = shares·u, and the outputs are spread·θ + direct·u.

    `rate` is κ, by which the machines' own inertia gives their dampers.
    """

    circuit: Circuit
    omega: float
    base_mva: float
    rate: float
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, circuit: Circuit, rate: float, omega: float, base: float) -> "Classical":
        return cls(
            name=name,
            sites=circuit.sites,
            stiffness=circuit.stiffness(),
            inertia=circuit.inertia,
            friction=circuit.summed("damping"),
            grounded=bool(circuit.infinite.any()),
            damper=rate * circuit.inertia,
            controls=circuit.controls,
            circuit=circuit,
            omega=omega,
            base_mva=base,
            rate=rate,
        )

    @lazy
    def buses(self) -> tuple[Label, ...]:  # type: ignore[override]
        return tuple(self.circuit.node)

    @lazy
    def generators(self) -> tuple[Infeed, ...]:  # type: ignore[override]
        return tuple(Infeed(u.bus, u.id, u.output.real, u.inertia > 0) for u in self.circuit.units)

    def _nodes(self, buses: Sequence[Label]) -> list[int]:
        return [self.circuit.node[self.buses[i]] for i in self.places(buses)]

    def shares(self, buses: Sequence[Label]) -> Array:
        return self.circuit.shares(self._nodes(buses))

    def spread(self, buses: Sequence[Label]) -> Array:
        """Each bus's angle and then its |V|, from the sites' angles."""
        return self.circuit.spread(self._nodes(buses))

    def outputs(self, buses: Sequence[Label]) -> Array:
        angles = self.speeds.start
        return np.pad(self.spread(buses)[:, :angles], ((0, 0), (0, self.size - angles)))

    def direct(self, outputs_at: Sequence[Label], inputs_at: Sequence[Label]) -> Array:
        return self.circuit.direct(self._nodes(outputs_at), self._nodes(inputs_at))

    def voltage(self, buses: Sequence[Label]) -> Array:
        return self.circuit.voltage[self._nodes(buses)]

    def after_trip(self, bus: Label, id: str | None = None) -> PostContingency:
        lost = chosen(self.generators, bus, id)
        if not any(unit.machine and i not in lost for i, unit in enumerate(self.generators)):
            raise InputError(
                f"The trip at bus {bus} takes the last machine, so no frequency is left to "
                "follow. Give a step of load instead."
            )
        try:
            circuit, u, rise = self.circuit.without(lost)
            system = self.of(self.name, circuit, self.rate, self.omega, self.base_mva)
        except InputError as error:
            raise InputError(f"After the trip at bus {bus}, {error}.") from None
        inertia = remaining_inertia(self.circuit, self.inertia, circuit)
        system = replace(system, inertia=inertia, notes=self.notes)
        nodes = list(circuit.node.values())
        after = circuit.voltage[nodes]
        jumps = np.r_[np.angle(u[nodes]), after - self.circuit.voltage[nodes]]
        return PostContingency(system, system.driven(-rise), np.zeros(system.size), jumps, after)

"""The `detailed` model as a linear system with ports: the nonlinear model's Jacobian at rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..basics.checks import Array, Label
from ..basics.errors import InputError
from ..basics.lazy import lazy
from ..systems.descriptor import Descriptor
from ..systems.modes import SLOW_GROWTH
from ..systems.ports import Infeed, PostContingency, System
from .equations import Equations
from .model import NonlinearModel

# A mode this near to zero is at zero, and is discounted as though it grew at 100 times this rate.
_MARGINAL = 1e-6


class LinearisedDAE(System):
    """A site's angle and speed are the means of its machines', weighted by inertia.

    The dense matrices are made when first read, so a large grid can run events without them.
    """

    name = "detailed"
    governors = ()
    headroom = np.zeros(0)

    def __init__(self, model: NonlinearModel, inertia: Array | None = None) -> None:
        self.model, self.inertia = model, model.inertia if inertia is None else inertia
        self.omega, self.base_mva, self.sites = model.omega, model.base_mva, model.sites
        self.buses = tuple(model.node)
        # The last few runs and modes, for the simulator.
        self.recent: dict[Any, Any] = {}
        self.generators = tuple(
            Infeed(unit.bus, unit.id, unit.output, unit.kind == "machine")
            for unit in model.units
            if unit.trips
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.inertia)

    def with_inertia(self, inertia: Array) -> "LinearisedDAE":
        return LinearisedDAE(self.model, inertia)

    @property
    def order(self) -> int:
        return int(sum(len(b.units) * b.kernel.mass.sum() for b in self.model.batches))

    @lazy
    def _ports(self) -> tuple[Descriptor, sparse.csr_array, sparse.csr_array]:
        """The state space, and the rows of z that give the sites' angles and speeds."""
        equations = Equations(self.model, inertia=self.inertia, small_signal=True)
        angle, speed = map(equations.site_means, (equations.angles, equations.speeds))
        grounded = any(unit.kind == "infinite bus" for unit in self.model.units)
        jacobian, anchor = -equations.pencil(equations.rest), equations.speeds[0]
        try:
            space = Descriptor(equations.mass, jacobian, anchor, None if grounded else angle[[-1]])
        except np.linalg.LinAlgError as error:
            raise InputError(
                f"The detailed model has no state space: {error}. Look for time constants and "
                "gains of zero in the DYR file, or use the model 'governors'."
            ) from None
        return space, angle, speed

    @lazy
    def a(self) -> Array:  # type: ignore[override]
        return self._ports[0].a

    @lazy
    def drift(self) -> Array:  # type: ignore[override]
        return self._ports[0].drift

    @lazy
    def angle(self) -> Array:  # type: ignore[override]
        return self._ports[0].outputs(self._ports[1])

    @lazy
    def speed(self) -> Array:  # type: ignore[override]
        return self.omega * self._ports[0].outputs(self._ports[2])

    @lazy
    def rotor(self) -> Array:  # type: ignore[override]
        space, _, speed = self._ports
        return space.inputs(1.0 * (speed.T != 0)) / (self.omega * self.model.inertia)

    @lazy
    def pickup(self) -> Array:  # type: ignore[override]
        return np.zeros((0, len(self.a)))

    @lazy
    def _growing(self) -> Any:
        modes = linalg.eigvals(self.a)
        return modes[modes.real > -_MARGINAL]

    @property
    def has_cost(self) -> bool:
        """Whether the H2 cost is finite, if need be with a discount."""
        return not self._growing.size or bool(self.discount)

    @lazy
    def discount(self) -> float:  # type: ignore[override]
        """The cost is discounted if, and only if, all that grows is a slow drift."""
        growing = self._growing
        if not growing.size or (abs(growing.imag) > _MARGINAL).any():
            return 0.0
        growth = float(growing.real.max())
        return 2 * max(growth, 100 * _MARGINAL) if growth <= SLOW_GROWTH else 0.0

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """Only the state space has anything to add to the grid's own assumptions."""
        if "_ports" not in vars(self) or not self.discount:
            return ()
        return (
            "The detailed model has a slow real mode that does not decay. So the H2 cost is "
            f"discounted at {self.discount:.3g}/s. Events and damping ratios are not.",
        )

    def _nodes(self, buses: Sequence[Label]) -> np.ndarray:
        return np.array([self.model.node[self.buses[i]] for i in self.places(buses)], np.intp)

    def _rows(self, buses: Sequence[Label], scale: Any = 1.0) -> sparse.csr_array:
        """The rows that pick each bus's angle from z, and then its |V|."""
        nodes, count = self._nodes(buses), 2 * len(buses)
        places = np.arange(count), np.r_[nodes, len(self.model.voltage) + nodes]
        shape = count, self._ports[1].shape[1]
        return sparse.csr_array((np.tile(scale * np.ones(len(nodes)), 2), places), shape=shape)

    def _columns(self, buses: Sequence[Label]) -> Any:
        """The currents of a unit of P at each bus, and then of Q."""
        return self._rows(buses, 1 / self.voltage(buses)).T

    def inputs(self, buses: Sequence[Label]) -> Array:
        return self._ports[0].inputs(self._columns(buses))

    def outputs(self, buses: Sequence[Label]) -> Array:
        return self._ports[0].outputs(self._rows(buses))

    def direct(self, outputs_at: Sequence[Label], inputs_at: Sequence[Label]) -> Array:
        return self._ports[0].direct(self._rows(outputs_at), self._columns(inputs_at))

    def voltage(self, buses: Sequence[Label]) -> Array:
        return np.asarray(abs(self.model.voltage[self._nodes(buses)]))

    def after_trip(self, bus: Label, id: str | None = None) -> PostContingency:
        raise InputError("On the detailed model a trip is not linear. Run it as an event.")

    def branches(self, start: object, end: object, circuit: str | None = None) -> tuple[int, ...]:
        return self.model.branches.between(self.model.bus(start), self.model.bus(end), circuit)

    def circuits(self) -> list[tuple[Label, Label, str]]:
        return self.model.branches.circuits()

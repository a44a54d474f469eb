"""The ways in which a grid does not survive an event."""

from math import pi

import numpy as np

from ..basics.checks import Array
from ..basics.errors import listing
from ..components.loads import LOW_VOLTAGE
from ..gridcode.response import Failure
from .equations import Equations

# A voltage that stays low for this many seconds has collapsed.
_SAG = 5.0
# No machine stays in service with its speed this far off, per unit.
_RUNAWAY = 0.25


class Watch:
    """Follows one run. Machines are out of step once their angles have moved a full turn apart."""

    def __init__(self, equations: Equations) -> None:
        self.equations, n = equations, equations.nodes
        self.island = equations.island[[equations.units[i].node for i in equations.machines]]
        self.rest = equations.rest[equations.angles]
        fixed = [u.node for u in equations.units if u.kind == "infinite bus"]
        self.grounded = set(equations.island[fixed].tolist())
        self.floor = np.minimum(LOW_VOLTAGE, 0.8 * equations.rest[n : 2 * n])
        self.healthy, self.next = 0.0, 0.0

    def after_step(self, time: float, z: Array) -> Failure | None:
        if time < self.next:
            return None
        equations, self.next = self.equations, time + 0.099
        if slipped := self._slipped(time, z, 2 * pi):
            return slipped
        if not (z[equations.nodes : 2 * equations.nodes] < self.floor).any():
            self.healthy = time
        elif time - self.healthy > _SAG:
            return self._collapse(self.healthy, z)
        if (away := abs(z[equations.speeds]) > _RUNAWAY).any():
            words = (
                f"At {time:.1f} s the speed of {self._named(away)} is {_RUNAWAY:.0%} off nominal."
            )
            return Failure("frequency collapse", words)
        return None

    def no_solution(self, time: float, z: Array) -> Failure:
        """The failure of a run whose next step cannot be solved."""
        return self._slipped(time, z, pi) or self._collapse(time, z)

    def at_event(self) -> Failure:
        lost = [
            u.bus
            for u, live in zip(self.equations.units, self.equations.live, strict=True)
            if not live
        ]
        near = f", near bus {listing(dict.fromkeys(lost), 4)}" if lost else ""
        return Failure("no solution", f"The network has no solution at 0 s{near}.")

    def _slipped(self, time: float, z: Array, spread: float) -> Failure | None:
        moved = z[self.equations.angles] - self.rest
        # An infinite bus stays where it was.
        still = 0.0 if self.grounded or not len(moved) else moved[0]
        if moved.max(initial=still) - moved.min(initial=still) < spread:
            return None
        weights = self.equations.mass[self.equations.speeds]
        weights = weights * [self.equations.units[i].inertia for i in self.equations.machines]
        for island in np.unique(self.island).tolist():
            here = self.island == island
            own = moved[here]
            # The bulk of the island is where its median of inertia is, or else its infinite bus.
            bulk = np.quantile(own, 0.5, weights=weights[here], method="inverted_cdf")
            bulk = 0.0 if island in self.grounded else bulk
            if np.ptp(np.r_[own, bulk]) >= spread:
                away = abs(moved - bulk) * here
                names = self._named(away > 0.7 * away.max())
                return Failure(
                    "loses synchronism", f"Synchronism is lost by {names} at {time:.1f} s."
                )
        return None

    def _collapse(self, time: float, z: Array) -> Failure:
        n, node = self.equations.nodes, self.equations.model.node
        voltage = z[n : 2 * n]
        order = sorted(node, key=lambda bus: voltage[node[bus]] / self.floor[node[bus]])
        if low := [bus for bus in order if voltage[node[bus]] < self.floor[node[bus]]]:
            words = f"The voltage collapses at bus {listing(low, 4)} from {time:.1f} s on."
            return Failure("voltage collapse", words)
        lowest = f"the lowest voltage is {voltage[node[order[0]]]:.2f} per unit, at bus {order[0]}"
        return Failure("no solution", f"The equations have no solution at {time:.1f} s: {lowest}.")

    def _named(self, chosen: np.ndarray) -> str:
        units = [self.equations.units[i].title for i in self.equations.machines[chosen]]
        return f"machine{'s' * (len(units) > 1)} {listing(units, 4)}"

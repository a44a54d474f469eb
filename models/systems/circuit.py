"""The classical network: machines behind their reactances, and loads that go as |V|^α.

Every voltage is written as u times its value at the operating point, and the admittance matrix
is scaled to conj(V_i)·Y_ij·V_j. A machine at the angle δ then feeds its bus the current g·exp(jδ),
for a constant g, and Kirchhoff's law at the operating point fixes each bus's own admittance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..basics.checks import Array, Label
from ..basics.errors import InputError
from ..basics.lazy import lazy
from ..buses import factorised
from .governor import Governor
from .modes import Complex

# Below this voltage a load turns into an impedance, as it does in simulators.
LOW_VOLTAGE = 0.7
# Sites are reduced this many at a time, so that no dense array grows with buses times sites.
_BLOCK = 32


class Unit(NamedTuple):
    """A machine, or another source if it has no inertia. A `negative_load` is in the `load`."""

    bus: Label
    id: str
    output: complex
    current: complex = 0
    inertia: float = 0.0
    damping: float = 0.0
    governor: Governor | None = None
    negative_load: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Circuit:
    """admittance·u = the currents g of the machines and of the infinite buses, at u = 1.

    The admittance holds all that the buses draw, so the active `load` is in it as an impedance.
    That goes as |V|^exponent above LOW_VOLTAGE. `infinite` is each node's current from infinite
    buses, and `voltage` its |V|.
    """

    node: Mapping[Label, int]
    admittance: sparse.csr_array
    voltage: Array
    load: Array
    infinite: Complex
    units: tuple[Unit, ...]
    exponent: float | Array = 2.0

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @lazy
    def _place(self) -> dict[Label, int]:
        buses = dict.fromkeys(unit.bus for unit in self.units if unit.inertia)
        return {bus: i for i, bus in enumerate(buses)}

    @property
    def sites(self) -> tuple[Label, ...]:
        """The buses with machines, in the order of the units."""
        return tuple(self._place)

    def summed(self, name: str) -> NDArray[Any]:
        """The sum of one of the machines' values at each site."""
        totals = dict.fromkeys(self._place, 0.0)
        for unit in self.units:
            if unit.inertia:
                totals[unit.bus] += getattr(unit, name)
        return np.array(list(totals.values()))

    @lazy
    def inertia(self) -> Array:
        return self.summed("inertia")

    @property
    def controls(self) -> tuple[tuple[int, str, Governor], ...]:
        return tuple((self._place[u.bus], u.id, u.governor) for u in self.units if u.governor)

    @lazy
    def _terminals(self) -> NDArray[np.intp]:
        return np.array([self.node[site] for site in self._place], np.intp)

    @lazy
    def _linear(self) -> tuple[Any, sparse.csc_array, sparse.csr_array]:
        """J, B and C in J·y = B·δ + (P, Q) and ΔPe = C·y − Im(g)·δ, for y = (θ, ΔV/V)."""
        real, imaginary, g = self.admittance.real, self.admittance.imag, self.summed("current")
        relief = (self.exponent - 2) * self.load * (self.voltage >= LOW_VOLTAGE)
        jacobian = sparse.block_array(
            [[-imaginary, real + sparse.diags_array(relief)], [-real, -imaginary]]
        )
        nodes, n = len(self.load), len(g)
        rows, sites = np.r_[self._terminals, nodes + self._terminals], np.tile(np.arange(n), 2)
        drive = sparse.csc_array((-np.r_[g.imag, g.real], (rows, sites)), shape=(2 * nodes, n))
        draw = sparse.csr_array((np.r_[g.imag, g.real], (sites, rows)), shape=(n, 2 * nodes))
        return _factors(jacobian), drive, draw

    def stiffness(self) -> Array:
        """K = C·J⁻¹·B − diag(Im g)."""
        factors, drive, draw = self._linear
        blocks = range(0, drive.shape[1], _BLOCK)
        k = np.hstack([draw @ factors.solve(drive[:, i : i + _BLOCK].toarray("F")) for i in blocks])
        if self.infinite.any():
            return k - np.diag(self.summed("current").imag)
        return k - np.diag(k.sum(axis=1))

    def _ports(self, nodes: Sequence[int]) -> tuple[NDArray[np.intp], Array]:
        """The rows of y at these nodes, and what turns them into (θ, ΔV)."""
        at = np.array(nodes, np.intp)
        return np.r_[at, len(self.load) + at], np.r_[np.ones(len(at)), self.voltage[at]]

    def _solved(self, rows: NDArray[np.intp], transposed: bool = False) -> Array:
        columns = np.zeros((2 * len(self.load), len(rows)), order="F")
        columns[rows, np.arange(len(rows))] = 1.0
        return np.asarray(self._linear[0].solve(columns, "T" if transposed else "N"))

    def shares(self, nodes: Sequence[int]) -> Array:
        """The power that reaches each rotor, from P at each node and then from Q."""
        rows, draw = self._ports(nodes)[0], self._linear[2]
        if len(rows) > draw.shape[0]:
            return np.asarray(-self._linear[0].solve(draw.T.toarray("F"), "T")[rows].T)
        return np.asarray(-draw @ self._solved(rows))

    def spread(self, nodes: Sequence[int]) -> Array:
        """Each node's angle and then its |V|, from the sites' angles."""
        (rows, scale), drive = self._ports(nodes), self._linear[1]
        if len(rows) > drive.shape[1]:
            return np.asarray(scale[:, None] * self._linear[0].solve(drive.toarray("F"))[rows])
        return np.asarray(scale[:, None] * (drive.T @ self._solved(rows, transposed=True)).T)

    def direct(self, outputs_at: Sequence[int], inputs_at: Sequence[int]) -> Array:
        """Angles and |V| from P and Q, while the rotors stand still."""
        (rows, scale), columns = self._ports(outputs_at), self._ports(inputs_at)[0]
        if len(columns) > len(rows):
            return scale[:, None] * self._solved(rows, transposed=True)[columns].T
        return scale[:, None] * self._solved(columns)[rows]

    def without(self, lost: Sequence[int]) -> tuple["Circuit", Complex, Array]:
        """The circuit just after these units trip, u there, and the rise in each site's power."""
        own, load = np.zeros(len(self.load), complex), self.load.copy()
        for unit in (self.units[i] for i in lost):
            own[self.node[unit.bus]] += unit.output.conjugate() - unit.current
            load[self.node[unit.bus]] += unit.output.real * unit.negative_load
        units = tuple(unit for i, unit in enumerate(self.units) if i not in lost)
        rest = replace(
            self, admittance=self.admittance + sparse.diags_array(own), load=load, units=units
        )
        u = rest._settled()
        extra, turn = rest._extra(u), sparse.diags_array(u)
        at = u.conj().tolist()
        after = replace(
            rest,
            admittance=(turn.conj() @ (rest.admittance + sparse.diags_array(extra)) @ turn).tocsr(),
            voltage=self.voltage * abs(u),
            load=(load + extra) * abs(u) ** 2,
            infinite=self.infinite * u.conj(),
            units=tuple(
                unit._replace(current=unit.current * at[self.node[unit.bus]]) for unit in units
            ),
        )
        return after, u, (after.summed("current") - rest.summed("current")).real

    def _extra(self, u: Complex) -> Array:
        """The conductance by which the loads at u exceed their impedances."""
        level = np.maximum(abs(u), np.minimum(LOW_VOLTAGE / self.voltage, 1.0))
        return np.asarray(self.load * (level ** (self.exponent - 2) - 1))

    def _settled(self) -> Complex:
        """Solve for u with the rotors where they are.

        The loads' currents are iterated on one factorisation. Only where that is slow, as near a
        collapse, do their conductances go into a new one.
        """
        currents, held = self.infinite.copy(), np.zeros(len(self.load))
        np.add.at(currents, self._terminals, self.summed("current"))
        for _ in range(200):
            factors = _factors(self.admittance + sparse.diags_array(held))
            first = u = factors.solve(currents)
            change = np.inf
            while True:
                last, previous = u, change
                u = factors.solve(currents - (self._extra(u) - held) * u)
                change = abs(u - last).max()
                if change < 1e-10:
                    return np.asarray(u)
                if not change < 0.9 * previous:
                    break
            held = self._extra(first)
        raise InputError("the network has no solution: its voltage collapses")


def _factors(matrix: Any) -> Any:
    try:
        return factorised(matrix)
    except np.linalg.LinAlgError:
        raise InputError("the admittance matrix is singular") from None

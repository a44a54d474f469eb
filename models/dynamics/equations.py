"""The equations mass·z′ = F(z) of a grid after a contingency, and their sparse Jacobian.

Each node has an angle and a |V|, and balances the two parts of its current in the frame of its own
voltage. So nothing changes when all angles turn together, and one factorisation serves many steps.
"""

from collections.abc import Sequence
from math import pi
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..basics.checks import Array, Label
from ..basics.lazy import lazy
from ..components.loads import CONSTANT_POWER
from ..components.program import bound
from ..systems.ports import Contingency, surviving_inertia
from .bank import Bank, batches
from .model import Injection, NonlinearModel


class Equations:
    """A model after a contingency, with `devices` installed, and with this inertia at its sites.

    An island with no machine or infinite bus goes dark. Its variables, and those of a tripped unit,
    stand still. `small_signal` takes the dead bands away.
    """

    def __init__(
        self,
        model: NonlinearModel,
        contingency: Contingency = Contingency(),  # noqa: B008
        devices: Sequence[Injection] = (),
        inertia: Array | None = None,
        small_signal: bool = False,
    ) -> None:
        self.model, self.devices, self.nodes = model, tuple(devices), len(model.voltage)
        steps = [
            model.install(bus, [CONSTANT_POWER], -power, 1) for bus, power in contingency.steps
        ]
        self.units = (*model.units, *devices, *steps)
        first = 0 if small_signal else len(model.units)
        programs = [unit.program for unit in self.units[first:]]
        programs = [p.without_dead_bands() for p in programs] if small_signal else programs
        rest = batches(programs, [unit.node for unit in self.units[first:]], first)
        self.bank = bank = Bank(rest if small_signal else model.batches + rest, self.nodes)
        self.size = bank.size
        self.rest = np.r_[np.angle(model.voltage), abs(model.voltage), bank.rest]

        closed = np.delete(np.arange(len(model.branches.names)), contingency.opened)
        admittance = model.branches.matrix(self.nodes, closed) + sparse.diags_array(model.shunts)
        self.island = connected_components(abs(admittance), directed=False)[1]
        at = np.array([unit.node for unit in self.units])
        self.live = np.ones(len(at), bool)
        self.live[list(contingency.tripped)] = False
        forming = self.live & [unit.kind in ("machine", "infinite bus") for unit in self.units]
        self.energised = np.isin(self.island, self.island[at[forming]])
        # The units that are lost with a dark island.
        self.darkened = np.flatnonzero(self.live & ~self.energised[at])
        self.live &= self.energised[at]
        self.admittance = sparse.csr_array(sparse.diags_array(1.0 * self.energised) @ admittance)

        ratings = np.array([unit.rating for unit in self.units])
        is_current = bank.rows < 2 * self.nodes
        self._weights = self.live[bank.owners] * np.where(is_current, ratings[bank.owners], 1.0)
        self.mass = np.r_[np.tile(~self.energised, 2), bank.mass]
        self.mass[bank.rows[~self.live[bank.owners] & ~is_current & (bank.rows < self.size)]] = 1.0
        self._weigh_rotors(model.inertia if inertia is None else inertia)

    def _weigh_rotors(self, inertia: Array) -> None:
        model = self.model
        live = self.live[: len(model.units)]
        own = model.site_inertia(live)
        # The places of the sites that are left, their inertia, and its slope by the given one.
        self.kept = np.flatnonzero(own)
        self.inertia, self.inertia_slope = surviving_inertia(
            model.inertia[self.kept], inertia[self.kept], own[self.kept]
        )
        self.machines = np.flatnonzero(live & (model.site_of >= 0))
        self.site_of = np.searchsorted(self.kept, model.site_of[self.machines])
        self.angles, self.speeds = (self.variables(self.machines, n) for n in ("angle", "speed"))
        self.own_inertia = own[self.kept]
        self.mass[self.speeds] = (self.inertia / self.own_inertia)[self.site_of]

    def variables(self, units: Sequence[int] | np.ndarray, name: str) -> np.ndarray:
        """The place in z of a watched variable of each of these units."""
        own = [self.units[i].program.kernel.variables[name] for i in units]
        return self.bank.first[units] + np.array(own, np.intp)

    @property
    def sites(self) -> tuple[Label, ...]:
        return tuple(self.model.sites[i] for i in self.kept)

    @lazy
    def site_shares(self) -> sparse.csr_array:
        """Each machine's share of its site's inertia: sites × machines."""
        shares = [self.units[i].inertia for i in self.machines] / self.own_inertia[self.site_of]
        places = self.site_of, np.arange(len(shares))
        return sparse.csr_array((shares, places), shape=(len(self.kept), len(shares)))

    def site_means(self, places: np.ndarray) -> sparse.csr_array:
        """The rows that give each site's mean of one variable of its machines."""
        return sparse.csr_array(
            self.site_shares @ sparse.eye_array(self.size, format="csr")[places]
        )

    def to_sites(self, by_mass: Array) -> Array:
        """Derivatives by the mass of each machine's speed, as those by the model's inertias."""
        slopes = np.zeros((len(by_mass), len(self.model.sites)), by_mass.dtype)
        summed = by_mass @ (1.0 * (self.site_shares != 0)).T
        slopes[:, self.kept] = summed * self.inertia_slope / self.own_inertia
        return slopes

    @lazy
    def frequency(self) -> sparse.csr_array:
        """The rows that give each site's frequency, in Hz off nominal."""
        return self.site_means(self.speeds) * (self.model.omega / (2 * pi))

    @lazy
    def centres(self) -> Array:
        """For each island with a machine, the largest first, each site's share of its inertia."""
        island = self.island[[self.model.node[site] for site in self.sites]]
        held = (island == np.unique(island)[:, None]) * self.inertia
        held = held[np.argsort(-held.sum(axis=1), kind="stable")]
        return np.asarray(held / held.sum(axis=1, keepdims=True))

    def rates(self, z: Array) -> Array:
        """F(z)."""
        n = self.nodes
        rates: Any = np.bincount(self.bank.rows, self.bank.values(z) * self._weights, self.size + 1)
        turn = np.exp(1j * z[:n])
        current = (self.admittance @ (z[n : 2 * n] * turn)).conj() * turn
        rates[:n] -= current.real
        rates[n : 2 * n] -= current.imag
        return rates[:-1]

    @lazy
    def _pattern(self) -> tuple[np.ndarray, sparse.csc_array, sparse.coo_array, np.ndarray]:
        """Where each term of the Jacobian goes among its nonzeros; and the Jacobian's shape."""
        n, size, bank, links = self.nodes, self.size, self.bank, self.admittance.tocoo()
        i, j = np.r_[links.row, links.row, np.arange(n)], np.r_[links.col, n + links.col, :n]
        rows = np.r_[bank.rows[bank.sources], i, n + i, :size]
        columns = np.r_[bank.columns, j, j, :size]
        # Watched signals join no equation, so theirs come last and are dropped.
        keys, slots = np.unique(
            np.where(rows < size, columns * size + rows, size**2), return_inverse=True
        )
        keys = keys[keys < size**2]
        starts = np.searchsorted(keys, size * np.arange(size + 1))
        places = (keys % size).astype(np.int32), starts.astype(np.int32)
        matrix = sparse.csc_array((np.zeros(len(keys)), *places), shape=(size, size))
        return slots, matrix, links, -self._weights[bank.sources]

    def pencil(self, z: Array, shift: float = 0.0) -> sparse.csc_array:
        """shift·mass − ∂F/∂z. The next call overwrites it."""
        n, (slots, matrix, links, weights) = self.nodes, self._pattern
        turn, magnitude = np.exp(1j * z[:n]), z[n : 2 * n]
        by_magnitude = (links.data * turn[links.col]).conj() * turn[links.row]
        current = (self.admittance @ (magnitude * turn)).conj() * turn
        network = np.concatenate(
            [by_magnitude * -1j * magnitude[links.col], by_magnitude, 1j * current]
        )
        terms = [self.bank.slopes(z) * weights, network.real, network.imag, shift * self.mass]
        matrix.data[:] = np.bincount(slots, np.concatenate(terms))[: len(matrix.data)]
        return matrix

    def watched(self, unit: int, z: Array) -> dict[str, Array]:
        """A unit's outputs by name, at each row of z."""
        program, node = self.units[unit].program, self.units[unit].node
        kernel, first = program.kernel, self.bank.first[unit]
        arguments = np.ascontiguousarray(
            z[:, np.r_[first : first + kernel.size, node, self.nodes + node]]
        )
        constants = np.tile(program.constants[kernel.constants], (len(z), 1))
        values = np.empty((len(z), kernel.size + len(kernel.outputs)))
        bound(kernel.function, arguments, constants, values)()
        return dict(zip(kernel.outputs, values[:, kernel.size :].T, strict=True))

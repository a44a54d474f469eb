"""How an allocation changes a system: a static output feedback, with a gain linear in the amounts.

The system, with the states of the chosen entries joined on after its own, has p ports:

    x′ = A·x + B·u + f        y = C·x + D·u + g        u = diag(K)·y

f and g come from a source: a disturbance, an event, or the ports of another loop.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ..basics.checks import Array, Label
from ..basics.lazy import lazy
from ..components.devices import Device
from ..components.devices.linear import SmallSignal, small_signal
from ..systems.modes import Complex
from ..systems.ports import System

Index = NDArray[np.intp]


class Source(Protocol):
    """What joins the system's x′, and the angles and then the voltages of some buses.

    Each is a vector, or has a column for each of several inputs.
    """

    @property
    def force(self) -> Array: ...

    def jump(self, buses: Sequence[Label]) -> Array: ...


@dataclass(frozen=True, eq=False, repr=False)
class Loop(ABC):
    """Port i belongs to entry `entries[i]` of x, and its gain is `scale`·(x − `base`) there.

    The ports stand at `buses`, or else at rotors. A loop is a source too, with an input for each
    port. Its matrices are made when they are first read.
    """

    system: System
    base: Array
    chosen: Index
    scale: float
    buses: tuple[Label, ...]

    @property
    def entries(self) -> Index:
        return self.chosen

    @property
    def power(self) -> Index:
        """The ports of active power, one for each of the chosen entries."""
        return np.arange(len(self.chosen))

    @property
    @abstractmethod
    def own(self) -> Array:
        """The rows of A for the joined states. Among themselves these are quasi-triangular."""

    @property
    def decoupled(self) -> bool:
        """Whether it has an `admittance`, in which that of each reactive port is constant."""
        return True

    def own_modes(self, places: Any) -> Complex:
        """The modes that the chosen entries at these places have on a grid that stands still."""
        return np.zeros(0, complex)

    @property
    @abstractmethod
    def c(self) -> Array: ...

    @property
    @abstractmethod
    def force(self) -> Array:
        """The system's rows of B."""

    @lazy
    def b(self) -> Array:
        return np.vstack([self.force, self._fed[0]])

    @property
    def d(self) -> Array:
        return self._fed[1]

    @lazy
    def _fed(self) -> tuple[Array, Array]:
        return self.feel(self)

    @abstractmethod
    def admittance(self, s: Complex) -> Complex:
        """Y, with a row for each s, in y = −Y·(the absolute angle, or |V|, at each port)."""

    @abstractmethod
    def jump(self, buses: Sequence[Label]) -> Array:
        """What each port adds at once to the angles and voltages of these buses."""

    @abstractmethod
    def feel(self, source: Source) -> tuple[Array, Array]:
        """The source's part of f at the joined states, and g."""

    @property
    def places(self) -> tuple[Label, ...]:
        """The bus of each of the chosen entries."""
        return self.buses

    def ratings(self, gain: Array) -> Sequence[float | None]:
        """The MVA of each of the chosen entries, where it has a rating."""
        return list(map(float, gain[self.power] * self.system.base_mva))

    def gain(self, x: Array) -> Array:
        """K."""
        return self.scale * (x - self.base)[self.entries]

    def to_amounts(self, slopes: Array) -> Array:
        """Derivatives by x from those by K, along the last axis. Zero where x has no port."""
        result = np.zeros((len(self.base), *slopes.shape[:-1]))
        np.add.at(result, self.entries, self.scale * np.moveaxis(slopes, -1, 0))
        return np.moveaxis(result, 0, -1)

    def inertia(self, x: Array) -> Array:
        """The inertia at the system's sites."""
        return np.asarray(self.system.inertia)

    def inertia_slopes(self, by_site: Array) -> Array:
        """Derivatives by x from those by `inertia`."""
        return np.zeros(len(self.base))

    def widened(self, rows: Array) -> Array:
        """Outputs of the system's states, such as its `speed`, as outputs of the loop's."""
        return np.concatenate([rows, np.zeros((*rows.shape[:-1], len(self.own)))], axis=-1)

    def close(self, x: Array) -> "Closed":
        return Closed(self, self.gain(x))


class Closed:
    """The loop at one allocation: x′ = a·x + force and y = out·x + const, with `drive`'s terms.

    A change of the gains adds into·diag(dK)·y to x′. Each port injects gain·y, per unit.
    """

    def __init__(self, loop: Loop, gain: Array) -> None:
        self.loop, self.gain = loop, gain
        self._inverse = linalg.inv(np.eye(len(gain)) - loop.d * gain) if len(gain) else loop.d
        self.out = self._inverse @ loop.c
        # Few rows feel the ports, and the others keep their exact zeros.
        rows = np.flatnonzero(loop.b.any(axis=1))
        fed = loop.b[rows] * gain
        self.into = loop.b.copy()
        self.into[rows] += fed @ self._inverse @ loop.d
        order = len(loop.system.a)
        self.a = np.zeros((len(loop.b), len(loop.b)))
        self.a[:order, :order], self.a[order:] = loop.system.a, loop.own
        self.a[rows] += fed @ self.out

    def drive(self, source: Source) -> tuple[Array, Array]:
        """The closed loop's force and const under a source."""
        own, felt = self.loop.feel(source)
        const = self._inverse @ felt
        return np.concatenate([source.force, own]) + (self.loop.b * self.gain) @ const, const

    def slopes(self, by_a: Array, by_force: Array, const: Array) -> Array:
        """∂f/∂x from ∂f/∂a and ∂f/∂force, for a source with this const."""
        pull = by_a @ self.out.T + np.atleast_2d(by_force.T).T @ np.atleast_2d(const.T)
        return self.loop.to_amounts(np.vecdot(self.into.T, pull.T))


@dataclass(frozen=True, eq=False, repr=False)
class RotorLoop(Loop):
    """Added inertia takes power in proportion to its site's acceleration: y = −speed·x′."""

    sites: Index

    @property
    def places(self) -> tuple[Label, ...]:
        return tuple(self.system.sites[i] for i in self.sites.tolist())

    def ratings(self, gain: Array) -> Sequence[float | None]:
        return [None] * len(self.sites)

    @property
    def own(self) -> Array:
        return self.system.speed[:0]

    @lazy
    def c(self) -> Array:
        speed = self.system.speed[self.sites]
        moved = np.flatnonzero(speed.any(axis=0))
        return -speed[:, moved] @ self.system.a[moved]

    @lazy
    def force(self) -> Array:
        return self.system.rotor[:, self.sites]

    def admittance(self, s: Complex) -> Complex:
        return np.outer(s * s, np.ones(len(self.sites)))

    def jump(self, buses: Sequence[Label]) -> Array:
        return np.zeros((2 * len(buses), len(self.sites)))

    def feel(self, source: Source) -> tuple[Array, Array]:
        return source.force[:0], -self.system.speed[self.sites] @ source.force

    def inertia(self, x: Array) -> Array:
        inertia = np.array(self.system.inertia)
        inertia[self.sites] += self.gain(x)
        return inertia

    def inertia_slopes(self, by_site: Array) -> Array:
        return self.to_amounts(by_site[self.sites])


def rotor_loop(system: System, labels: Sequence[Label], base: Array, chosen: Any = None) -> Loop:
    """x is the inertia of the sites `labels`, of which `base` is in the system already.

    `chosen` is a mask or an index array. A site that the system has lost gets no port.
    """
    place = {label: i for i, label in enumerate(system.sites)}
    wanted = positions(chosen, len(labels)).tolist()
    entries = np.array([i for i in wanted if labels[i] in place], np.intp)
    sites = np.array([place[labels[i]] for i in entries.tolist()], np.intp)
    return RotorLoop(system, base, entries, 1.0, (), sites)


@dataclass(frozen=True, eq=False, repr=False)
class DeviceLoop(Loop):
    """Each device's `SmallSignal`, per unit on its own rating, at its bus's angle and voltage.

    The ports are each p, then each q, and the gains are the ratings.
    """

    devices: tuple[Device, ...]

    @property
    def entries(self) -> Index:
        return np.tile(self.chosen, 2)

    @lazy
    def _models(self) -> list[SmallSignal]:
        pairs = zip(self.devices, self.system.voltage(self.buses).tolist(), strict=True)
        return [small_signal(device, voltage, self.system.omega) for device, voltage in pairs]

    @property
    def decoupled(self) -> bool:
        return all(small_signal(one, 1.0, self.system.omega).decoupled for one in set(self.devices))

    @lazy
    def _stacked(self) -> tuple[Index, Array, Array, Array, Array]:
        """The device of each joined state, its rows of b and cᵀ, its turn; and each device's d."""
        models, none = self._models, np.zeros((0, 5))
        owners = np.repeat(np.arange(len(models)), [len(m.a) for m in models])
        rows = np.vstack([none, *(np.column_stack([m.b, m.c.T, m.turn]) for m in models)])
        d = np.reshape([m.d for m in models], (-1, 2, 2))
        return owners, rows[:, :2], rows[:, 2:4], rows[:, 4], d

    @property
    def owners(self) -> Index:
        """The place among the devices of each joined state."""
        return self._stacked[0]

    @property
    def own(self) -> Array:
        return self._rows[0]

    @property
    def c(self) -> Array:
        return self._rows[1]

    @lazy
    def _rows(self) -> tuple[Array, Array]:
        (owners, _, outputs, turn, _), order = self._stacked, len(self.system.drift)
        sensed = self._sense(self.system.outputs(self.buses))
        own, c = (np.pad(rows, ((0, 0), (0, len(owners)))) for rows in sensed)
        own[turn != 0, :order] -= np.outer(turn[turn != 0], self.system.drift)
        within = [entry for model in self._models for entry in model.a.flat]
        own[:, order:][owners[:, None] == owners] = within
        for k, column in enumerate(outputs.T):
            c[k * len(self.buses) + owners, order + np.arange(len(owners))] = column
        return own, c

    @lazy
    def force(self) -> Array:
        return self.system.inputs(self.buses)

    @lazy
    def _transfer(self) -> tuple[Array, Array]:
        """The numerator and the denominator of each p/θ, by Faddeev and LeVerrier's recursion."""
        sizes, d = np.bincount(self.owners, minlength=len(self.buses)), self._stacked[4]
        above, below = np.zeros((2, sizes.max(initial=0) + 1, len(sizes)))
        for n in np.unique(sizes):
            alike = np.flatnonzero(sizes == n)
            a, b, c = (np.array([self._models[i][k] for i in alike]) for k in range(3))
            below[n, alike], term = 1.0, np.eye(n)
            for power in reversed(range(n)):
                above[power, alike] = (c @ term @ b)[:, 0, 0]
                below[power, alike] = np.trace(a @ term, 0, 1, 2) / (power - n)
                term = a @ term + below[power, alike, None, None] * np.eye(n)
        # A steady angle draws no power, exactly.
        return (above + d[:, 0, 0] * below) * (np.arange(len(above)) > 0)[:, None], below

    def admittance(self, s: Complex) -> Complex:
        powers = np.vander(s, len(self._transfer[0]), increasing=True)
        above, below = (powers @ terms for terms in self._transfer)
        return -np.hstack([above / below, np.broadcast_to(self._stacked[4][:, 1, 1], above.shape)])

    def own_modes(self, places: Any) -> Complex:
        return np.array([z for i in places for z in np.linalg.eigvals(self._models[i].a)], complex)

    def jump(self, buses: Sequence[Label]) -> Array:
        return direct(self.system, buses, self.buses)

    def feel(self, source: Source) -> tuple[Array, Array]:
        return self._sense(source.jump(self.buses))

    def _sense(self, bus_outputs: Array) -> tuple[Array, Array]:
        """What the buses' angles and voltages add to the rates of the joined states, and to y."""
        owners, b, _, _, d = self._stacked
        inputs = bus_outputs.reshape(2, len(d), *bus_outputs.shape[1:])
        felt = np.einsum("kij,jk...->ik...", d, inputs).reshape(bus_outputs.shape)
        return np.einsum("zj,jz...->z...", b, inputs[:, owners]), felt


def direct(system: System, outputs_at: Sequence[Label], inputs_at: Sequence[Label]) -> Array:
    """The system's direct term. With no bus on one side, the system needs no network."""
    if not (len(outputs_at) and len(inputs_at)):
        return np.zeros((2 * len(outputs_at), 2 * len(inputs_at)))
    return np.asarray(system.direct(outputs_at, inputs_at))


def positions(chosen: Any, size: int) -> Index:
    """The entries that a mask or an index array picks, or all of them for None."""
    every = np.arange(size)
    return every if chosen is None else every[chosen] if len(chosen) else every[:0]

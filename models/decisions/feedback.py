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
        """The rows of A for the joined states. Among themselves these form 2 × 2 blocks."""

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
    """Grid-forming devices, per unit on their own ratings, each with an angle δ and a speed ν:

        δ′ = ν        2H·ν′ = −ω·p − D·ν        p = V²/x·(δ − θ)        q = −V/x·ΔV

    θ and V are those of its bus. The ports are each p, then each q, and the gains are the ratings.
    """

    h: Array
    damping: Array
    reactance: Array

    @property
    def entries(self) -> Index:
        return np.tile(self.chosen, 2)

    @lazy
    def coefficients(self) -> tuple[Array, Array, Array, Array]:
        """V²/x, V/x, ω/2H and D/2H."""
        voltage, twice = self.system.voltage(self.buses), 2 * self.h
        reactive = voltage / self.reactance
        return voltage * reactive, reactive, self.system.omega / twice, self.damping / twice

    @property
    def own(self) -> Array:
        return self._rows[0]

    @property
    def c(self) -> Array:
        return self._rows[1]

    @lazy
    def _rows(self) -> tuple[Array, Array]:
        active, _, swing, decay = self.coefficients
        order, each = len(self.system.drift), np.arange(len(self.buses))
        sensed = self._sense(self.system.outputs(self.buses))
        own, c = (np.pad(rows, ((0, 0), (0, len(rows)))) for rows in sensed)
        angle, speed = order + 2 * each, order + 2 * each + 1
        own[::2, :order] = -self.system.drift
        own[2 * each, speed] = 1.0
        own[2 * each + 1, angle] = -swing * active
        own[2 * each + 1, speed] = -decay
        c[each, angle] = active
        return own, c

    @lazy
    def force(self) -> Array:
        return self.system.inputs(self.buses)

    def admittance(self, s: Complex) -> Complex:
        active, reactive, swing, decay = self.coefficients
        free = s[:, None] * (s[:, None] + decay)
        held = active * free / (free + swing * active)
        return np.hstack([held, np.broadcast_to(reactive, held.shape)])

    def jump(self, buses: Sequence[Label]) -> Array:
        return direct(self.system, buses, self.buses)

    def feel(self, source: Source) -> tuple[Array, Array]:
        return self._sense(source.jump(self.buses))

    def _sense(self, bus_outputs: Array) -> tuple[Array, Array]:
        """What the buses' angles and voltages add to (δ′, ν′) of each device in turn, and to y."""
        active, reactive, swing, _ = self.coefficients
        felt = -(np.concatenate([active, reactive]) * bus_outputs.T).T
        own = np.zeros_like(felt)
        own[1::2] = -(swing * felt[: len(swing)].T).T
        return own, felt


def direct(system: System, outputs_at: Sequence[Label], inputs_at: Sequence[Label]) -> Array:
    """The system's direct term. With no bus on one side, the system needs no network."""
    if not (len(outputs_at) and len(inputs_at)):
        return np.zeros((2 * len(outputs_at), 2 * len(inputs_at)))
    return np.asarray(system.direct(outputs_at, inputs_at))


def positions(chosen: Any, size: int) -> Index:
    """The entries that a mask or an index array picks, or all of them for None."""
    every = np.arange(size)
    return every if chosen is None else every[chosen] if len(chosen) else every[:0]

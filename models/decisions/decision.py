"""The decision seam: what the vector x stands for. Solvers know nothing else about it."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..basics import checks
from ..basics.checks import Array, Label
from ..components.component import Part
from ..components.devices import Device
from ..systems.ports import System
from .feedback import Loop


class Installed(NamedTuple):
    """A device that an entry of x builds."""

    entry: int
    bus: Label
    device: Device
    mva: float


class Sensitivity(Protocol):
    """The derivatives of some figures of the nonlinear model, with a row for each figure."""

    def by_mva(self, candidates: Sequence[tuple[Label, Part]]) -> Array:
        """By the rating of each of these devices at its bus, built or not."""

    def by_inertia(self) -> Array:
        """By the inertia of each of the model's sites."""


class Decision:
    """An amount at each of several buses, which is `base` where nothing is added.

    x + `offset` is above zero, and is the scale on which x matters: the cost is taken to fall
    roughly as its inverse. `name` is the live model's variable, which `labels` index, and `noun` is
    what messages call it. `unit_scale` of `unit` make one of x. With `sparse`, good answers leave
    most entries at their base, so that a search may pick a few out of any number.
    """

    name = noun = "amount"
    unit, unit_scale = "model units", 1.0
    sparse = False
    areas: tuple[Label, ...] | None = None

    def __init__(self, buses: Sequence[Label], base: Any, offset: Any = 0.0) -> None:
        self.buses = tuple(buses)
        self.labels: tuple[Any, ...] = self.buses
        self.base = checks.frozen(base)
        self.price = checks.frozen(np.ones(len(self.buses)))
        self.offset = checks.frozen(np.broadcast_to(offset, len(self.buses)))

    @property
    def tariff(self) -> Array:
        """`price` as a search takes it. What is free costs a little, so that none is wasted."""
        paid = self.price[self.price > 0]
        return np.where(self.price > 0, self.price, 1e-3 * paid.min() if len(paid) else 1.0)

    def amount(self, x: float) -> str:
        """An amount, written in `unit` for a message."""
        return f"{x * self.unit_scale:,.7g} {self.unit}"

    def vector(self, name: str, values: Any, missing: Any = None, **rules: bool) -> Array:
        """One checked value per entry, by the rules of `checks.vector`.

        With no `missing`, the value for what a mapping leaves out, this is an allocation.
        """
        return checks.vector(name, values, self.buses, **rules)

    def loop(self, system: System, chosen: Any = None) -> Loop:
        """How x changes a system: the feedback that the chosen entries close around it."""
        raise NotImplementedError

    def installed(self, x: Array) -> list[Installed]:
        """The devices that x puts into a nonlinear run."""
        return []

    def added_inertia(self, x: Array, sites: Sequence[Label]) -> Array:
        """The inertia that x adds at each of these sites of a nonlinear run."""
        return np.zeros(len(sites))

    def slopes(self, x: Array, free: Any, sites: Sequence[Label], figures: Sensitivity) -> Array:
        """∂/∂x of the figures of a run at x. Only the columns in the mask `free` need be right."""
        raise NotImplementedError

    def twins(self) -> list[tuple[int, int]]:
        """Pairs of entries that can stand in for each other. A search tries them both ways."""
        return []

    def entries(self, bus: object) -> list[int]:
        """The positions in x of what stands at a bus."""
        return [i for i, own in enumerate(self.buses) if str(own) == str(bus)]

"""A grid at rest: its network, and a program for each unit on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from ..basics.checks import Array, Label
from ..basics.errors import InputError, listing, unknown
from ..basics.lazy import lazy
from ..components.component import Part, Terminal, start
from ..components.program import Program
from ..inventory import ModelUse
from ..systems.modes import Complex
from .bank import Batch, batches


class Injection(NamedTuple):
    """A unit that feeds or draws on one node. Its `rating` and `output` are on the system base.

    `inertia` is a machine's 2H·rating/ω.
    """

    bus: Label
    id: str
    kind: Literal["machine", "infinite bus", "source", "load", "device"]
    node: int
    rating: float
    program: Program
    output: float = 0.0
    inertia: float = 0.0

    @property
    def trips(self) -> bool:
        return self.kind in ("machine", "source")

    @property
    def title(self) -> str:
        return f"{self.bus}:{self.id}"


class Branches(NamedTuple):
    """Each branch's two nodes, and its 2×2 admittance between them.

    `names` has its two buses and its circuit. Each winding of a three-winding transformer leads to
    a star point, which has None for a bus.
    """

    ends: np.ndarray
    admittance: Complex
    names: tuple[tuple[Label, Label | None, str], ...]

    def between(self, start: Label, end: Label, circuit: str | None = None) -> tuple[int, ...]:
        """The places of the circuits that join two buses, with all of a transformer's windings."""
        groups = [
            [i] for i, name in enumerate(self.names) if name[:2] in ((start, end), (end, start))
        ]
        groups += [g for g in self._stars() if {start, end} <= {self.names[i][0] for i in g}]
        if not groups or start == end:
            raise InputError(
                f"No branch in service with a reactance joins bus {start} to {end}. Name another."
            )
        ids = [self.names[group[0]][2] for group in groups]
        if circuit is not None and circuit.upper() not in map(str.upper, ids):
            raise InputError(
                f"Bus {start} and bus {end} are joined by circuit {listing(ids)}, but by no "
                f"circuit {circuit}. Name one of those, or none to open them all."
            )
        pairs = zip(groups, ids, strict=True)
        return tuple(i for g, id in pairs if (circuit or id).upper() == id.upper() for i in g)

    def _stars(self) -> list[list[int]]:
        stars: dict[int, list[int]] = {}
        for i, name in enumerate(self.names):
            if name[1] is None:
                stars.setdefault(self.ends[i, 1], []).append(i)
        return list(stars.values())

    def circuits(self) -> list[tuple[Label, Label, str]]:
        """Each once. A three-winding transformer goes by its first two buses."""
        found = [(start, end, id) for start, end, id in self.names if end is not None]
        windings = ([self.names[i] for i in star] for star in self._stars())
        found += [(own[0][0], own[1][0], own[0][2]) for own in windings if len(own) > 1]
        return list(dict.fromkeys(found))

    def matrix(self, nodes: int, closed: Any = slice(None)) -> sparse.csr_array:
        ends = self.ends[closed]
        places = ends[:, [0, 0, 1, 1]].ravel(), ends[:, [0, 1, 0, 1]].ravel()
        return sparse.csr_array((self.admittance[closed].ravel(), places), shape=(nodes, nodes))


@dataclass(frozen=True, eq=False, repr=False)
class NonlinearModel:
    """`voltage` is each node's at rest, `node` each bus's, and `sites` the buses with machines.

    The units that can trip come first.
    """

    node: Mapping[Label, int]
    voltage: Complex
    branches: Branches
    units: tuple[Injection, ...]
    sites: tuple[Label, ...]
    omega: float
    base_mva: float
    # What the model assumes, and those assumptions that could change a verdict.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    uses: tuple[ModelUse, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @lazy
    def batches(self) -> list[Batch]:
        return batches([unit.program for unit in self.units], [unit.node for unit in self.units])

    @lazy
    def shunts(self) -> Complex:
        """Each node's admittance to earth, from Kirchhoff's law, so that the start is at rest.

        That is the file's shunts, with whatever its rounding leaves unbalanced.
        """
        fed = np.zeros(len(self.voltage), complex)
        for unit in self.units:
            fed[unit.node] += unit.rating * unit.program.current
        flowing = self.branches.matrix(len(fed)) @ self.voltage
        return (fed * self.voltage / abs(self.voltage) - flowing) / self.voltage

    @lazy
    def inertia(self) -> Array:
        """That of each site's machines."""
        return self.site_inertia(np.ones(len(self.units), bool))

    @lazy
    def site_of(self) -> np.ndarray:
        """The place among the sites of each unit, or −1 if it is no machine."""
        place = {site: i for i, site in enumerate(self.sites)}
        return np.array([place[unit.bus] if unit.inertia else -1 for unit in self.units])

    def site_inertia(self, live: np.ndarray) -> Array:
        counted = live & (self.site_of >= 0)
        own = np.array([unit.inertia for unit in self.units])
        return np.asarray(np.bincount(self.site_of[counted], own[counted], len(self.sites)), float)

    @lazy
    def _labels(self) -> dict[str, Label]:
        return {str(bus): bus for bus in self.node}

    def bus(self, label: object) -> Label:
        """The bus of this label. A bus number may be given as text."""
        if str(label) not in self._labels:
            raise unknown("bus", label, self.node)
        return self._labels[str(label)]

    def install(
        self, bus: Label, parts: Sequence[Part], rating: float, power: complex = 0
    ) -> Injection:
        """A further unit at a bus, with its rating on the system base, and its power on that."""
        bus = self.bus(bus)
        node = self.node[bus]
        terminal = Terminal(complex(self.voltage[node]), power, self.omega)
        return Injection(bus, "", "device", node, rating, _program(tuple(parts), terminal))


@lru_cache(maxsize=8192)
def _program(parts: tuple[Part, ...], terminal: Terminal) -> Program:
    return start(parts, terminal).program

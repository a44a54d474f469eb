"""The grid: sites with inertia and damping, and the network that couples them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import pi
from typing import Any

import numpy as np

from .basics import checks, couplings
from .basics.checks import Array, Label
from .basics.errors import InputError, listing, unknown
from .basics.html import html_table
from .basics.labels import (
    aligned,
    check_distinct,
    default_labels,
    keys_of,
    label_tuple,
    parts,
    unwrapped,
)
from .basics.lazy import lazy
from .basics.size import check_size
from .buses import BusNetwork
from .dynamics.simulator import NonlinearSimulator
from .gridcode.simulator import Simulator
from .gridcode.transient.simulator import LinearSimulator
from .inventory import Inventory
from .origin import MODELS, Origin, no_origin
from .systems.ports import System
from .systems.swing import Reduced, Tied

# What no longer holds once an argument has changed.
_DERIVED = {
    "laplacian": ("classical", "conductance", "buses", "origin"),
    **dict.fromkeys(("labels", "buses"), ("buses", "origin")),
    **dict.fromkeys(("classical", "base_mva", "frequency", "grounded"), ("origin",)),
}
_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Grid:
    """The linearised swing equations M θ'' + D θ' + K θ = p on n sites.

    `laplacian` is the lossless network L: dense, sparse, a DataFrame or a networkx graph.
    `labels` are the user's bus numbers or names: those that L carries, or else 1 to n. Values
    may be given by label, and `damping` as one number. The file readers fill in the rest:

    - `classical`: the stiffness of the classical network model. It is K where `network` is
      "classical"; otherwise K is L, and it serves to cross-check an answer.
    - `conductance`: the Laplacian of line conductances, for the `losses` metric.
    - `names`, `areas`, `ratings` (MVA): one per site.
    - `base_mva`, `frequency` (Hz): together they give inertia in MW·s.
    - `grounded`: whether an infinite bus holds the angles. The matrices' rows then sum to the
      sites' ties to it, and there is no zero mode.
    - `model`: "swing", or with an `origin` "governors" or "detailed". Those have loads that go
      as |V|^`load_exponent`, and the first has a `damper` (1/s) on swings between machines.
    - `name`, `assumptions`, `warnings`: what to know of the source. `inventory` has the `totals`
      that were read, and the records that were `skipped`.

    Each argument is a read-only attribute, and `len(grid)` is n.
    """

    laplacian: Array
    inertia: Array
    damping: Array
    labels: tuple[Label, ...]
    network: str
    classical: Array | None
    conductance: Array | None
    names: tuple[str, ...]
    areas: tuple[Label, ...] | None
    ratings: Array | None
    base_mva: float | None
    frequency: float | None
    name: str
    assumptions: tuple[str, ...]
    buses: BusNetwork | None
    inventory: Inventory | None
    grounded: bool
    model: str
    load_exponent: float
    damper: float
    warnings: tuple[str, ...]
    origin: Origin | None

    def __init__(
        self,
        laplacian: Any,
        inertia: Any,
        damping: Any,
        labels: Sequence[Label] | None = None,
        *,
        network: str = "lossless",
        classical: Any = None,
        conductance: Any = None,
        names: Sequence[str] | None = None,
        areas: Sequence[Label] | None = None,
        ratings: Any = None,
        base_mva: float | None = None,
        frequency: float | None = None,
        name: str = "",
        assumptions: Sequence[str] = (),
        buses: BusNetwork | None = None,
        inventory: Inventory | None = None,
        grounded: bool = False,
        model: str = "swing",
        load_exponent: float = 1.0,
        damper: float = 1.0,
        warnings: Sequence[str] = (),
        origin: Origin | None = None,
    ) -> None:
        if couplings.is_graph(laplacian):
            nodes = list(laplacian.nodes)
            labels = label_tuple(
                "The graph's nodes", nodes if labels is None else labels, len(nodes)
            )
            check_distinct(labels)
            warnings = [*warnings, *couplings.unweighted(laplacian)]
            laplacian = couplings.graph_laplacian(laplacian, labels)
        if not hasattr(laplacian, "shape"):
            laplacian = checks.floats("The Laplacian", laplacian)
        shape = laplacian.shape
        if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
            raise InputError(f"The Laplacian must be a square matrix, but has shape {shape}.")
        n = shape[0]
        check_size(n)
        if labels is None:
            labels = keys_of(laplacian) or default_labels(inertia, n)
        sites = label_tuple("labels", labels, n)
        check_distinct(sites)
        laplacian, inertia, damping, classical, conductance, names, areas, ratings = (
            aligned(values, sites)
            for values in (
                laplacian,
                inertia,
                damping,
                classical,
                conductance,
                names,
                areas,
                ratings,
            )
        )
        laplacian = couplings.checked("the Laplacian", laplacian, sites, grounded)
        couplings.check_connected(laplacian, sites, grounded)
        if model not in MODELS:
            raise unknown("model", model, MODELS)
        if model != "swing" and origin is None:
            raise no_origin(f"The model '{model}'", str(name), bool(buses and base_mva))
        if np.isscalar(damping):
            damping = np.full(n, checks.number("Damping", damping, positive=True))
        if network not in ("lossless", "classical"):
            raise unknown("network model", network, ("lossless", "classical"))
        if classical is not None:
            classical = couplings.checked("the classical matrix", classical, sites, grounded, False)
        elif network == "classical":
            raise InputError(
                "The classical network model needs the admittances of a network file, which this "
                "grid lacks or has lost to a new Laplacian. Use the lossless model."
            )
        if conductance is not None:
            conductance = couplings.checked("the conductance matrix", conductance, sites, grounded)
        if ratings is not None:
            ratings = checks.vector("The rating", ratings, sites, positive=True)
        if base_mva is not None:
            base_mva = checks.number("base_mva", base_mva, positive=True)
        if frequency is not None:
            frequency = checks.number("The frequency", frequency, positive=True)
        vars(self).update(
            laplacian=laplacian,
            inertia=checks.vector("Inertia", inertia, sites, positive=True),
            damping=checks.vector("Damping", damping, sites, positive=True),
            labels=sites,
            network=network,
            classical=classical,
            conductance=conductance,
            names=("",) * n if names is None else tuple(map(str, label_tuple("names", names, n))),
            areas=None if areas is None else label_tuple("areas", areas, n),
            ratings=ratings,
            base_mva=base_mva,
            frequency=frequency,
            name=str(name),
            assumptions=tuple(assumptions),
            buses=buses,
            inventory=inventory,
            grounded=bool(grounded),
            model=model,
            load_exponent=_within("The load exponent", load_exponent, 10.0),
            damper=_within("The damper", damper, 1000.0),
            warnings=tuple(warnings),
            origin=origin,
        )
        if origin:
            notes = [note for note in origin.notes(self) if note not in self.assumptions]
            vars(self)["assumptions"] += tuple(notes)
            vars(self)["warnings"] += tuple(w for w in origin.warnings(self) if w not in warnings)

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return f"Grid({name}{len(self)} sites, {self._kind})"

    @property
    def _kind(self) -> str:
        return self.network if self.model == "swing" else self.model

    def _repr_html_(self) -> str:
        columns = {
            "bus": self.labels,
            "name": self.names if any(self.names) else None,
            "area": self.areas,
            "rating (MVA)": self.ratings,
            f"inertia ({self.unit})": self.inertia * self.unit_scale,
            "damping (model units)": self.damping if self.model == "swing" else None,
        }
        shown = {title: values for title, values in columns.items() if values is not None}
        n, title = len(self), self.name or "Grid"
        caption = f"{title}: {n:,} sites with {self.amount(self.inertia.sum())}, {self._kind} model"
        rows = np.arange(n) if n <= _ROWS_SHOWN else np.argsort(-self.inertia)[:_ROWS_SHOWN]
        if n > _ROWS_SHOWN:
            caption += f". These {_ROWS_SHOWN} have the most inertia"
        return html_table(
            caption, {k: [v[i] for i in rows] for k, v in shown.items()}, self.warnings
        )

    def with_(self, **changes: Any) -> "Grid":
        """A copy with some arguments changed, checked afresh.

        `inertia`, `damping` and `ratings` may name some sites only. What came from the old
        network is dropped with a new `laplacian`, and its other buses with new `labels`.
        """
        old, origin = self.__getstate__(), self.origin
        if odd := changes.keys() - old.keys():
            raise TypeError(f"A Grid has no argument {min(odd)!r}.")
        if hasattr(type(changes.get("inertia")), "placed"):
            changes["inertia"] = self.per_site("Inertia", changes["inertia"])
        if origin and changes.get("model") in MODELS[1:] and origin.solved is not origin:
            return self._moved(origin, origin.solved).with_(**changes)
        for key in {"inertia", "damping", "ratings"} & set(changes):
            if "labels" not in changes and old[key] is not None and keys_of(changes[key]):
                changes[key] = self.per_site(key.title(), changes[key], old[key])
        if origin and changes.keys() & {"model", "load_exponent", "damper"}:
            stale = origin.notes(self)
            old["assumptions"] = [note for note in self.assumptions if note not in stale]
            old["warnings"] = [text for text in self.warnings if text not in origin.warnings(self)]
        for key, derived in _DERIVED.items():
            if key in changes and not np.array_equal(changes[key], getattr(self, key)):
                old |= dict.fromkeys(derived)
        return Grid(**old | changes)

    def without(self, machines: Any = (), branches: Any = (), governors: Any = ()) -> "Grid":
        """The grid with these machines retired, these branches open, and these governors gone.

        A machine is a bus, or (bus, id). It keeps its output, as a converter would, and loses its
        inertia and governor. "40%" or "NORTH:60%" takes the smallest machines by MVA until that
        share of the grid's or the area's inertia is gone, and `assumptions` names them. `governors`
        takes the same forms, with a share of the governors' response. A branch is (from, to) or
        (from, to, circuit). After an outage the power flow is solved again.
        """
        retired = parts("machines", machines, 1, "[4031] or [(4031, 'G')]")
        opened = parts("branches", branches, 2, "[(1001, 1201)] or [(1001, 1201, '2')]")
        fixed = parts("governors", governors, 1, "[4031] or [(4031, 'G')]")
        if not (retired or opened or fixed):
            return self
        origin = self._origin("Retiring a machine or opening a branch")
        return self._moved(origin, origin.without(retired, opened, fixed))

    @property
    def load_mw(self) -> float:
        """The whole load, which a share of MVA is taken of. It is 0 with no network."""
        return sum(self.buses.loads.values()) * (self.base_mva or 1.0) if self.buses else 0.0

    def weakened(self, factor: float) -> "Grid":
        origin = self._origin("Weakening the governors")
        return self._moved(origin, origin.weakened(factor))

    def _moved(self, origin: Origin, other: Origin) -> "Grid":
        return Grid(**self.__getstate__() | origin.carry(self, other))

    def _origin(self, user: str) -> Origin:
        if self.origin is None:
            raise no_origin(user, self.name, bool(self.buses and self.base_mva))
        return self.origin

    @lazy
    def system(self) -> System:
        """The dynamics of `model`, as a linear system with ports."""
        if self.model != "swing":
            return self.bus_system
        return Reduced(**self._swing)

    @property
    def _swing(self) -> dict[str, Any]:
        return {
            "stiffness": self.stiffness,
            "inertia": self.inertia,
            "grounded": self.grounded,
            "name": "swing",
            "sites": self.labels,
            "friction": self.damping,
            "network": self.buses,
        }

    @lazy
    def bus_system(self) -> System:
        """`system` with bus voltages. The swing model takes the classical network for them.

        A grid that has only sites has a bus at each.
        """
        if self.origin or self.buses:
            return self._origin("A device or an event at a bus").system(self)
        omega, base = (
            (2 * pi * self.frequency, self.base_mva)
            if self.frequency and self.base_mva
            else (1.0, 1.0)
        )
        return Tied(**self._swing, omega=omega, base_mva=base, physical=self.physical)

    @lazy
    def simulator(self) -> Simulator:
        """What runs the events of a grid code on `model`."""
        return (NonlinearSimulator if self.model == "detailed" else LinearSimulator)(
            self.bus_system
        )

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def stiffness(self) -> Array:
        """K: the Laplacian, or the classical model's matrix, which is not symmetric."""
        if self.network == "classical" and self.classical is not None:
            return self.classical
        return self.laplacian

    @property
    def physical(self) -> bool:
        """Whether the grid has the power base and the frequency that MW·s, MW and Hz need."""
        return self.base_mva is not None and self.frequency is not None

    @property
    def unit(self) -> str:
        """The unit of inertia in tables, plots and on the command line."""
        return "MW·s" if self.physical else "model units"

    @property
    def unit_scale(self) -> float:
        """How many of `unit` make one model unit of inertia."""
        return self._mws_per_unit() if self.physical else 1.0

    def amount(self, inertia: float) -> str:
        """An inertia in the model's units, written in `unit` for a message."""
        return f"{inertia * self.unit_scale:,.7g} {self.unit}"

    def to_mws(self, inertia: Any) -> Any:
        """Inertia from the model's units to MW·s."""
        return np.multiply(inertia, self._mws_per_unit())

    def from_mws(self, energy: Any) -> Any:
        """Inertia from MW·s to the model's units."""
        return np.divide(energy, self._mws_per_unit())

    def _mws_per_unit(self) -> float:
        if self.base_mva is None or self.frequency is None:
            raise InputError(
                "This grid has no power base and frequency, so its inertia has no value in MW·s. "
                "Give base_mva= and frequency=, or stay in the model's units."
            )
        return mws_per_unit(self.base_mva, self.frequency)

    @lazy
    def _positions(self) -> dict[str, int]:
        return {str(label): i for i, label in enumerate(self.labels)}

    def index(self, label: object) -> int:
        """The position of a site. A bus number may be given as text."""
        if str(label) in self._positions:
            return self._positions[str(label)]
        if self._bus(label) is not None:
            raise InputError(
                f"Bus {label} is in the network but is not a site: it has no machine with "
                f"inertia. A row with its H in a machine table makes it one. The sites are "
                f"{listing(self.labels, 12)}."
            )
        raise unknown("bus", label, self.labels)

    def _bus(self, label: object) -> Label | None:
        buses = self.buses.node if self.buses else ()
        return next((bus for bus in buses if str(bus) == str(label)), None)

    def per_site(self, name: str, values: Any, missing: Any = 0.0, **rules: bool) -> Array:
        """One checked value per site, from an array, a mapping by label or a Solution.

        Labels left out get `missing`. `rules` are those of `checks.vector`.
        """
        if hasattr(type(values), "placed"):
            values = values.placed(self).inertia(self)
        values = unwrapped(values)
        if hasattr(values, "items"):
            filled = list(np.broadcast_to(missing, len(self)))
            pairs = [(self.index(label), value) for label, value in values.items()]
            check_distinct([self.labels[i] for i, _ in pairs])
            for i, value in pairs:
                filled[i] = value
            values = filled
        return checks.vector(name, values, self.labels, **rules)

    def shares(self, bus: object) -> Array:
        """The part of a step of power at any bus that each site takes at the first instant."""
        if self.buses is None:
            return np.eye(1, len(self), self.index(bus))[0]
        found = self._bus(bus)
        if found is None:
            raise unknown("bus", bus, self.buses.node)
        return self.buses.shares([found])[:, 0]


def mws_per_unit(base_mva: float, frequency: float) -> float:
    """MW·s in one model unit of inertia, from m = 2·H·MBASE / (SBASE·ω)."""
    return base_mva * pi * frequency


def _within(name: str, value: Any, most: float) -> float:
    if (result := checks.number(name, value)) > most:
        raise InputError(f"{name} is {result:g}, which cannot be right. Give 0 to {most:g}.")
    return result

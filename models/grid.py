"""The grid: sites with inertia and damping, and the network that couples them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import pi
from numbers import Integral
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .basics import checks
from .basics.checks import Array, Label
from .basics.errors import InputError, listing, unknown
from .basics.lazy import lazy
from .basics.size import check_size
from .buses import BusNetwork
from .inventory import Inventory
from .systems.ports import System, swing

# What no longer holds once an argument has changed.
_DERIVED = {"laplacian": ("classical", "conductance", "buses"), "labels": ("buses",)}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Grid:
    """The linearised swing equations M θ'' + D θ' + K θ = p on n sites.

    `laplacian` is the lossless network L, dense or sparse. `labels` are the user's bus numbers
    or names, 1 to n unless given. The rest is optional, and the file readers fill it in:

    - `classical`: the stiffness of the classical network model. It is K where `network` is
      "classical"; otherwise K is L, and it serves to cross-check an answer.
    - `conductance`: the Laplacian of line conductances, for the `losses` metric.
    - `names`, `areas`, `ratings` (MVA): one per site.
    - `base_mva`, `frequency` (Hz): together they give inertia in MW·s.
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
    ) -> None:
        if not hasattr(laplacian, "shape"):
            laplacian = checks.floats("The Laplacian", laplacian)
        shape = laplacian.shape
        if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
            raise InputError(f"The Laplacian must be a square matrix, but has shape {shape}.")
        n = shape[0]
        check_size(n)
        if labels is None:
            labels = _keys(laplacian) or range(1, n + 1)
        sites = _labels("labels", labels, n)
        _check_distinct(sites)
        laplacian, inertia, damping, classical, conductance, names, areas, ratings = (
            _aligned(values, sites)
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
        laplacian = checks.coupling("the Laplacian", laplacian, sites)
        _check_connected(laplacian, sites)
        if network not in ("lossless", "classical"):
            raise unknown("network model", network, ("lossless", "classical"))
        if classical is not None:
            classical = checks.coupling("the classical matrix", classical, sites, symmetric=False)
        elif network == "classical":
            raise InputError(
                "The classical network model needs the admittances of a network file, which this "
                "grid lacks or has lost to a new Laplacian. Use the lossless model."
            )
        if conductance is not None:
            conductance = checks.coupling("the conductance matrix", conductance, sites)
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
            names=("",) * n if names is None else tuple(map(str, _labels("names", names, n))),
            areas=None if areas is None else _labels("areas", areas, n),
            ratings=ratings,
            base_mva=base_mva,
            frequency=frequency,
            name=str(name),
            assumptions=tuple(assumptions),
            buses=buses,
            inventory=inventory,
        )

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return f"Grid({name}{len(self)} sites, {self.network})"

    def with_(self, **changes: Any) -> "Grid":
        """A copy with some arguments changed, checked afresh.

        `inertia`, `damping` and `ratings` may name some sites only. What came from the old
        network is dropped with a new `laplacian`, and its other buses with new `labels`.
        """
        old = {item.name: getattr(self, item.name) for item in fields(self)}
        for key in {"inertia", "damping", "ratings"} & set(changes):
            if "labels" not in changes and old[key] is not None and _keys(changes[key]):
                changes[key] = self.per_site(key.title(), changes[key], old[key])
        for key, derived in _DERIVED.items():
            if key in changes and not np.array_equal(changes[key], old[key]):
                old |= dict.fromkeys(derived)
        return Grid(**old | changes)

    @lazy
    def system(self) -> System:
        """The grid's dynamics, as a linear system with ports."""
        return swing(self.stiffness, self.inertia, self.damping, self.labels)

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
        values = _unwrapped(values)
        if hasattr(values, "items"):
            filled = list(np.broadcast_to(missing, len(self)))
            pairs = [(self.index(label), value) for label, value in values.items()]
            _check_distinct([self.labels[i] for i, _ in pairs])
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
        return self.buses.shares(found)


def mws_per_unit(base_mva: float, frequency: float) -> float:
    """MW·s in one model unit of inertia, from m = 2·H·MBASE / (SBASE·ω)."""
    return base_mva * pi * frequency


def _unwrapped(values: Any) -> Any:
    """The inertia of a Solution or the like, by label where it knows its grid."""
    grid = getattr(getattr(values, "problem", values), "grid", values)
    if isinstance(grid, Grid) and hasattr(values, "inertia"):
        return dict(zip(grid.labels, values.inertia, strict=True))
    return getattr(values, "inertia", values)


def _keys(values: Any) -> list[Any]:
    """The labels that values carry. Pandas' own numbering from 0 is none."""
    values = _unwrapped(values)
    keys = list(values.keys()) if hasattr(values, "items") and not issparse(values) else []
    return [] if hasattr(values, "iloc") and keys == list(range(len(keys))) else keys


def _aligned(values: Any, sites: Sequence[Label]) -> Any:
    """Values in the order of the sites, if they carry labels."""
    values = _unwrapped(values)
    if not _keys(values) and not (hasattr(values, "iloc") and set(sites) == set(values.keys())):
        return values

    def order(keys: Any) -> list[int]:
        _check_distinct(keys)
        position = {str(key): i for i, key in enumerate(keys)}
        if odd := position.keys() ^ set(map(str, sites)):
            raise InputError(
                f"Values by label must name each site ({listing(sites)}) and no other bus, which "
                f"fails at bus {listing(sorted(odd))}. Correct them, or give plain arrays."
            )
        return [position[str(site)] for site in sites]

    columns = order(values.keys())
    if hasattr(values, "columns"):
        return values.iloc[order(values.index) if _keys(values.T) else columns, columns]
    listed = [value for _, value in values.items()]
    return [listed[i] for i in columns]


def _labels(name: str, values: Any, n: int) -> tuple[Label, ...]:
    try:
        items = list(values)
    except TypeError:
        raise InputError(f"{name} must be a list with one entry per site.") from None
    if len(items) != n:
        raise InputError(f"{name} has {len(items)} entries, but the grid has {n} sites.")
    for item in items:
        if not isinstance(item, Integral | str):
            raise InputError(f"{name} must be whole numbers or text, not {item!r}.")
    return tuple(str(item) if isinstance(item, str) else int(item) for item in items)


def _check_distinct(labels: Sequence[Label]) -> None:
    seen: set[str] = set()
    for label in map(str, labels):
        if label in seen:
            raise InputError(f"Bus {label} is given twice. Give each site once.")
        seen.add(label)


def _check_connected(laplacian: Array, labels: Sequence[Label]) -> None:
    """L must be positive semidefinite with one zero eigenvalue. Negative weights may occur."""
    from scipy.linalg import eigh, lapack
    from scipy.sparse.csgraph import connected_components

    n = len(labels)
    if n == 1:
        return
    size = np.abs(laplacian).max()
    # Lifting the zero mode leaves a definite matrix exactly when all is well.
    lifted = laplacian + size / n
    if size > 0 and lapack.dpotrf(lifted - 1e-13 * size * np.eye(n))[1] == 0:
        return
    count, island = connected_components(np.abs(laplacian) > 1e-13 * size, directed=False)
    if count > 1:
        apart = np.flatnonzero(island != np.bincount(island).argmax()).tolist()
        raise InputError(
            f"The grid is disconnected: it has {count} islands, and no line joins bus "
            f"{listing(labels[i] for i in apart)} to the largest. Add the missing lines, or "
            "study one island at a time."
        )
    value, mode = eigh(lifted, subset_by_index=(0, 0))
    raise InputError(
        f"The Laplacian is not positive semidefinite with one zero eigenvalue: it has the "
        f"eigenvalue {value[0]:.3g}, mostly at bus {labels[int(np.abs(mode).argmax())]}. Check the "
        "signs of the lines there: an entry off the diagonal is minus the line's weight."
    )

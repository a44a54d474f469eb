"""Where the disturbance acts: fixed strengths, a covariance, or an adversary's set."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .aggregate import Aggregate, linear_program
from .basics import checks, matrices
from .basics.checks import Array, Label
from .basics.errors import InputError, listing, unknown
from .basics.labels import check_distinct, keys_of, label_tuple
from .grid import Grid


@dataclass(frozen=True, eq=False)
class Covariance:
    """Correlated white noise, whose intensity is the positive semidefinite `matrix` V.

    Its rows are the sites in order, or `buses`, or the labels of a DataFrame. Any bus of the
    network will do. At the sites, B = M⁻¹·V^½.
    """

    matrix: Any
    buses: Any = None


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The worst disturbance v ≥ 0 in a set: by default the simplex Σv ≤ 1.

    `total` bounds Σv. `upper` bounds each site (a number, an array, or {label: limit}, where
    sites left out have no limit of their own). `polytope=(G, h)` asks for Gv ≤ h, and implies no
    total. These three combine. `scenarios`, a list of disturbances, gives their hull instead.
    """

    total: float | None = None
    _: KW_ONLY
    upper: Any = None
    polytope: tuple[Any, Any] | None = None
    scenarios: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.scenarios, Iterable) and not isinstance(self.scenarios, str | Mapping):
            # A generator can be read only once.
            vars(self)["scenarios"] = tuple(self.scenarios)


@dataclass(frozen=True, eq=False)
class Disturbances(Aggregate):
    """The set {patternsᵀ·u : u ≥ 0, G·u ≤ h}, checked against one grid.

    This one form holds a polytope (one pattern per site), a hull (one pattern per scenario, with
    Σu ≤ 1) and a fixed disturbance (the hull of one). A pattern has a strength at each of
    `places`: the sites' rotors, and then any buses. Where places are correlated, `covariances`
    has the V of each pattern, which is its diagonal.
    """

    patterns: Array
    names: tuple[Label, ...]
    description: str
    places: tuple[Label, ...]
    covariances: Array | None = None

    @property
    def intensities(self) -> Array:
        """Each pattern's V: the matrix, or only its diagonal where nothing is correlated."""
        return self.patterns if self.covariances is None else self.covariances

    @property
    def by_site(self) -> bool:
        """Whether each pattern is a unit disturbance at one site."""
        return self.kind in ("simplex", "polytope")


def disturbances(given: Any, grid: Grid) -> Disturbances:
    """Check any of the forms that `Problem` takes."""
    if isinstance(given, str) and given == "worst":
        given = WorstCase()
    if not isinstance(given, WorstCase):
        fixed = _fixed(given, grid)
        return _hull(grid, "fixed", [fixed], ("cost",), fixed.description)
    if given.scenarios is not None:
        return _scenarios(given, grid)
    return _polytope(given, grid)


def each_place(chosen: Disturbances) -> Disturbances:
    """A unit disturbance at each of the same places."""
    n = len(chosen.places)
    return replace(chosen, patterns=np.eye(n), names=tuple(range(n)), covariances=None)


class _Fixed(NamedTuple):
    """Strengths at the sites' rotors, and of power injected at buses.

    `cross` holds the places that are correlated, and their covariance less its diagonal.
    """

    rotors: Array
    buses: dict[Label, float]
    description: str
    cross: tuple[list[str], Array] | None = None


def _correlated(given: Covariance, grid: Grid) -> _Fixed:
    if not matrices.is_matrix(given.matrix):
        raise InputError("A covariance is a square matrix. Give plain strengths without it.")
    named = keys_of(given.matrix) or grid.labels if given.buses is None else given.buses
    if isinstance(named, str) or not isinstance(named, Collection):
        raise InputError("A covariance's buses must be a list, with one for each of its rows.")
    buses = label_tuple("A covariance's buses", named, len(named))
    check_distinct(buses)
    matrix = matrices.semidefinite("The covariance", given.matrix, buses)
    used = matrix.diagonal() > 0
    fixed = _fixed(dict(zip(buses, matrix.diagonal().clip(0), strict=True)), grid)
    if (cross := matrices.off_diagonal(matrix[np.ix_(used, used)])) is None:
        return fixed
    return fixed._replace(
        description=fixed.description.replace("as given", "correlated", 1),
        cross=([str(buses[i]) for i in np.flatnonzero(used)], cross),
    )


def _fixed(given: Any, grid: Grid) -> _Fixed:
    n = len(grid)
    if isinstance(given, Covariance):
        return _correlated(given, grid)
    if not isinstance(given, str):
        rotors, buses = _by_bus(given, grid)
        hit = [*(grid.labels[i] for i in np.flatnonzero(rotors)), *buses]
        if not hit:
            raise InputError("The disturbance is zero at every bus. Give one a strength above 0.")
        return _Fixed(rotors, buses, f"as given, at bus {listing(hit)}")
    if given == "uniform":
        return _Fixed(np.full(n, 1 / n), {}, "uniform over the sites")
    if given.startswith("bus:"):
        bus = given.removeprefix("bus:").strip()
        return _Fixed(*_by_bus({bus: 1.0}, grid), f"at bus {bus}")
    if given == "loads":
        if not (loads := grid.buses.loads if grid.buses else {}):
            raise InputError(
                f"The disturbance 'loads' needs loads, and {grid.name or 'this grid'} has none. "
                "Load a network file that has them, or use 'uniform'."
            )
        total = sum(loads.values())
        shares = {bus: load / total for bus, load in loads.items()}
        return _Fixed(np.zeros(n), shares, "at the buses, in proportion to their load")
    if given != "rating":
        raise unknown("disturbance", given, ("uniform", "rating", "loads", "worst", "bus:LABEL"))
    if grid.ratings is None:
        raise InputError(
            "The disturbance 'rating' needs machine ratings, and this grid has none. "
            "Use 'uniform', or give a strength for each bus."
        )
    return _Fixed(grid.ratings / grid.ratings.sum(), {}, "in proportion to machine rating")


def _by_bus(given: Any, grid: Grid) -> tuple[Array, dict[Label, float]]:
    """A site's strength acts at its rotor, and any other bus's at the bus."""
    if not hasattr(given, "items") or grid.buses is None:
        return grid.per_site("The disturbance", given), {}
    others = {str(bus): bus for bus in grid.buses.node if bus not in grid.labels}
    at_sites = {bus: v for bus, v in given.items() if str(bus) not in others}
    at_buses = {others[str(bus)]: v for bus, v in given.items() if str(bus) in others}
    strengths = checks.vector("The disturbance", list(at_buses.values()), list(at_buses))
    struck = {bus: v for bus, v in zip(at_buses, strengths.tolist(), strict=True) if v}
    return grid.per_site("The disturbance", at_sites), struck


def _hull(
    grid: Grid, kind: str, corners: list[_Fixed], names: tuple[Label, ...], description: str
) -> Disturbances:
    buses = tuple(dict.fromkeys(bus for corner in corners for bus in corner.buses))
    patterns = [[*c.rotors, *(c.buses.get(bus, 0.0) for bus in buses)] for c in corners]
    ones, places = np.ones((1, len(corners))), grid.labels + buses
    hull = Disturbances(kind, ones, np.ones(1), checks.frozen(patterns), names, description, places)
    if not any(corner.cross for corner in corners):
        return hull
    position = {str(place): i for i, place in enumerate(places)}
    covariances = np.array([np.diag(pattern) for pattern in hull.patterns])
    for covariance, corner in zip(covariances, corners, strict=True):
        if corner.cross:
            at = [position[bus] for bus in corner.cross[0]]
            covariance[np.ix_(at, at)] += corner.cross[1]
    return replace(hull, covariances=checks.frozen(covariances))


def _scenarios(given: WorstCase, grid: Grid) -> Disturbances:
    if not (given.total is None and given.upper is None and given.polytope is None):
        raise InputError("Scenarios are taken as given: leave out total, upper and polytope.")
    if isinstance(given.scenarios, str | Mapping) or not np.iterable(given.scenarios):
        raise InputError("scenarios must be a list of disturbances, such as [{4: 1}, 'uniform'].")
    patterns = []
    for number, scenario in enumerate(given.scenarios, 1):
        try:
            patterns.append(_fixed(scenario, grid))
        except InputError as error:
            raise InputError(f"Scenario {number}: {error}") from None
    if not patterns:
        raise InputError("The disturbance set is empty: it has no scenario. Give at least one.")
    names = tuple(range(1, len(patterns) + 1))
    return _hull(grid, "hull", patterns, names, f"the worst of {len(names)} scenarios")


def _polytope(given: WorstCase, grid: Grid) -> Disturbances:
    n = len(grid)
    rows, limits = [], []
    description = "the worst in a given polytope"
    if given.total is not None or given.polytope is None:
        total = 1.0 if given.total is None else given.total
        total = checks.number("The total disturbance", total, positive=True)
        rows.append(np.ones((1, n)))
        limits.append(np.array([total]))
        if given.polytope is None:
            description = f"the worst with a total strength of {total:g}"
    if given.upper is not None:
        each = np.full(n, given.upper) if np.isscalar(given.upper) else given.upper
        upper = grid.per_site("The limit on the disturbance", each, np.inf, infinite=True)
        rows.append(np.eye(n)[np.isfinite(upper)])
        limits.append(upper[np.isfinite(upper)])
        description += ", within limits per bus"
    if given.polytope is not None:
        G, h = _inequalities(given.polytope, n)
        rows.append(G)
        limits.append(h)
    G, h = np.vstack(rows), np.concatenate(limits)
    size = np.abs(G).max(axis=1)
    size[size == 0] = 1.0
    G, h = G / size[:, None], h / size
    simplex = len(G) == 1 and (G == 1).all() and h[0] > 0
    if not simplex:
        _check_polytope(G, h, grid)
    kind = "simplex" if simplex else "polytope"
    return Disturbances(kind, G, h, checks.frozen(np.eye(n)), grid.labels, description, grid.labels)


def _inequalities(polytope: Any, n: int) -> tuple[Array, Array]:
    if not isinstance(polytope, tuple | list) or len(polytope) != 2:
        raise InputError("polytope must be a pair (G, h), for the set Gv ≤ h.")
    G = np.atleast_2d(checks.floats("The polytope's G", polytope[0]))
    h = np.atleast_1d(checks.floats("The polytope's h", polytope[1]))
    if h.ndim != 1 or G.shape != (len(h), n):
        raise InputError(
            f"The polytope has G of shape {G.shape} and h of shape {h.shape}. G needs one column "
            f"for each of the {n} sites, and one row for each entry of h."
        )
    if not (np.isfinite(G).all() and np.isfinite(h).all()):
        raise InputError("The polytope has a NaN or infinite entry. Give finite numbers.")
    return G, h


def _check_polytope(G: Array, h: Array, grid: Grid) -> None:
    n = len(grid)
    h = h / (np.abs(h).max(initial=0) or 1.0)
    if linear_program(np.zeros(n), G, h).status != 0:
        raise InputError(
            "The disturbance set is empty: no v ≥ 0 meets all of its limits. Loosen them."
        )
    ray = linear_program(-np.ones(n), G, np.zeros_like(h), upper=1.0).x
    if ray.sum() > 0.5:
        buses = listing(grid.labels[i] for i in np.flatnonzero(ray > 1e-9))
        raise InputError(
            f"The disturbance set is unbounded: v can grow without limit at bus {buses}. "
            "Add a total, or a limit there."
        )
    if linear_program(-np.ones(n), G, h).x.sum() <= 0:
        raise InputError("The disturbance set is empty but for v = 0. Loosen its limits.")

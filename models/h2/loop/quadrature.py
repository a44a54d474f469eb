"""Chooses the quadrature's nodes and form at each point, where it beats the state space."""

import logging
from collections.abc import Callable
from math import inf, log

import numpy as np

from ...basics.checks import Array
from ...basics.lazy import lazy
from ...decisions.feedback import Index
from ...systems.modes import Complex
from .low_rank import LowRankPoint
from .lyapunov import LyapunovPoint
from .nodes import Nodes, design
from .ports import PortPoint, Ports
from .problem import H2Problem
from .sites import Inverses, SitePoint, Sites, Wirings, spaced

logger = logging.getLogger(__name__)

Point = SitePoint | PortPoint | LowRankPoint

# The test counts every mode in full. On a large grid each has a small share of the cost.
TOLERANCE = 1e-4
# Inertia moves a mode along the axis, and the gradient feels each node that it passes.
_ROTOR_TOLERANCE = 2e-7
# The nodes aim at these errors for the expected modes, until the true ones pass.
_AIMS = (1e-4, 3e-6, 1e-7, 1e-10, 1e-14, 1e-20)
_MOST_NODES = 1200
_PORT_BYTES = 600e6
_KEPT_PORTS = 2
# Up to this many states the grid alone takes the state space, so its cost is the same whatever is
# to be placed. Only the ports, which add to that cost, are then continuous with it.
_EXACT_BASE_STATES = 1000


class Quadrature:
    """The rule's data for one cost. With `always`, it is used even where it is slower."""

    def __init__(self, problem: H2Problem, always: bool) -> None:
        self.problem, self._always = problem, always
        self.wirings = Wirings(problem)
        self.sites = Sites(self.wirings, problem.decision.base)
        self.exact_base = not always and len(problem.system.drift) <= _EXACT_BASE_STATES
        self._nodes: dict[int, Nodes | None] = {}
        self._base: SitePoint | None = None
        self._ports: list[Ports] = []

    def __reduce__(self) -> tuple[object, ...]:
        return Quadrature, (self.problem, self._always)

    @lazy
    def _poles(self) -> Complex:
        """With the candidates' own modes, which the gradient sees even where nothing is built."""
        everyone = self.wirings.everyone
        own = everyone.own_modes(range(len(everyone.chosen)))
        own = own[own.imag >= 0]
        return np.concatenate([self.sites.poles(), spaced(-own.real, own.real**2 + own.imag**2)])

    def nodes(self, level: int) -> Nodes | None:
        if level not in self._nodes:
            self._nodes[level] = design(self._poles, _AIMS[level], _MOST_NODES)
        return self._nodes[level]

    def base(self, nodes: Nodes) -> SitePoint:
        """The grid alone. Every set of ports starts from its cost."""
        if self._base is None or self._base.inverses.nodes is not nodes:
            self._base = SitePoint(Inverses(self.sites, nodes), self.problem.decision.base)
        return self._base

    @lazy
    def _alone(self) -> Array:
        base = self.problem.decision.base
        return LyapunovPoint(self.problem, base, self.problem.built(base)).values

    def having(self, nodes: Nodes, chosen: Index) -> Ports | None:
        """Ports that are made already, and include those of these entries."""
        same = (kept for kept in self._ports if kept.nodes is nodes)
        return next((kept for kept in same if np.isin(chosen, kept.loop.chosen).all()), None)

    def ports(self, nodes: Nodes, chosen: Index) -> Ports:
        if kept := self.having(nodes, chosen):
            return kept.restricted(self.problem.decision.loop(self.problem.system, chosen))
        base = self.base(nodes)
        alone = self._alone if self.exact_base else base.values
        ports = Ports(base.inverses, self.wirings.of(chosen), alone)
        self._ports = [ports, *self._ports][:_KEPT_PORTS]
        return ports

    def affordable(self, built: int, work: float, solves: int = 1) -> float:
        """How many nodes of this much work take as long as the state space with so many solves.

        Work is counted as the cube of a matrix's order, which is about nanoseconds on one core.
        """
        order = len(self.problem.system.drift) + 2 * built * self.wirings.at_buses
        return inf if self._always else (1 + solves / 8) * (order + 60) ** 3 / (work + 60**3)


class NodeCache:
    """The points of one local solve. They keep their nodes, so that the cost stays smooth."""

    def __init__(self, shared: Quadrature, free: Index) -> None:
        self._shared, self._free, self._level = shared, free, 0
        self._ports: Ports | None = None
        self._own: tuple[int, Nodes] | None = None

    def at(self, x: Array, slopes: bool) -> Point | None:
        """None where the state space is quicker, or no affordable nodes pass the test."""
        shared, problem = self._shared, self._shared.problem
        built, n, patterns = problem.built(x), shared.sites.size, problem.patterns
        solves = min(len(patterns), 16)
        if shared.exact_base and not len(built):
            return None
        if not shared.wirings.at_buses:
            return self._rotors(x, shared.affordable(0, n**3, solves))
        if not len(built) and (not slopes or len(self._free) == len(x)):
            return self._tested(shared.affordable(0, n**3, solves), shared.base)
        working = np.union1d(self._free, built)
        p = 2 * len(working)
        width = Ports.width(patterns, p)
        # The sites are eliminated once, for the dozen or more points of a solve.
        by_ports, by_sites = p * p * (p + 3 * width) / 5 + n**3 / 12, (n + 2 * len(built)) ** 3
        fits = _PORT_BYTES / (16 * (p + 1) * (3 * p + 4 * width + 1))
        first = shared.nodes(self._level)
        if first is None:
            return None
        if p and (by_ports < by_sites or shared.exact_base) and len(first.s) < fits:
            most = min(fits, shared.affordable(len(built), by_ports, solves))
            return self._tested(most, lambda nodes: PortPoint(self._for(nodes, working), x))
        if shared.exact_base:
            return None
        if not slopes and len(built) and (kept := shared.having(first, built)):
            point = PortPoint(kept.restricted(problem.decision.loop(problem.system, built)), x)
            if point.error <= TOLERANCE:
                return point
        if not slopes and len(built) > max(n / 2, 100):
            by_low_rank = n * n * (n + patterns.shape[1]) / 2 + len(built) ** 3 / 40
            most = shared.affordable(len(built), by_low_rank, solves)
            return self._tested(most, lambda nodes: LowRankPoint(shared.sites, nodes, x))
        # In the state space, each hundred candidates that are not built take about one more solve.
        most = shared.affordable(len(built), by_sites, solves + len(self._free) // 100)
        return self._tested(most, lambda nodes: SitePoint(shared.base(nodes).inverses, x))

    def _for(self, nodes: Nodes, working: Index) -> Ports:
        kept = self._ports
        if kept is None or kept.nodes is not nodes or not np.isin(working, kept.loop.chosen).all():
            kept = self._ports = self._shared.ports(nodes, working)
        return kept

    def _tested(self, most: float, make: Callable[[Nodes], Point]) -> Point | None:
        level: int | None = self._level
        while level is not None and (nodes := self._shared.nodes(level)) and len(nodes.s) <= most:
            point = make(nodes)
            if point.error <= TOLERANCE:
                self._level = level
                return point
            level = _finer(level, point.error, TOLERANCE)
        return None

    def _rotors(self, x: Array, most: float) -> Point | None:
        """Inertia moves the modes far, so the nodes are laid anew for a point that fails."""
        shared = self._shared
        if most < 40:
            return None
        sites = Sites(shared.wirings, x)
        level, nodes = self._own or (2, None)
        while True:
            kept = nodes is not None
            nodes = nodes or design(sites.poles(), _AIMS[level], int(min(most, _MOST_NODES)))
            if nodes is None:
                return None
            point = SitePoint(Inverses(sites, nodes), x)
            if point.error <= _ROTOR_TOLERANCE:
                self._own = level, nodes
                return point
            finer = level if kept else _finer(level, point.error, _ROTOR_TOLERANCE)
            if finer is None:
                return None
            level, nodes = finer, None


def _finer(level: int, error: float, tolerance: float) -> int | None:
    """The level that should pass, as the error's logarithm grows in step with the nodes."""
    logger.debug("The quadrature's test gave %.1e at level %d.", error, level)
    if not error < 0.5:
        return None
    needed = log(_AIMS[level]) * log(tolerance / 2) / log(error)
    return next((i for i in range(level + 1, len(_AIMS)) if log(_AIMS[i]) <= needed), None)

"""The H2 cost as a measure, on any system and for any decision."""

from typing import Any

import numpy as np

from ...basics import checks
from ...basics.checks import Array
from ...basics.errors import InputError, unknown
from ...decisions.damping import InertiaAndDamping
from ...decisions.feedback import Index, positions
from ...measure import Measure
from ...systems.swing import Swing
from .low_rank import LowRankPoint
from .lyapunov import LyapunovPoint
from .ports import PortPoint
from .problem import H2Problem
from .quadrature import NodeCache, Point, Quadrature

METHODS = ("auto", "schur", "quadrature")
# Below this many states a Schur form takes less time than laying the nodes.
_QUADRATURE_STATES = 200


def loop_cost(problem: H2Problem, method: str, names: tuple[Any, ...]) -> "LoopCost":
    """One output for each of the problem's patterns.

    "schur" is the state space. "quadrature" falls back on it wherever its own test fails, and
    "auto" also wherever it is slower.
    """
    system = problem.system
    if method not in METHODS:
        raise unknown(f"method for the {system.name} model:", method, METHODS)
    joint = isinstance(problem.decision, InertiaAndDamping)
    suited = isinstance(system, Swing) and not system.discount and not joint
    if method == "quadrature" and not suited:
        what = "Placing damping" if joint else f"The {system.name} model"
        raise InputError(f"{what} has no quadrature. Use 'auto' or 'schur'.")
    large = suited and method == "auto" and len(system.drift) >= _QUADRATURE_STATES
    always = method == "quadrature"
    quadrature = Quadrature(problem, always) if always or large else None
    if quadrature and not quadrature.wirings.everyone.decoupled:
        if always:
            raise InputError("Devices that regulate voltage have no quadrature. Use 'auto'.")
        quadrature = None
    return LoopCost(problem, names, quadrature)


class LoopCost(Measure):
    has_hessian = True

    def __init__(
        self,
        problem: H2Problem,
        names: tuple[Any, ...],
        quadrature: Quadrature | None,
        free: Index | None = None,
    ) -> None:
        self.problem, self.names, self._quadrature = problem, names, quadrature
        self.approximate = quadrature is not None
        self._free = positions(free, len(problem.decision.base))
        self._nodes = quadrature and NodeCache(quadrature, self._free)
        self._last: Point | LyapunovPoint | None = None
        self._slopes: dict[bytes, Array] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return LoopCost, (self.problem, self.names, self._quadrature, self._free)

    def fresh(self, free: Any = None) -> "LoopCost":
        return LoopCost(self.problem, self.names, self._quadrature, free)

    def direct(self) -> "LoopCost":
        return LoopCost(self.problem, self.names, None)

    def values(self, x: Array, rows: Any = None) -> Array:
        return self._at(x).values[slice(None) if rows is None else rows].copy()

    def jacobian(self, x: Array, rows: Any) -> Array:
        return self._jacobian(x, np.eye(len(self.names))[slice(None) if rows is None else rows])

    def gradient(self, x: Array, mix: Array) -> Array:
        return self._jacobian(x, np.asarray(mix, float)[None])[0]

    @property
    def quick_hessian(self) -> bool:
        return isinstance(self._last, PortPoint) and self._last.covers(self._free)

    def hessian(self, x: Array, mix: Array) -> Array:
        """From the ports where they are in use, or else one Lyapunov solve for each free entry."""
        point = self._at(x) if self._nodes else None
        if not (isinstance(point, PortPoint) and point.covers(self._free)):
            point = self._exact(x, np.union1d(self._free, self.problem.built(x)))
        return point.hessian(np.asarray(mix, float))

    def backend(self, x: Array) -> str:
        """The method that has come to be used at x: "schur" or "quadrature"."""
        return "schur" if isinstance(self._at(x), LyapunovPoint) else "quadrature"

    def _jacobian(self, x: Array, mixes: Array) -> Array:
        point = self._at(x, slopes=True)
        new = {mix.tobytes(): mix for mix in mixes if mix.tobytes() not in self._slopes}
        if not len(self._free):
            return np.zeros((len(mixes), len(x)))
        if new:
            rows = np.array(list(new.values()))
            assert not isinstance(point, LowRankPoint)
            found = point.jacobian(rows, self._free)
            self._slopes.update(zip(new, found, strict=True))
        return np.array([self._slopes[mix.tobytes()] for mix in mixes]).reshape(len(mixes), len(x))

    def _kept(self, x: Array) -> Point | LyapunovPoint | None:
        return self._last if self._last and np.array_equal(self._last.x, x) else None

    def _values_only(self, point: Point | LyapunovPoint) -> bool:
        if isinstance(point, PortPoint):
            return not point.covers(self._free)
        return isinstance(point, LowRankPoint)

    def _at(self, x: Array, slopes: bool = False) -> Point | LyapunovPoint:
        last = self._kept(x)
        if last and not (slopes and self._values_only(last)):
            return last
        # The last point's matrices are freed before the next one's are made.
        self._last = last = None
        self._slopes, x = {}, checks.frozen(x)
        point = self._nodes.at(x, slopes) if self._nodes else None
        self._last = point or LyapunovPoint(self.problem, x, self.problem.built(x))
        return self._last

    def _exact(self, x: Array, chosen: Index) -> LyapunovPoint:
        last = self._kept(x)
        if isinstance(last, LyapunovPoint) and np.array_equal(last.loop.chosen, chosen):
            return last
        point = LyapunovPoint(self.problem, checks.frozen(x), chosen)
        if not self._nodes and np.array_equal(chosen, self.problem.built(x)):
            self._last, self._slopes = point, {}
        return point

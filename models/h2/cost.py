"""The H2 cost of any decision on any model of a grid: the one place that picks how it is found."""

from dataclasses import dataclass

from ..decisions.damping import InertiaAndDamping
from ..decisions.decision import Decision
from ..decisions.rotors import Rotors
from ..disturbance import Disturbances
from ..grid import Grid
from ..measure import Measure
from ..metric import Weights
from ..systems.ports import System
from . import kernel
from .loop import cost as loop
from .loop.problem import H2Problem
from .swing import SwingCost

METHODS = tuple(dict.fromkeys([*kernel.METHODS, *loop.METHODS]))


@dataclass(frozen=True, eq=False)
class Scenario:
    """One grid, as `system` models it, with the metric and the disturbances checked against it."""

    grid: Grid
    system: System
    weights: Weights
    disturbances: Disturbances
    notes: tuple[str, ...] = ()

    def is_papers(self, decision: Decision) -> bool:
        """Whether x is this grid's inertia in the swing equations, struck at its rotors."""
        grid = self.grid
        plain = grid.model == "swing" and self.system is grid.system and not grid.grounded
        own = isinstance(decision, Rotors) and decision.grid is grid
        return plain and own and len(self.disturbances.places) == len(grid)

    def problem(self, decision: Decision) -> H2Problem:
        """The cost's data, in the form that suits any system."""
        return H2Problem.of(self.system, decision, self.weights, self.disturbances)

    def cost(self, decision: Decision, method: str) -> Measure:
        """One output for each pattern of the disturbances."""
        chosen, joint = self.disturbances, None
        if not self.is_papers(decision):
            return loop.loop_cost(self.problem(decision), method, chosen.names)
        if isinstance(decision, InertiaAndDamping):
            joint = loop.loop_cost(self.problem(decision), "schur", chosen.names)
        return SwingCost(kernel.Kernel(self.grid, self.weights, method), chosen, joint)

    def order(self, decision: Decision) -> int:
        """The sites of a swing model with as many states."""
        return len(self.grid) if self.is_papers(decision) else (len(self.system.drift) + 1) // 2

"""The discrete adjoint of a run: its derivatives by every candidate, from one pass backwards.

With aₖ = 2/(tₖ − tₖ₋₁), and D picking the rows that have mass, step k of the integrator solves

    aₖ·M·(zₖ − zₖ₋₁) = F(zₖ) + D·F(zₖ₋₁)

So for a figure J = Σ gₖᵀ·zₖ, and μₖ = λₖ + D·λₖ₊₁,

    (aₖ·M − ∂F/∂z)ᵀ·μₖ = gₖ + (aₖ + aₖ₊₁)·M·λₖ₊₁        dJ = Σ μₖᵀ·dF(zₖ) − aₖ·λₖᵀ·dM·(zₖ − zₖ₋₁)

A device enters F as its rating times its own current, which depends only on its bus's voltage. So a
candidate need not be in the run: it is driven by the stored voltages, and weighed by μ.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..basics.checks import Array, Label
from ..components.component import Part
from ..components.program import Kernel, bound
from .bank import Batch, batches
from .integrator import INSTANT, Trajectory, factorised

# The relative change at which the refinement of a solve by an older LU stops.
_REFINED = 1e-4
# Newton iterations in each step of a driven candidate.
_ITERATIONS = 3


class Adjoint:
    """The derivatives of the figures Σₖ weights[k]·(shares·frequency of the sites at time k).

    `weights` is figures × times, and `shares` figures × sites. Each result has a row per figure.
    """

    def __init__(self, run: Trajectory, weights: Array, shares: Array) -> None:
        self.run, equations = run, run.equations
        self.steps = steps = 1 + int(np.flatnonzero(weights.any(axis=0)).max(initial=0))
        self.shifts = shifts = 2 / np.r_[INSTANT, np.diff(run.time[:steps]), np.inf]
        seeds, mass = (shares @ equations.frequency).T, equations.mass[:, None]
        speeds, ports = equations.speeds, 2 * equations.nodes
        self.multipliers = np.zeros((steps, ports, len(weights)), np.float32)
        self.by_mass = np.zeros((len(speeds), len(weights)))
        later, mu, older = np.zeros((3, *seeds.shape))
        moves = np.diff(run.z[:steps, speeds], axis=0, prepend=0.0)
        factors, factored = None, 0.0
        for k in reversed(range(steps)):
            matrix = equations.pencil(run.z[k], shifts[k])
            known = seeds * weights[:, k] + (shifts[k] + shifts[k + 1]) * mass * later
            mu, older = 2 * mu - older, mu
            if abs(factored - shifts[k]) > 1e-6 * factored or not _refine(
                factors, matrix, known, mu
            ):
                factors, factored = factorised(matrix), shifts[k]
                mu = factors.solve(known, "T")
            later = (mu - later) * (mass > 0)
            self.multipliers[k] = mu[:ports]
            self.by_mass -= shifts[k] * later[speeds] * moves[k, :, None] * (k > 0)

    def by_mva(self, candidates: Sequence[tuple[Label, Part]]) -> Array:
        """By the rating of each of these devices at its bus, built or not."""
        model = self.run.equations.model
        units = [model.install(bus, [device], 0.0) for bus, device in candidates]
        slopes = np.zeros((self.multipliers.shape[2], len(units)))
        for batch in batches([unit.program for unit in units], [unit.node for unit in units]):
            slopes[:, batch.units] = self._driven(batch) * self.run.equations.energised[batch.nodes]
        return slopes / model.base_mva

    def by_inertia(self) -> Array:
        """By the inertia of each of the model's sites, with the shares held."""
        return self.run.equations.to_sites(self.by_mass.T)

    def by_load(self, nodes: np.ndarray) -> Array:
        """By a step of constant-power load at each of these nodes, per unit."""
        voltages = self.run.z[: self.steps, self.run.equations.nodes + nodes]
        return np.asarray(-np.einsum("knf,kn->fn", self.multipliers[:, nodes], 1 / voltages))

    def _driven(self, batch: Batch) -> Array:
        n, count = batch.kernel.size, len(batch.units)
        ports = np.c_[batch.nodes, self.run.equations.nodes + batch.nodes]
        # Each row has the variables, their rates, the inputs, and the step's shift.
        before, after = np.zeros((count, 2 * n + 3)), np.empty((count, 2 * n + 2))
        before[:, :n] = batch.rests[:, :n]
        step = bound(_step(batch.kernel), before, batch.constants, after)
        slopes = np.zeros((self.multipliers.shape[2], count))
        for k in range(self.steps):
            before[:, 2 * n : -1], before[:, -1] = self.run.z[k, ports], self.shifts[k]
            step()
            before[:, : 2 * n] = after[:, : 2 * n]
            slopes += np.einsum("upf,up->fu", self.multipliers[k, ports], after[:, 2 * n :])
        return slopes


def _refine(factors: Any, matrix: Any, known: Array, solution: Array) -> bool:
    """Improve a solution of matrixᵀ·solution = known in place. False if that is too slow."""
    last, transposed = np.inf, matrix.T
    for _ in range(6):
        change = factors.solve(known - transposed @ solution, "T")
        solution += change
        size = (abs(change).max(axis=0) / (abs(solution).max(axis=0) + 1e-300)).max()
        if size < _REFINED:
            return True
        if not size < last / 2:
            break
        last = size
    return False


@lru_cache(maxsize=64)
def _step(kernel: Kernel) -> Any:
    """One trapezoidal step of a unit whose inputs are given: its variables, rates and currents."""
    import casadi

    n, mass = kernel.size, casadi.DM(kernel.mass)
    given, p = casadi.SX.sym("given", 2 * n + 3), casadi.SX.sym("p", len(kernel.constants))
    first, rates, inputs, shift = casadi.vertsplit(given, [0, n, 2 * n, 2 * n + 2, 2 * n + 3])
    x = casadi.SX.sym("x", n)
    values = kernel.function(casadi.vertcat(x, inputs), p)
    gap = shift * mass * (x - first) - rates - values[:n]
    newton = x - casadi.solve(casadi.jacobian(gap, x), gap) if n else x
    last = first + 2 / shift * rates
    for _ in range(_ITERATIONS):
        last = casadi.substitute(newton, x, last)
    final = casadi.substitute(values, x, last)
    out = casadi.vertcat(last, mass * final[:n], final[n : n + 2])
    return casadi.Function("step", [given, p], [casadi.densify(out)], {"cse": True})

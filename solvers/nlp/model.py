"""The general problem and the min-max dual as a Pyomo model, its H2 cost an external block."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.pynumero.interfaces.external_grey_box import (
    ExternalGreyBoxBlock,
    ExternalGreyBoxModel,
)
from scipy import sparse

from ...models.basics.checks import Array
from ...models.placement import Placement
from ..oracle import Oracle


class H2Cost(ExternalGreyBoxModel):
    """The grey box from the inertia to the cost of each disturbance pattern."""

    def __init__(self, oracle: Oracle) -> None:
        self.oracle = oracle
        self._inertia = oracle.placement.grid.inertia
        self._mix = np.zeros(len(oracle.patterns))

    def input_names(self) -> list[Any]:
        return list(self.oracle.placement.grid.labels)

    def output_names(self) -> list[Any]:
        return list(self.oracle.placement.disturbances.names)

    def set_input_values(self, input_values: Array) -> None:
        self._inertia = np.array(input_values, float)

    def set_output_constraint_multipliers(self, output_con_multiplier_values: Array) -> None:
        self._mix = np.array(output_con_multiplier_values, float)

    def evaluate_outputs(self) -> Array:
        return self.oracle.costs(self._inertia)

    def evaluate_jacobian_outputs(self) -> sparse.coo_matrix:
        return sparse.coo_matrix(self.oracle.jacobian(self._inertia, slice(None)))

    def evaluate_hessian_outputs(self) -> sparse.coo_matrix:
        return sparse.coo_matrix(np.tril(self.oracle.hessian(self._inertia, self._mix)))


def build_model(placement: Placement, oracle: Oracle) -> Any:
    """The live model, in the model's units.

    Its parts are `inertia[label]`, the grey box `h2`, the expressions `cost` and `penalty`,
    `objective`, and the constraints `budget` and `area_budget[area]` where there are any. A worst
    case adds the dual's variables `chi[j]` and its rows `worst_case[k]`: Gᵀχ ≥ g(m).
    """
    grid, limits, chosen = placement.grid, placement.limits, placement.disturbances
    model = pyo.ConcreteModel(name="gridinertia")
    model.sites = pyo.Set(initialize=grid.labels)
    model.inertia = pyo.Var(model.sites)
    inertia = [model.inertia[label] for label in grid.labels]
    for variable, lower, upper in zip(inertia, limits.lower, limits.upper, strict=True):
        variable.bounds = float(lower), float(upper) if np.isfinite(upper) else None
        variable.value = float(lower)

    rows = {q.area: _dot(q.members, inertia) <= q.total for q in limits.quotas}
    if areas := {area: row for area, row in rows.items() if area is not None}:
        model.area_budget = pyo.Constraint(list(areas), rule=areas)
    if None in rows:
        model.budget = pyo.Constraint(expr=rows[None])

    model.h2 = ExternalGreyBoxBlock()
    model.h2.set_external_model(H2Cost(oracle), inputs=inertia)
    costs = [model.h2.outputs[name] for name in chosen.names]
    if chosen.robust:
        # The paper's μ is the slack of each row, which the solver introduces by itself.
        model.chi = pyo.Var(range(len(chosen.h)), within=pyo.NonNegativeReals)
        chi = list(model.chi.values())
        dual = zip(chosen.names, costs, chosen.G.T, strict=True)
        model.worst_case = pyo.Constraint(
            chosen.names, rule={name: cost - _dot(column, chi) <= 0 for name, cost, column in dual}
        )
        model.cost = pyo.Expression(expr=_dot(chosen.h, chi))
    else:
        model.cost = pyo.Expression(expr=costs[0])
    added = pyo.quicksum(inertia) - float(grid.inertia.sum())
    model.penalty = pyo.Expression(expr=placement.sparsity * added if placement.sparsity else 0.0)
    model.objective = pyo.Objective(expr=model.cost + model.penalty)
    return model


def _dot(weights: Any, variables: list[Any]) -> Any:
    return pyo.quicksum(float(weights[i]) * variables[i] for i in np.flatnonzero(weights))

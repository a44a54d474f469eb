"""The general problem and the min-max dual as a Pyomo model, its H2 cost an external block."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.pynumero.interfaces.external_grey_box import (
    ExternalGreyBoxBlock,
    ExternalGreyBoxModel,
)

from ...models.measure import Measure
from ...models.placement import Placement
from .greybox import Box


class GreyBox(Box, ExternalGreyBoxModel):
    """The external model from x to the outputs of a measure."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process needs the callbacks, but not Pyomo, which takes a second to import.
        return object.__new__, (Box if type(self) is GreyBox else type(self),), vars(self)

    def __deepcopy__(self, memo: Any) -> "GreyBox":
        return type(self)(self.measure.fresh(), self._inputs, self._x)


class LiveModel:
    """The `model` that users edit, and our own parts of it, whatever names they come to have.

    x is named by the decision, as in `inertia[label]`. The rest are the grey box `h2`, the
    expressions `cost` and `penalty`, `objective`, and the constraints `budget` and
    `area_budget[area]`. A worst case adds the dual's `chi[j]` and `worst_case[k]`: Gᵀχ ≥ g(x).
    Ceilings add the grey box `events` and its rows `code[k]`, and a price adds `price`. The user's
    own add the grey box `functions` and its rows `constraints[name]`.
    """

    def __init__(self, placement: Placement, cost: Measure) -> None:
        decision, limits, chosen = placement.decision, placement.limits, placement.aggregate
        self.model = model = pyo.ConcreteModel(name="gridinertia")
        self.offset = decision.offset
        model.sites = pyo.Set(initialize=decision.labels)
        self.variable = pyo.Var(model.sites)
        model.add_component(decision.name, self.variable)
        x = list(self.variable.values())
        for variable, lower, upper in zip(x, limits.lower, limits.upper, strict=True):
            variable.bounds = float(lower), float(upper) if np.isfinite(upper) else None
            variable.value = float(lower)

        rows = {q: _dot(q.members, x) <= q.total for q in limits.quotas}
        if areas := {q.area: row for q, row in rows.items() if q.area is not None}:
            model.area_budget = pyo.Constraint(list(areas), rule=areas)
        for name, row in {q.name: row for q, row in rows.items() if q.area is None}.items():
            model.add_component(name.replace(" ", "_"), pyo.Constraint(expr=row))

        self.blocks: list[Any] = []

        def outputs(name: str, measure: Measure) -> list[Any]:
            model.add_component(name, block := ExternalGreyBoxBlock())
            block.set_external_model(GreyBox(measure, decision.labels, decision.base), inputs=x)
            self.blocks.append(block)
            return list(block.outputs.values())

        terms = costs = outputs("h2", cost)
        self.duals, self.dual_rows = [], []
        if chosen.robust:
            # The paper's μ is the slack of each row, which the solver introduces by itself.
            model.chi = pyo.Var(range(len(chosen.h)), within=pyo.NonNegativeReals)
            terms = self.duals = list(model.chi.values())
            dual = zip(cost.names, costs, chosen.G.T, strict=True)
            rule = {name: value - _dot(column, terms) <= 0 for name, value, column in dual}
            model.worst_case = pyo.Constraint(cost.names, rule=rule)
            self.dual_rows = list(model.worst_case.values())
        model.cost = pyo.Expression(expr=_dot(chosen.h, terms))
        added = pyo.quicksum(x) - float(decision.base.sum())
        model.penalty = pyo.Expression(expr=placement.sparsity * added if placement.sparsity else 0)
        aim = model.cost
        spent = _dot(decision.tariff, x) - float(decision.tariff @ decision.base)
        if placement.price is not None:
            aim = model.price = pyo.Expression(expr=spent)
        if placement.spending is not None:
            model.spending = pyo.Constraint(expr=spent <= placement.spending)
        model.objective = pyo.Objective(expr=aim + model.penalty)
        self.ceiling_rows = []
        if (ceilings := placement.ceilings) is not None:
            held = zip(outputs("events", ceilings.measure.fresh()), ceilings.most, strict=True)
            rule = dict(enumerate(value <= float(most) for value, most in held))
            model.code = pyo.Constraint(list(rule), rule=rule)
            self.ceiling_rows = list(model.code.values())
        # Each row of a `Constraint`, with the scale of its tolerance.
        self.sized_rows: list[tuple[Any, float]] = []
        if own := placement.constraints:
            low, high = (
                [float(b) if np.isfinite(b) else None for b in side] for side in (own.low, own.high)
            )
            between = zip(low, outputs("functions", own), high, strict=True)
            model.constraints = pyo.Constraint(
                own.names, rule=dict(zip(own.names, between, strict=True))
            )
            self.sized_rows = list(zip(model.constraints.values(), own.sizes, strict=True))


def _dot(weights: Any, variables: list[Any]) -> Any:
    return pyo.quicksum(float(weights[i]) * variables[i] for i in np.flatnonzero(weights))

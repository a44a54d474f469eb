"""From the live Pyomo model to a `Program`, and from an answer back into the model.

Pyomo's own route from a grey box to cyipopt needs a compiled library that pip does not bring.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock
from pyomo.repn.standard_repn import generate_standard_repn

from ...models.basics.checks import Array
from ...models.basics.errors import InfeasibleError, InputError, listing
from .greybox import Box
from .model import LiveModel
from .nonlinear import PyomoTerm
from .program import Program, Term

_PASSIVE = {"Block", "Expression", "Param", "RangeSet", "Set", "SetOf", "Suffix", "Var"}
_READ = {"BuildAction", "BuildCheck", "Constraint", "Objective", *_PASSIVE}


class Bridge:
    """The model as it stands now, with its parameters at their present values."""

    def __init__(self, live: LiveModel) -> None:
        self.model = model = live.model
        self.boxes = [block.get_external_model() for block in live.blocks]
        _refuse_components(model, live.blocks)
        if not all(isinstance(box, Box) for box in self.boxes):
            raise InputError(
                "A block's model was replaced. For a cost of your own, give callbacks."
            )
        objective = _objective(model)
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self.outputs = [output for block in live.blocks for output in block.outputs.values()]
        for output in self.outputs:
            if output.fixed or output.has_lb() or output.has_ub():
                raise InputError(
                    f"{output.name} is an output of an external block, so it cannot be fixed or "
                    "bounded. Write a constraint on it instead."
                )
        amounts, duals = list(live.variable.values()), live.duals
        sense = 1.0 if objective.sense == pyo.minimize else -1.0
        names = [objective.name, *(row.name for row in self.constraints)]
        bodies = [sense * objective.expr, *(row.body for row in self.constraints)]
        with _unfixed(amounts):
            forms = [_form(name, body) for name, body in zip(names, bodies, strict=True)]

        found = {id(variable): variable for variable in [*amounts, *duals, *self.outputs]}
        for form in forms:
            found.update((id(v), v) for v in [*form.linear_vars, *form.nonlinear_vars])
        for output in self.outputs:
            del found[id(output)]
        self.variables = list(found.values())
        column = {id(v): j for j, v in enumerate([*self.variables, *self.outputs])}

        linear = np.zeros((len(forms), len(column)))
        terms: dict[int, Term] = {}
        for row, form in enumerate(forms):
            linear[row, [column[id(v)] for v in form.linear_vars]] = form.linear_coefs
            if form.nonlinear_expr is not None:
                own = list(form.nonlinear_vars)
                columns = [column[id(v)] for v in own]
                terms[row] = PyomoTerm(names[row], form.nonlinear_expr, own, columns)
        constant = np.array([form.constant for form in forms], float)
        for row in np.flatnonzero(~np.isfinite(linear.sum(axis=1) + constant)).tolist():
            raise InputError(f"{names[row]} has a NaN or infinite number in it. Give finite ones.")
        lower, upper = _bounds(self.variables)
        _check_variables(self.variables, lower, upper, live.offset)
        low, high = _bounds(self.constraints)
        row_of = {id(row): i for i, row in enumerate(self.constraints, 1)}
        lazy = [row_of.get(id(row), 0) for row in live.dual_rows]
        sized = {id(row): size for row, size in live.sized_rows}
        self.program = Program(
            sites=len(amounts),
            offset=live.offset,
            variables=tuple(variable.name for variable in self.variables),
            lower=lower,
            upper=upper,
            initial=np.clip([v.value or 0.0 for v in self.variables], lower, upper),
            names=tuple(names),
            linear=linear,
            constant=constant,
            terms=terms,
            low=np.append(-np.inf, low),
            high=np.append(np.inf, high),
            duals=np.arange(len(duals)) + len(amounts),
            # With a row of the dual switched off, the rest are treated as any other constraint.
            lazy=np.array(lazy if all(lazy) else [], int),
            deferred=np.array(
                [row_of[id(row)] for row in live.ceiling_rows if id(row) in row_of], int
            ),
            sense=sense,
            least_sizes=np.array([0.0, *(sized.get(id(row), 0.0) for row in self.constraints)]),
        )

    def store(self, x: Array, costs: Array, prices: dict[str, float]) -> None:
        """Put an answer into the model, so that `pyomo.value` and a `dual` suffix show it."""
        for variable, value in zip([*self.variables, *self.outputs], [*x, *costs], strict=True):
            variable.set_value(float(value), skip_validation=True)
        suffix = self.model.component("dual")
        if isinstance(suffix, pyo.Suffix):
            # Pyomo's convention is the objective's derivative by the bound.
            suffix.clear()
            for row in self.constraints:
                suffix[row] = -self.program.sense * prices.get(row.name, 0.0)


def _refuse_components(model: Any, blocks: list[Any]) -> None:
    for component in model.component_objects(active=True):
        if all(component is not own for own in blocks) and component.ctype.__name__ not in _READ:
            kind = component.ctype.__name__
            only = " beside the H2 block" if component.ctype is ExternalGreyBoxBlock else ""
            raise InputError(
                f"{component.name} is a {kind}, which IPOPT cannot take{only}. "
                "Use continuous variables and smooth constraints, or deactivate it."
            )


def _objective(model: Any) -> Any:
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1:
        raise InputError(
            f"The model has {len(active)} active objectives ({listing(o.name for o in active)}). "
            "Keep exactly one: add terms to model.objective.expr, or deactivate it."
        )
    return active[0]


@contextmanager
def _unfixed(variables: list[Any]) -> Iterator[None]:
    """Keep fixed amounts in the rows, so that they stay recognisable. Their bounds pin them."""
    fixed = [variable for variable in variables if variable.fixed]
    for variable in fixed:
        variable.unfix()
    try:
        yield
    finally:
        for variable in fixed:
            variable.fix()


def _form(name: str, body: Any) -> Any:
    try:
        return generate_standard_repn(body, compute_values=True, quadratic=False)
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{name} cannot be evaluated: {error}") from None


def _bounds(items: list[Any]) -> tuple[Array, Array]:
    pairs = []
    for item in items:
        try:
            pairs.append((item.value,) * 2 if getattr(item, "fixed", False) else (item.lb, item.ub))
        except ValueError as error:
            raise InputError(f"The bounds of {item.name} cannot be evaluated: {error}") from None
    return (
        np.array([-np.inf if low is None else low for low, _ in pairs], float),
        np.array([np.inf if high is None else high for _, high in pairs], float),
    )


def _check_variables(variables: list[Any], lower: Array, upper: Array, offset: Array) -> None:
    for j, variable in enumerate(variables):
        if not (variable.is_continuous() or variable.fixed):
            raise InputError(
                f"{variable.name} is an integer variable, which IPOPT cannot take. Fix it, make it "
                "continuous, or use the problem's max_sites or device_size."
            )
        if j < len(offset) and not (lower[j] >= 0 and lower[j] + offset[j] > 0):
            least = "of zero or more" if offset[j] else "above zero"
            raise InputError(f"{variable.name} needs a lower bound {least}.")
        if lower[j] > upper[j]:
            raise InfeasibleError(
                f"The upper bound of {variable.name} is below its lower bound, "
                f"by {lower[j] - upper[j]:g}. Raise it."
            )

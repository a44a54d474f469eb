"""A nonlinear Pyomo expression of the user's, with its first and second derivatives."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException
from pyomo.core.expr.visitor import evaluate_expression, replace_expressions

from ...models.basics.checks import Array
from ...models.basics.errors import InputError


class PyomoTerm:
    """The expression over private variables, so that evaluating it leaves the model alone."""

    def __init__(
        self, name: str, expression: Any, variables: list[Any], columns: list[int]
    ) -> None:
        self.columns = np.array(columns, int)
        self._own = pyo.Var(range(len(variables)))
        self._own.construct()
        self._variables = list(self._own.values())
        swap = dict(zip(map(id, variables), self._variables, strict=True))
        self._expression = replace_expressions(expression, swap)
        try:
            self._slopes = differentiate(
                self._expression, wrt_list=self._variables, mode=Modes.reverse_symbolic
            )
        except DifferentiationException:
            raise InputError(
                f"{name} uses a function that Pyomo cannot differentiate, so IPOPT cannot take "
                f"it: {expression!s:.120}. Write it with powers, exp, log and trigonometric "
                "functions, or with a new variable and constraints."
            ) from None

    def _move(self, z: Array) -> None:
        for variable, value in zip(self._variables, z[self.columns].tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def value(self, z: Array) -> float:
        """The value, or NaN outside the expression's domain."""
        self._move(z)
        return _evaluate(self._expression)

    def gradient(self, z: Array) -> Array:
        """The derivatives by `columns`, taken as 0 at a kink or the edge of the domain."""
        self._move(z)
        return np.nan_to_num([_evaluate(slope) for slope in self._slopes])

    def hessian(self, z: Array) -> Array:
        """The second derivatives by `columns`."""
        self._move(z)
        rows = np.zeros((len(self.columns),) * 2)
        for row, slope in zip(rows, self._slopes, strict=True):
            if not pyo.is_constant(slope):
                try:
                    row[:] = differentiate(slope, wrt_list=self._variables)
                except (ArithmeticError, ValueError, TypeError, DifferentiationException):
                    row[:] = 0.0
        return rows


def _evaluate(expression: Any) -> float:
    try:
        return float(evaluate_expression(expression))
    except (ArithmeticError, ValueError, TypeError):
        return np.nan

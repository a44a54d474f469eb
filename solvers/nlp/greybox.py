"""A measure behind Pyomo's protocol for external models, through which every solver gets it."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from ...models.basics.checks import Array
from ...models.basics.errors import UnstableError
from ...models.measure import Measure


class Box:
    """The callbacks of a grey box. Each derivative has every entry, so its pattern never changes.

    While `rows` is set, only those outputs are worked out, and the others are left at zero.
    """

    def __init__(self, measure: Measure, inputs: tuple[Any, ...], start: Array) -> None:
        self.measure, self.rows, self._inputs = measure, None, inputs
        self._x, self._mix = start, np.zeros(len(measure.names))
        self._patterns: dict[bool, Any] = {}

    def input_names(self) -> list[Any]:
        return list(self._inputs)

    def output_names(self) -> list[Any]:
        return list(self.measure.names)

    def set_input_values(self, input_values: Array) -> None:
        self._x = np.array(input_values, float)

    def set_output_constraint_multipliers(self, output_con_multiplier_values: Array) -> None:
        self._mix = np.array(output_con_multiplier_values, float)

    def evaluate_outputs(self) -> Array:
        return self._spread(self.measure.values(self._x, self.rows))

    def evaluate_jacobian_outputs(self) -> sparse.coo_matrix:
        rows = np.arange(len(self._mix)) if self.rows is None else self.rows
        return self._sparse(self._spread(self.measure.jacobian(self._x, rows)), triangle=False)

    def evaluate_hessian_outputs(self) -> sparse.coo_matrix:
        return self._sparse(self.measure.hessian(self._x, self._mix), triangle=True)

    def _spread(self, chosen: Array) -> Array:
        if self.rows is None:
            return chosen
        whole = np.zeros((len(self._mix), *chosen.shape[1:]))
        whole[self.rows] = chosen
        return whole

    def _sparse(self, dense: Array, triangle: bool) -> sparse.coo_matrix:
        if triangle not in self._patterns:
            ones = np.ones_like(dense)
            self._patterns[triangle] = sparse.coo_matrix(np.tril(ones) if triangle else ones)
        # On a small grid, making a sparse matrix afresh would take as long as the cost.
        matrix = copy(self._patterns[triangle])
        matrix.data = dense[matrix.row, matrix.col]
        return matrix


class Oracle(Measure):
    """A box as one local solve calls it. It counts the points visited, and the unstable ones."""

    def __init__(self, box: Any, measure: Measure) -> None:
        self._box, self._measure, self._seen = box, measure, b""
        self.names, self.own, self.has_hessian = measure.names, measure.own, measure.has_hessian
        self.dear, self.rivals = measure.dear, measure.rivals  # type: ignore[method-assign]
        self.evaluations = self.unstable = 0

    @property
    def quick_hessian(self) -> bool:
        return self._measure.quick_hessian

    def fresh(self, free: Any = None) -> "Oracle":
        return self.of(self._measure.fresh(free))

    def of(self, measure: Measure) -> "Oracle":
        """The same box, with another measure in it."""
        return Oracle(self._box, measure)

    def _ask(self, callback: Callable[[], Any], x: Array, rows: Any = None) -> Any:
        box, key = self._box, x.tobytes()
        self.evaluations += key != self._seen
        # The box is the user's too, so it is left as it was found.
        self._seen, kept = key, box.measure
        box.measure, box.rows = self._measure, rows
        try:
            box.set_input_values(x)
            return callback()
        except UnstableError:
            self.unstable += 1
            raise
        finally:
            box.measure, box.rows = kept, None

    def values(self, x: Array, rows: Any = None) -> Array:
        values = np.asarray(self._ask(self._box.evaluate_outputs, x, rows))
        return values if rows is None else values[rows]

    def jacobian(self, x: Array, rows: Any) -> Array:
        return self._ask(self._box.evaluate_jacobian_outputs, x, rows).toarray()[rows]

    def gradient(self, x: Array, mix: Array) -> Array:
        """For scaling alone: the protocol would need the whole Jacobian, which is far dearer."""
        return self._measure.gradient(x, mix)

    def hessian(self, x: Array, mix: Array) -> Array:
        self._box.set_output_constraint_multipliers(mix)
        lower = self._ask(self._box.evaluate_hessian_outputs, x).toarray()
        return lower + np.tril(lower, -1).T

"""A recorded block diagram as a function and its Jacobian, differentiated by CasADi."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..basics.checks import Array
from .signals import Step


class Diagram(NamedTuple):
    """A tape without its numbers. The pairs give a step's place and an operand."""

    steps: tuple[Step, ...]
    # What each feedback stands for, each state's rate, and what is 0 for each algebraic variable.
    feedbacks: tuple[tuple[int, int], ...]
    rates: tuple[tuple[int, int], ...]
    constraints: tuple[tuple[int, int], ...]
    outputs: tuple[tuple[str, int], ...]


class Kernel:
    """(rates, outputs) = function((variables, inputs), constants), for mass·variables′ = rates.

    Only what reaches an output is kept. A loop with no lag in it becomes a variable with no mass.
    `rows` and `columns` place the nonzeros that `jacobian` gives.
    """

    def __init__(self, diagram: Diagram) -> None:
        import casadi

        self._casadi, self._steps = casadi, diagram.steps
        self._feedbacks = dict(diagram.feedbacks)
        self._symbols: dict[int, Any] = {}
        self._values: dict[int, Any] = {}
        self._open: set[int] = set()
        self._variables: list[int] = []
        inputs = [place for place, step in enumerate(diagram.steps) if step[0] == "input"]
        rates, known = dict(diagram.rates), dict(diagram.rates + diagram.constraints)
        outputs = [self._value(operand) for _, operand in diagram.outputs]
        rows = []
        # The list grows as the rates bring in further variables.
        for place in self._variables:
            if place in known:
                rows.append(self._value(known[place]))
            else:
                rows.append(self._value(self._feedbacks[place]) - self._symbol(place))
        self.size, self.inputs = len(self._variables), len(inputs)
        self.outputs = tuple(name for name, _ in diagram.outputs)
        self.mass = np.array([float(place in rates) for place in self._variables])
        # Where the arguments and the constants are on the tape.
        self.places = [*self._variables, *inputs]
        self.constants = [-1 - operand for operand in self._symbols if operand < 0]
        # The outputs that are themselves variables.
        self.variables = {
            name: self._variables.index(operand)
            for name, operand in diagram.outputs
            if operand in self._variables
        }
        x = casadi.vertcat(*map(self._symbol, self.places))
        p = casadi.vertcat(casadi.SX(0, 1), *(self._symbol(-1 - i) for i in self.constants))
        y = casadi.densify(casadi.vertcat(*rows, *outputs))
        slopes = casadi.jacobian(y, x)
        self.rows, self.columns = (np.array(at, np.intp) for at in slopes.sparsity().get_triplet())
        self.function = casadi.Function("function", [x, p], [y], {"cse": True})
        self.jacobian = casadi.Function("jacobian", [x, p], [slopes.nz[:]], {"cse": True})

    def _symbol(self, operand: int) -> Any:
        if operand not in self._symbols:
            self._symbols[operand] = self._casadi.SX.sym("s")
        return self._symbols[operand]

    def _variable(self, place: int) -> Any:
        if place not in self._variables:
            self._variables.append(place)
        return self._symbol(place)

    def _value(self, operand: int) -> Any:
        if operand < 0:
            return self._symbol(operand)
        if operand in self._values:
            return self._values[operand]
        operation, *operands = self._steps[operand]
        if operation == "input":
            value = self._symbol(operand)
        elif operation == "state" or operand in self._open:
            value = self._variable(operand)
        elif operation == "feedback":
            self._open.add(operand)
            value = self._value(self._feedbacks[operand])
            value = self._symbol(operand) if operand in self._variables else value
        elif operation == "where":
            test, above, otherwise = map(self._value, operands)
            value = self._casadi.if_else(test > 0, above, otherwise)
        else:
            value = getattr(self._casadi, operation)(*map(self._value, operands))
        self._values[operand] = value
        return value


def bound(function: Any, arguments: Array, constants: Array, out: Array) -> Callable[[], None]:
    """A call of a kernel's function for many units, each a row of these same three arrays."""
    buffer, call = _mapped(function, len(constants)).buffer()
    buffer.set_arg(0, arguments.reshape(-1).data)
    buffer.set_arg(1, constants.reshape(-1).data)
    buffer.set_res(0, out.reshape(-1).data)
    kept = partial(call)
    # CasADi holds bare pointers, so their owners are kept beside the call.
    vars(kept)["owners"] = buffer, arguments, constants, out
    return kept


@lru_cache(maxsize=4096)
def _mapped(function: Any, count: int) -> Any:
    return function.map(count)


@lru_cache(maxsize=1024)
def compiled(diagram: Diagram) -> Kernel:
    return Kernel(diagram)


class Program(NamedTuple):
    """One unit's equations: a diagram, its constants, and the value of each step at rest.

    `dead_bands` are the places of the constants that switch those on.
    """

    diagram: Diagram
    constants: Array
    rests: Array
    dead_bands: tuple[int, ...] = ()

    @property
    def kernel(self) -> Kernel:
        return compiled(self.diagram)

    @property
    def current(self) -> complex:
        """A plant's current at rest, in the frame of its bus's voltage."""
        active, reactive = (
            self.rests[at] if at >= 0 else self.constants[-1 - at]
            for _, at in self.diagram.outputs[:2]
        )
        return complex(active, -reactive)

    def without_dead_bands(self) -> "Program":
        """What a linear model should follow, since an event soon leaves a dead band behind."""
        constants = self.constants.copy()
        constants[list(self.dead_bands)] = 0.0
        return self._replace(constants=constants)

    def linearised(self) -> tuple[Array, Array, Array, Array]:
        """A, B, C and D at rest, from the inputs to the outputs, with no dead bands."""
        kernel, constants = self.kernel, self.without_dead_bands().constants
        n, slopes = kernel.size, np.empty(len(kernel.rows))
        bound(
            kernel.jacobian, self.rests[kernel.places], constants[None, kernel.constants], slopes
        )()
        whole = np.zeros((n + len(kernel.outputs), n + kernel.inputs))
        whole[kernel.rows, kernel.columns] = slopes
        gone = np.flatnonzero(kernel.mass == 0)
        whole -= whole[:, gone] @ np.linalg.solve(whole[np.ix_(gone, gone)], whole[gone])
        whole, n = np.delete(np.delete(whole, gone, 0), gone, 1), n - len(gone)
        return whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:]


def on_path(a: Array, b: Array, c: Array) -> np.ndarray:
    """Which states of a linear system lie on a path from an input to an output."""
    paths = np.linalg.matrix_power((a != 0) | np.eye(len(a), dtype=bool), len(a))
    return np.asarray((paths @ b.any(axis=1)) & (c.any(axis=0) @ paths))

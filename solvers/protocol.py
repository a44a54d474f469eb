"""What a solver must provide. Ours and the user's are run, searched with and checked alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from ..models.basics.errors import InputError


@dataclass(frozen=True, eq=False)
class Attempt:
    """A solver's own account of one run. Nothing in it is believed until it has been checked.

    `x` is the point reached, in the program's variables. A CVXPY solver leaves its point in the
    program's variables instead, and gives None.
    """

    x: Any
    success: bool
    message: str = ""
    iterations: int = 0


@runtime_checkable
class Solver(Protocol):
    """One local solve of one program.

    The program is an `Nlp`, compiled from the Pyomo model. A solver with the attribute
    `formulation = "cvxpy"` gets a `cvxpy.Problem` instead, and runs on the exact cases only.
    """

    @property
    def name(self) -> str:
        """What solutions and benchmarks call this solver."""

    def solve(self, program: Any, options: Mapping[str, Any]) -> Attempt:
        """Solve the program, with the user's options. An unknown option should be an error."""


class Guard:
    """Keeps the first error of any evaluation, such as a user's callback, from a solver's library.

    The library sees `signal` instead, then and at every later call.
    """

    def __init__(self, signal: type[Exception]) -> None:
        self._signal = signal
        self.error: BaseException | None = None

    def __call__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            if self.error is None:
                try:
                    return function(*arguments)
                except BaseException as error:
                    self.error = error
            raise self._signal

        return call


def refused_options(solver: str, options: Mapping[str, Any], cause: object) -> InputError:
    """The error for options that a solver does not know, or cannot use."""
    return InputError(
        f"{solver} refused the options {dict(options)}: {str(cause).rstrip('.')}. "
        "Check their names and values against the solver's own manual."
    )

"""What a solver must provide. Ours and the user's are run, searched with and checked alike."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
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

    The library sees `stand_in` instead, then and at every later call.
    """

    def __init__(self, stand_in: type[Exception]) -> None:
        self._stand_in, self._evaluating = stand_in, False
        self.error: BaseException | None = None

    def __call__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            try:
                self._evaluating = True
                result = function(*arguments) if self.error is None else None
                self._evaluating = False
            except BaseException as error:
                self._evaluating = False
                self.error = self.error or error
            if self.error is not None:
                raise self._stand_in
            return result

        return call

    @contextmanager
    def running(self) -> Iterator[None]:
        """Let the library run, then raise the error that was kept.

        Ctrl-C cuts an evaluation short, but is only noted anywhere else: raised in cyipopt's own
        code, it may be lost, or crash the process.
        """
        usual: Any = signal.getsignal(signal.SIGINT)

        def note(*arguments: Any) -> None:
            try:
                usual(*arguments)
            except BaseException as error:
                self.error = error
                if self._evaluating:
                    self._evaluating = False
                    raise

        # Python runs handlers in the main thread alone.
        held = callable(usual) and threading.current_thread() is threading.main_thread()
        try:
            if held:
                signal.signal(signal.SIGINT, note)
            yield
        finally:
            if held:
                signal.signal(signal.SIGINT, usual)
        if self.error is not None:
            raise self.error


def refused_options(solver: str, options: Mapping[str, Any], cause: object) -> InputError:
    """The error for options that a solver does not know, or cannot use."""
    return InputError(
        f"{solver} refused the options {dict(options)}: {str(cause).rstrip('.')}. "
        "Check their names and values against the solver's own manual."
    )

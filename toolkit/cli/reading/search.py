"""From the options for the search to the arguments of a solve."""

import os
import sys
from collections.abc import Callable
from functools import reduce
from importlib import import_module
from typing import Any

from ....models.basics.errors import InputError
from ....solvers.callbacks import Callbacks
from ....solvers.protocol import Solver
from ....solvers.registry import find_solver
from ..given import Options, once


def search_settings(given: Options, *more: str) -> dict[str, Any]:
    """What `Problem.solve` and `sweep` both take, and those of `more` that are given."""
    solver = named_solver(given.solver)
    if solver != "auto":
        find_solver(solver)
    plain = ("starts", "seed", "time_limit", "jobs", "scheduler")
    options = once("--option", "key", given.option)
    return {"solver": solver, "options": options, **given.stated(*plain, *more)}


def named_solver(text: str) -> str | Solver:
    """A solver's name as it is, or the user's own solver. A class is called with no arguments."""
    if ":" not in text:
        return text.lower()
    solver = imported("solver", text, lambda found: found() if isinstance(found, type) else found)
    if not isinstance(solver, Solver):
        raise InputError(f"{text} is not a solver: it needs a name and solve(program, options).")
    return solver


def named_callbacks(text: str | None) -> Any:
    """The user's own `Callbacks`, or function that makes them. None for None."""
    found = text and imported("callbacks", text)
    if text is not None and not (isinstance(found, Callbacks) or callable(found)):
        raise InputError(f"{text} is no Callbacks, and no function from a Problem to them.")
    return found


def imported(option: str, text: str, make: Callable[[Any], Any] = lambda found: found) -> Any:
    """What MODULE:OBJECT names, from the current folder or from the environment."""
    module, _, path = text.rpartition(":")
    module = module.removesuffix(".py")
    if not all(part.isidentifier() for part in [*module.split("."), *path.split(".")]):
        raise InputError(
            f"--{option} {text} must have the form MODULE:OBJECT, as in mine:Newton for mine.py in "
            "the current folder."
        )
    if os.getcwd() not in sys.path:
        # Last, so that no file of the user's can stand in for a library that is loaded later.
        sys.path.append(os.getcwd())
    try:
        return make(reduce(getattr, path.split("."), import_module(module)))
    # The user's module may fail in any way, and the last line of its traceback says how.
    except Exception as error:
        raise InputError(
            f"Cannot load the {option} {text}: {type(error).__name__}: {error}."
        ) from None

"""From the options for the search to the arguments of a solve."""

import os
import sys
from functools import reduce
from importlib import import_module
from typing import Any

from ....models.basics.errors import InputError
from ....solvers.protocol import Solver
from ....solvers.registry import find_solver
from ..given import Given, once


def search_settings(given: Given, *more: str) -> dict[str, Any]:
    """What `Problem.solve` and `sweep` both take, and those of `more` that are given."""
    solver = named_solver(given.solver)
    if solver != "auto":
        find_solver(solver)
    plain = ("starts", "seed", "time_limit", "jobs", "scheduler")
    options = once("--option", "key", given.option)
    return {"solver": solver, "options": options, **given.stated(*plain, *more)}


def named_solver(text: str) -> str | Solver:
    """A solver's name as it is, or the user's own solver from MODULE:OBJECT.

    The module is imported from the current folder or from the environment. A class is called
    with no arguments.
    """
    if ":" not in text:
        return text.lower()
    module, _, path = text.rpartition(":")
    module = module.removesuffix(".py")
    if not all(part.isidentifier() for part in [*module.split("."), *path.split(".")]):
        raise InputError(
            f"--solver {text} must have the form MODULE:OBJECT, as in mine:Newton for mine.py in "
            "the current folder."
        )
    if os.getcwd() not in sys.path:
        # Last, so that no file of the user's can stand in for a library that is loaded later.
        sys.path.append(os.getcwd())
    try:
        found: Any = reduce(getattr, path.split("."), import_module(module))
        solver = found() if isinstance(found, type) else found
    # The user's module may fail in any way, and the last line of its traceback says how.
    except Exception as error:
        raise InputError(
            f"Cannot load the solver {text}: {type(error).__name__}: {error}."
        ) from None
    if not isinstance(solver, Solver):
        raise InputError(f"{text} is not a solver: it needs a name and solve(program, options).")
    return solver

"""A solver entered in the benchmark: how it is sent to a sandbox, and how it is known again."""

import hashlib
import inspect
import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models.basics.errors import InputError
from ...solvers.protocol import Solver
from ...solvers.registry import find_solver, formulation_of

DEFAULT = "default"
# The mark of a fingerprint. Those of release 0.1.0 have none, and cannot be made again.
BY_SOURCE = "source:"


@dataclass(frozen=True)
class Entrant:
    """`formulation` is "pyomo", "cvxpy", or None for the default and for an unknown name.

    A solver of the user's is held in `pickles`, so that only a sandbox ever runs its code.
    """

    name: str
    formulation: str | None = None
    pickles: tuple[bytes, ...] = ()
    fingerprint: str = ""

    def load(self) -> Solver:
        """A fresh copy of the solver. Raises ImportError if it is not to be had here."""
        if not self.pickles:
            try:
                return find_solver(self.name)
            except InputError as error:
                raise ImportError(str(error)) from None
        for content in self.pickles[:-1]:
            with suppress(ImportError, AttributeError):
                return find_solver(pickle.loads(content))
        return find_solver(pickle.loads(self.pickles[-1]))


def entrant(given: str | Solver) -> Entrant:
    """Check a name or a solver. A name that is not known is kept, to get its row as missing."""
    if isinstance(given, str):
        if given.lower() in ("auto", DEFAULT):
            return Entrant(DEFAULT)
        try:
            solver = find_solver(given)
        except (InputError, ImportError):
            return Entrant(given)
        return Entrant(solver.name, formulation_of(solver))
    solver = find_solver(given)
    if not isinstance(solver.name, str) or solver.name.strip() in ("", DEFAULT):
        raise InputError(f"A solver cannot have the name {solver.name!r}. Give it one of its own.")
    members: dict[str, Any] = {}
    for owner in [*reversed(type(solver).__mro__), solver]:
        members.update(getattr(owner, "__dict__", {}))
    own = {name: members[name] for name in sorted(members) if not name.startswith("__")}
    digest = hashlib.sha256(repr(_described(own)).encode()).hexdigest()[:16]
    return Entrant(solver.name, formulation_of(solver), _pickles(solver), BY_SOURCE + digest)


def _pickles(solver: Solver) -> tuple[bytes, ...]:
    """The solver as usual, and with its module's code inside, for where that cannot be imported."""
    import cloudpickle

    try:
        found = [cloudpickle.dumps(solver)]
    except Exception as error:
        raise InputError(
            f"The solver {solver.name!r} cannot be sent to another process: {error}. "
            "Open files, licences and connections inside its solve method."
        ) from error
    module = sys.modules.get(type(solver).__module__)
    if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
        cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(Exception):
                found.append(cloudpickle.dumps(solver))
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    return tuple(found)


def _described(value: Any, within: tuple[int, ...] = ()) -> Any:
    """A setting's value or a function's source text, in a form that is the same in every process.

    A function comes with the constants that it reads, and its module's functions that it calls.
    One whose source Python has not kept is known by those and by its name.
    """
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if value is None or isinstance(value, str | bytes | int | float):
        return value
    if id(value) in within:
        return None
    within = (*within, id(value))
    if isinstance(value, dict | list | tuple | set | frozenset):
        items = value.items() if isinstance(value, dict) else value
        parts = [_described(item, within) for item in items]
        return sorted(map(repr, parts)) if isinstance(value, set | frozenset) else parts
    function = value.fget if isinstance(value, property) else getattr(value, "__func__", value)
    if not inspect.isfunction(function):
        return type(value).__name__
    text, reads = function.__name__, {}
    with suppress(OSError):
        text = inspect.getsource(function)
    with suppress(ValueError):
        outer = inspect.getclosurevars(function)
        reads = dict(outer.nonlocals) | {
            name: used
            for name, used in sorted(outer.globals.items())
            if isinstance(used, int | float | str)
            or (inspect.isfunction(used) and used.__module__ == function.__module__)
        }
    return text, _described([function.__defaults__, function.__kwdefaults__, reads], within)

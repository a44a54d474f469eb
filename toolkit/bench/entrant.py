"""A solver entered in the benchmark: how it is sent to a sandbox, and how it is known again."""

import hashlib
import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

from ...models.basics.errors import InputError
from ...solvers.protocol import Solver
from ...solvers.registry import find_solver, formulation_of

DEFAULT = "default"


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
    digest = hashlib.sha256(repr(_essence(solver, set())).encode()).hexdigest()[:16]
    return Entrant(solver.name, formulation_of(solver), _pickles(solver), digest)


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


def _essence(value: Any, seen: set[int], *, top: bool = True) -> Any:
    """A solver's settings and code, in a form that is the same in every process.

    A pickle would not do: it holds line numbers and random ids, or else only the class's name.
    """
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        return value
    if isinstance(value, np.ndarray):
        return value.tolist()
    if id(value) in seen:
        return None
    seen = seen | {id(value)}

    def each(values: Any) -> list[Any]:
        return [_essence(item, seen, top=False) for item in values]

    if isinstance(value, dict):
        return each(value.items())
    if isinstance(value, list | tuple):
        return each(value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, each(value)))
    if isinstance(value, property):
        return each([value.fget])
    if isinstance(value, staticmethod | classmethod):
        return each([value.__func__])
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, each(value.co_consts)
    if isinstance(value, FunctionType):
        used = [value.__globals__.get(name) for name in value.__code__.co_names]
        helpers = [f for f in used if isinstance(f, FunctionType)]
        return each(
            [value.__code__, value.__defaults__, value.__kwdefaults__]
            + [cell.cell_contents for cell in value.__closure__ or () if cell != CellType()]
            + [helper for helper in helpers if helper.__module__ == value.__module__]
            + [constant for constant in used if isinstance(constant, int | float | str)]
        )
    if not top:
        return type(value).__name__
    members: dict[str, Any] = {}
    for owner in [*reversed(type(value).__mro__), value]:
        members.update(getattr(owner, "__dict__", {}))
    return each(sorted(item for item in members.items() if not item[0].startswith("__")))

"""A solver entered in the benchmark: how it is sent to a sandbox, and how it is known again."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...models.basics.errors import InputError
from ...solvers.callbacks import Callbacks
from ...solvers.protocol import Solver
from ...solvers.registry import find_solver, formulation_of

DEFAULT = "default"
# The mark of a fingerprint. Those of release 0.1.0 have none, and cannot be made again.
BY_SOURCE = "source:"


@dataclass(frozen=True)
class Entrant:
    """`formulation` is "pyomo", "cvxpy", or None for the default and for an unknown name.

    A solver of the user's is held in `pickles`, so that only a sandbox ever runs its code, and
    so are the `callbacks` that stand in for our cost and gradient, under their `label`.
    """

    solver: str
    formulation: str | None = None
    pickles: tuple[bytes, ...] = ()
    fingerprint: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""
    callbacks: tuple[bytes, ...] = ()

    @property
    def name(self) -> str:
        """What the tables call it."""
        return f"{self.solver} with {self.label}" if self.label else self.solver

    def with_options(self, options: Mapping[str, Any]) -> "Entrant":
        """The same solver, with options under its own names."""
        digest = _digest([self.fingerprint, sorted(options.items())])
        return replace(self, options=dict(options), fingerprint=digest) if options else self

    def with_callbacks(self, label: str, callbacks: Any) -> "Entrant":
        """The same solver, on a `Callbacks` or on those that a function makes for each problem."""
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"Callbacks need a name as their key, not {label!r:.60}.")
        if not (isinstance(callbacks, Callbacks) or callable(callbacks)):
            raise InputError(f"{label!r} must be a Callbacks, or a function from a Problem to one.")
        content = pickled(f"The callbacks {label!r}", callbacks, callbacks)
        digest = _digest([self.fingerprint, source_digest(callbacks)])
        return replace(self, label=label, callbacks=content, fingerprint=digest)

    def load(self) -> Solver:
        """A fresh copy of the solver. Raises ImportError if it is not to be had here."""
        if not self.pickles:
            try:
                return find_solver(self.solver)
            except InputError as error:
                raise ImportError(str(error)) from None
        return find_solver(unpickled(self.pickles))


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
    content = pickled(f"The solver {solver.name!r}", solver, solver)
    return Entrant(solver.name, formulation_of(solver), content, source_digest(solver))


def _members(code: Any) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for owner in [*reversed(type(code).__mro__), code]:
        members.update(getattr(owner, "__dict__", {}))
    return {name: members[name] for name in sorted(members) if not name.startswith("__")}


def source_digest(code: Any) -> str:
    """Changes with the source text or the settings of a function, or of an object's members."""
    return _digest(code if inspect.isroutine(code) else _members(code))


def _digest(value: Any) -> str:
    return BY_SOURCE + hashlib.sha256(repr(_described(value)).encode()).hexdigest()[:16]


def pickled(what: str, value: Any, *code: Any) -> tuple[bytes, ...]:
    """A value as usual, and with the modules of the user's `code` inside, for a remote worker."""
    import cloudpickle

    try:
        found = [cloudpickle.dumps(value)]
    except Exception as error:
        raise InputError(
            f"{what} cannot be sent to another process: {error}. "
            "Open files, licences and connections only when they are used."
        ) from error
    functions = [f for one in code for f in _members(one).values() if inspect.isfunction(f)]
    names = {getattr(part, "__module__", "") for part in [*code, *functions]}
    names -= set(cloudpickle.list_registry_pickle_by_value())
    modules = [
        sys.modules[name]
        for name in names
        if name in sys.modules and name.partition(".")[0] != "gridinertia"
    ]
    with ExitStack() as stack, suppress(Exception):
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        found += [cloudpickle.dumps(value)] if modules else []
    return tuple(found)


def unpickled(forms: tuple[bytes, ...]) -> Any:
    """The first of `pickled`'s forms that can be loaded here."""
    for content in forms[:-1]:
        with suppress(ImportError, AttributeError):
            return pickle.loads(content)
    return pickle.loads(forms[-1])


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

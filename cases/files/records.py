"""Typed records to and from plain JSON, by their annotations. Reading checks every type."""

import dataclasses
from collections.abc import Callable
from functools import cache
from math import isfinite
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints


def to_plain(value: Any) -> Any:
    """Records become objects, mappings lists of pairs, and complex numbers [real, imaginary]."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        # JSON has no infinity.
        return value if isfinite(value) else str(value)
    if isinstance(value, complex):
        return [to_plain(value.real), to_plain(value.imag)]
    if isinstance(value, bytes):
        return value.decode("latin-1")
    if isinstance(value, Path):
        return value.name
    if names := _fields(type(value)):  # type: ignore[arg-type]
        return {name: to_plain(getattr(value, name)) for name in names}
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    if hasattr(value, "tolist"):
        return to_plain(value.tolist())
    return [to_plain(item) for item in (value.items() if isinstance(value, dict) else value)]


@cache
def _fields(kind: Any) -> tuple[str, ...]:
    if dataclasses.is_dataclass(kind):
        return tuple(item.name for item in dataclasses.fields(kind))
    return tuple(getattr(kind, "_fields", ()))


@cache
def reader(kind: Any) -> Callable[[Any], Any]:
    """What undoes `to_plain` for this type. It raises ValueError or TypeError on anything else."""
    outer, inner = get_origin(kind), get_args(kind)
    if outer in (Union, UnionType):
        return lambda value: _first(inner, value)
    if outer is dict:
        pair = reader(tuple[inner])  # type: ignore[valid-type]
        return lambda value: dict(map(pair, _of(list, value)))
    if outer is tuple and inner[-1] is not ...:
        each = list(map(reader, inner))
        return lambda value: tuple(read(v) for read, v in zip(each, _of(list, value), strict=True))
    if outer:
        item = reader(inner[0])
        return lambda value: outer(map(item, _of(list, value)))
    if _fields(kind):
        named = {name: reader(hint) for name, hint in get_type_hints(kind).items()}
        return lambda value: kind(**{key: named[key](v) for key, v in _of(dict, value).items()})
    return _SCALARS.get(kind) or (lambda value: _of(kind, value))


def _of(kind: type, value: Any) -> Any:
    if type(value) is not kind:
        raise ValueError(f"{str(value)[:40]} stands where a value of type {kind.__name__} belongs")
    return value


def _first(kinds: tuple[Any, ...], value: Any) -> Any:
    if type(value) in kinds:
        return value
    return reader(next(kind for kind in kinds if kind is not NoneType))(value)


def _real(value: Any) -> float:
    if type(value) is int or value in ("inf", "-inf", "nan"):
        return float(value)
    return float(_of(float, value))


def _complex(value: Any) -> complex:
    return complex(*map(_real, value)) if type(value) is list else complex(_real(value))


_SCALARS: dict[Any, Callable[[Any], Any]] = {
    float: _real,
    complex: _complex,
    bytes: lambda value: _of(str, value).encode("latin-1"),
    Path: lambda value: Path(Path(_of(str, value)).name),
}

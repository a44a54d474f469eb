"""Values that carry the labels of their sites: mappings, pandas objects, graphs and solutions."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from scipy.sparse import issparse

from .checks import Label
from .errors import InputError, listing


def unwrapped(values: Any) -> Any:
    """The inertia of a Solution or the like, by label where it knows its grid."""
    grid = getattr(getattr(values, "problem", values), "grid", values)
    if hasattr(grid, "laplacian") and hasattr(values, "inertia"):
        return dict(zip(grid.labels, values.inertia, strict=True))
    return getattr(values, "inertia", values)


def keys_of(values: Any) -> list[Any]:
    """The labels that values carry. Pandas' own numbering from 0 is none."""
    values = unwrapped(values)
    keys = list(values.keys()) if hasattr(values, "items") and not issparse(values) else []
    return [] if hasattr(values, "iloc") and keys == list(range(len(keys))) else keys


def aligned(values: Any, sites: Sequence[Label]) -> Any:
    """Values in the order of the sites, if they carry labels."""
    values = unwrapped(values)
    if not keys_of(values) and not (hasattr(values, "iloc") and set(sites) == set(values.keys())):
        return values

    def order(keys: Any) -> list[int]:
        check_distinct(keys)
        position = {str(key): i for i, key in enumerate(keys)}
        if odd := position.keys() ^ set(map(str, sites)):
            raise InputError(
                f"Values by label must name each site ({listing(sites)}) and no other bus, which "
                f"fails at bus {listing(sorted(odd))}. Correct them, or give plain arrays."
            )
        return [position[str(site)] for site in sites]

    columns = order(values.keys())
    if hasattr(values, "columns"):
        return values.iloc[order(values.index) if keys_of(values.T) else columns, columns]
    listed = [value for _, value in values.items()]
    return [listed[i] for i in columns]


def label_tuple(name: str, values: Any, n: int) -> tuple[Label, ...]:
    try:
        items = list(values)
    except TypeError:
        raise InputError(f"{name} must be a list with one entry per site.") from None
    if len(items) != n:
        raise InputError(f"{name} has {len(items)} entries, but the grid has {n} sites.")
    for item in items:
        if not isinstance(item, Integral | str):
            raise InputError(f"{name} must be whole numbers or text, not {item!r}.")
    return tuple(str(item) if isinstance(item, str) else int(item) for item in items)


def check_distinct(labels: Sequence[Label]) -> None:
    seen: set[str] = set()
    for label in map(str, labels):
        if label in seen:
            raise InputError(f"Bus {label} is given twice. Give each site once.")
        seen.add(label)


def default_labels(values: Any, n: int) -> Sequence[Any]:
    """1 to n, unless the values name n other buses, which are then the sites in that order."""
    keys, numbers = keys_of(values), range(1, n + 1)
    return keys if len(keys) == n and set(map(str, keys)) != set(map(str, numbers)) else numbers


def parts(name: str, items: Any, buses: int, example: str) -> list[tuple[Any, ...]]:
    """Equipment named by so many buses and perhaps an id, as (*buses, id or None)."""
    items = [] if items is None else [items] if isinstance(items, Integral | str) else items
    try:
        found = [(item,) if isinstance(item, Integral | str) else tuple(item) for item in items]
    except TypeError:
        found = [()]
    if any(len(item) not in (buses, buses + 1) for item in found):
        raise InputError(f"{name} must be a list such as {example}, not {items!r}.")
    ids = [None if (id := (*item, None)[buses]) is None else str(id).strip() for item in found]
    return [(*item[:buses], id) for item, id in zip(found, ids, strict=True)]

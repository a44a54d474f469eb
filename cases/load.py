"""From a built-in name to a Grid."""

from ..models.errors import unknown
from ..models.grid import Grid
from . import builtin

BUILT_IN = {"three-region": builtin.three_region, "two-area": builtin.two_area}


def load(case: str) -> Grid:
    """The built-in grid of that name."""
    if case not in BUILT_IN:
        raise unknown("case", case, BUILT_IN)
    return BUILT_IN[case]()

"""Words that the command line, the plots and the report share."""

from ..models.grid import Grid
from ..models.limits.region import FEASIBLE
from ..models.placement import Placement


def one_unit(grid: Grid) -> str:
    """The unit of inertia, as it reads after "per"."""
    return grid.unit if grid.physical else "model unit"


def no_room(placement: Placement) -> str | None:
    """The sentence that says so, if no site has room for one whole device."""
    decision, size = placement.decision, placement.device_size
    if size and (decision.base + size > placement.limits.reach * (1 + FEASIBLE)).all():
        amount = decision.amount(size)
        return f"No device of {amount} fits within the limits, so nothing is added."
    return None

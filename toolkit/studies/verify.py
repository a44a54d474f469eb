"""A plan in ANDES's nonlinear simulation of the user's own RAW and DYR files."""

import logging
from typing import TYPE_CHECKING, Any

from ...models.basics.errors import InputError
from ..solving.verification import verification
from ..statement.gridcode import GridCode

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("gridinertia")


def verify(plan: Any, *, jobs: int | None = None, scheduler: str | None = None) -> "pd.DataFrame":
    """The table of `GridCode.check`, from nonlinear runs of the plan's files in ANDES.

    Our own figures stand beside it, as `linear_nadir` and so on. What ANDES cannot run as the files
    have it does not pass. A run that ends early fails, and `failure` says why. A plan
    with no grid code, such as a saved one, is tried on its largest trip. Warnings are logged.
    """
    if not hasattr(plan, "grids") or not hasattr(plan, "placed"):
        raise InputError(f"verify takes what Problem.solve returns, not {plan!r:.60}.")
    given = getattr(plan, "compliance", None)
    given = given or GridCode().assess(plan, jobs=jobs, scheduler=scheduler)
    found = verification(given, jobs, scheduler)
    for warning in found.warnings:
        log.warning(warning)
    return found.to_pandas()

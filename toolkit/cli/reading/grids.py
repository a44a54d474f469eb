"""From CASE and the options for the grid to one grid, or to several."""

import os
from collections.abc import Sequence
from pathlib import Path

from ....cases.files.text import counted
from ....cases.load import load
from ....models.basics.errors import InputError
from ....models.grid import Grid
from ..given import Given

MODEL_OPTIONS = ("model", "load_exponent", "damper")
_READER = (*MODEL_OPTIONS, "network", "typical_h", "island", "damping_floor", "frequency", "lines")


def read_grid(given: Given) -> Grid:
    """The case, read and changed as the options say."""
    grid = load(
        given.case,
        given.dynamics or None,
        machines=given.machines or None,
        droop_as_damping=not given.no_droop_as_damping,
        **given.stated(*_READER),
    )
    retired = [bus if id is None else (bus, id) for bus, id in given.retire]
    return grid.without(retired, list(given.outage))


def needs_dynamics(case: str) -> bool:
    """Whether the case is a file of a kind that holds no machines' dynamics."""
    return Path(case).suffix.lower() in (".raw", ".rawx", ".m") and os.path.isfile(case)


def dyr_beside(case: str) -> str | None:
    """The DYR file of the same name, if the case needs one and it is there."""
    endings = (".dyr", ".DYR", ".Dyr") if needs_dynamics(case) else ()
    return next(filter(os.path.isfile, (str(Path(case).with_suffix(e)) for e in endings)), None)


def paired(given: Given) -> list[tuple[str, Sequence[str]]]:
    """Each case with its dynamics: all of them for one case, else one for all or one each."""
    cases, files = given.cases, given.dynamics
    if len(set(cases)) < len(cases) and len(files) < len(cases):
        raise InputError("A case is given twice. Give each once.")
    if not files:
        return [(case, tuple(filter(None, [dyr_beside(case)]))) for case in cases]
    if len(cases) == 1 or len(files) == 1:
        return [(case, files) for case in cases]
    if len(files) != len(cases):
        raise InputError(
            f"There are {counted(len(cases), 'case')} and {len(files)} files of --dynamics. Give "
            "one for all the cases, or one for each in their order. A table that all of them "
            "share goes with --machines."
        )
    return [(case, (file,)) for case, file in zip(cases, files, strict=True)]


def read_grids(given: Given) -> list[Grid]:
    """Each case, on the governors model by default, and then with each contingency."""
    grids = []
    for case, files in paired(given):
        own = given.with_(case=case, dynamics=files, model=given.model or "governors")
        try:
            grid = read_grid(own)
            if files and (not given.dynamics or len(given.cases) > 1):
                note = f"{case} is read with {files[0]}."
                grid = grid.with_(assumptions=(note, *grid.assumptions))
            grids += [grid, *(_opened(grid, branch) for branch in given.contingency)]
        except InputError as error:
            raise InputError(f"In {case}: {error}" if len(given.cases) > 1 else error) from None
    return grids


def _opened(grid: Grid, branch: tuple[str, ...]) -> Grid:
    name = ":".join([f"{branch[0]}-{branch[1]}", *branch[2:]])
    return grid.without(branches=[branch]).with_(name=f"{grid.name} without {name}")

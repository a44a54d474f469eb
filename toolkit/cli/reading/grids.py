"""From CASE and the options for the grid to one grid, or to several."""

import os
from collections.abc import Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

from ....cases.files.text import counted
from ....cases.load import JUDGED, load
from ....models.basics.errors import InputError
from ....models.grid import Grid
from ..given import Options, own_options

MODEL_OPTIONS = ("model", "load_exponent", "damper")
_READER = (*MODEL_OPTIONS, "network", "typical_h", "island", "damping_floor", "frequency", "lines")


def read_grid(given: Options, said: list[str], judged: bool = False) -> Grid:
    """The one case of a command. With `judged`, the model is by default the one that plan takes."""
    (own,) = own_options() or [{}]
    given = given.with_(**own)
    if not (given.dynamics or given.machines or given.typical_h) and (
        dyr := dyr_beside(given.case)
    ):
        given = given.with_(dynamics=(dyr,))
        said.append(f"{given.case} is read with {dyr}.")
    return _read(given.with_(model=_judged(given)) if judged else given, said)


def _read(given: Options, said: list[str]) -> Grid:
    """The case, changed as the options say. Which machines went is added to `said`."""
    grid = load(
        given.case,
        given.dynamics or None,
        machines=given.machines or None,
        droop_as_damping=not given.no_droop_as_damping,
        **given.stated(*_READER),
    )
    retired, fixed = (sum(lists, ()) for lists in (given.retire, given.no_governor))
    changed = grid.without(retired, list(given.outage), fixed)
    chosen = (note for note in changed.assumptions if note.startswith(("Retired:", "No governor:")))
    said += [note for note in chosen if "%" in note and note not in (*grid.assumptions, *said)]
    return changed.with_(**name) if (name := given.stated("name")) else changed


def _judged(*each: Options) -> Any:
    """The model that the options name or imply, or else the one that the case calls for."""
    implied = any(given.stated("damper", "damping_floor") for given in each)
    return each[0].model or ("governors" if implied else JUDGED)


def needs_dynamics(case: str) -> bool:
    """Whether the case is a file of a kind that holds no machines' dynamics."""
    return Path(case).suffix.lower() in (".raw", ".rawx", ".m") and os.path.isfile(case)


def dyr_beside(case: str) -> str | None:
    """The DYR file of the same name, if the case needs one and it is there."""
    endings = (".dyr", ".DYR", ".Dyr") if needs_dynamics(case) else ()
    return next(filter(os.path.isfile, (str(Path(case).with_suffix(e)) for e in endings)), None)


def paired(given: Options) -> list[tuple[str, Sequence[str]]]:
    """Each case with its dynamics: all of them for one case, else one for all or one each."""
    cases, files = given.cases, given.dynamics
    if len(set(cases)) < len(cases) and len(files) < len(cases) and not own_options():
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


def read_grids(given: Options, said: list[str]) -> list[Grid]:
    """Each case with its own options, for each load exponent, and then with each contingency."""
    pairs = zip(paired(given), own_options() or repeat({}), strict=False)
    each = [given.with_(case=case, dynamics=files).with_(**own) for (case, files), own in pairs]
    grids, several = [], len(each) > 1
    for options in each:
        case = options.case
        first, *others = dict.fromkeys(options.load_exponent) or [None]
        try:
            grid = _read(options.with_(model=_judged(*each), load_exponent=first), said)
            if options.dynamics and (not given.dynamics or several):
                note = f"{case} is read with {options.dynamics[0]}."
                grid = grid.with_(assumptions=(note, *grid.assumptions))
            loaded = [
                grid.with_(load_exponent=exponent, name=f"{grid.name}, α = {exponent:g}")
                for exponent in (first, *others)
                if others
            ]
            for one in loaded or [grid]:
                grids += [one, *(_opened(one, branch) for branch in given.contingency)]
        except InputError as error:
            raise InputError(f"In {case}: {error}" if several else error) from None
    if any(grid.model == "detailed" for grid in grids):
        return [
            grid.with_(model="detailed") if grid.model != "detailed" else grid for grid in grids
        ]
    return grids


def _opened(grid: Grid, branch: tuple[str, ...]) -> Grid:
    name = ":".join([f"{branch[0]}-{branch[1]}", *branch[2:]])
    return grid.without(branches=[branch]).with_(name=f"{grid.name} without {name}")

"""From a built-in name, the user's files or a pandapower net to a Grid."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from numbers import Integral
from pathlib import Path
from typing import Any

from ..models.basics import checks
from ..models.basics.errors import InputError, unknown
from ..models.grid import Grid
from ..models.origin import MODELS
from . import builtin
from .files.formats import no_use_for_lines, open_file, read_case, read_dynamics
from .files.text import FilePath, option
from .machines.machine import Modelling
from .network.assemble import select
from .network.equipment import Network, log
from .origin import DynamicCase
from .psse.files import PsseFiles

BUILT_IN = {"three-region": builtin.three_region, "two-area": builtin.two_area}
# Built-in cases whose RAW and DYR files are in DATA, by the stems of the two.
BUILT_IN_FILES = {"kundur": ("kundur", "kundur"), "kundur-full": ("kundur", "kundur-full")}
# For a command, in place of a model: the one on which a grid code is judged by default.
JUDGED: Any = object()
DATA = Path(__file__).parent / "data"

Files = FilePath | Sequence[FilePath] | None


def load(
    case: FilePath | Mapping[str, Any],
    dynamics: Files = None,
    *,
    model: str | None = None,
    network: str | None = None,
    machines: Files = None,
    typical_h: float | None = None,
    island: int | str | None = None,
    damping_floor: float = 1.0,
    droop_as_damping: bool = True,
    frequency: float | None = None,
    lines: FilePath | None = None,
    load_exponent: float | None = None,
    damper: float | None = None,
) -> Grid:
    """Read a grid. What had to be assumed is in its `assumptions`, and the rest in `inventory`.

    `case` is "three-region", "two-area", "kundur" or "kundur-full" (with exciters and
    stabilisers); a network file (PSS/E RAW or RAWX, MATPOWER, PowerModels, pandapower, PowerWorld
    AUX or PowSyBl IIDM); a live pandapower net; a file written by `save`; or a table of sites, with
    its `lines`.

    `model` is "swing", "governors" or "detailed". The swing model's `network` is "lossless" or
    "classical". Each is the first unless a saved grid says otherwise. On the other two models,
    active load goes as |V| to the power `load_exponent` (1). On "governors", `damper` (1/s) damps
    the swings between machines.

    The other options are for networks:

    - `dynamics`: a DYR file, a machine table, or a list of them.
    - `machines`: a machine table that adds to `dynamics` or overrides it.
    - `typical_h`: H in seconds for generators with no dynamic data, but never for converters.
    - `island`: "largest", or any bus of the island to model, where there are several.
    - `damping_floor`: the least D of a machine, per unit on its own base.
    - `droop_as_damping`: whether a governor's gain 1/R adds to D.
    - `frequency`: in Hz, in place of the file's.
    """
    if network not in (None, "lossless", "classical"):
        raise unknown("network model", network, ("lossless", "classical"))
    if model not in (None, *MODELS, JUDGED):
        raise unknown("model", model, MODELS)
    modelling = _modelling(typical_h, island, damping_floor, droop_as_damping, frequency)
    dynamic_files, tables = _paths(dynamics), _paths(machines)
    name = _built_in_name(case)
    if name in BUILT_IN_FILES:
        raw, dyr = BUILT_IN_FILES[name]
        case, dynamic_files = DATA / f"{raw}.raw", dynamic_files or [DATA / f"{dyr}.dyr"]
    found = BUILT_IN[name]() if name in BUILT_IN else read_case(case, lines)
    if lines is not None and name in BUILT_IN:
        raise no_use_for_lines(name)
    if isinstance(found, Network):
        found.name = f"{name}.raw" if name else found.name
        grid = _with_dynamics(case, found, dynamic_files, tables, modelling)
    else:
        grid = found
        given = {"dynamics": dynamic_files, "machines": tables} | {
            item.name: getattr(modelling, item.name) != item.default for item in fields(modelling)
        }
        for key in filter(given.get, given):
            raise InputError(
                f"{option(key)} is for RAW, MATPOWER and pandapower networks, but {case} already "
                "has its inertia and damping. Leave the option out."
            )
    if model is JUDGED:
        full = grid.origin and grid.origin.has_exciter
        model = "detailed" if full else "governors" if grid.buses else "swing"
    asked = {"model": model, "network": network, "load_exponent": load_exponent, "damper": damper}
    changes = {key: new for key, new in asked.items() if new not in (None, getattr(grid, key))}
    grid = grid.with_(**changes) if changes else grid
    for key, models in (("load_exponent", MODELS[1:]), ("damper", MODELS[1:2])):
        if key in changes and grid.model not in models:
            note = f"{option(key)} has no effect on the {grid.model} model itself."
            grid = grid.with_(assumptions=(*grid.assumptions, note))
    for warning in grid.origin.warnings(grid) if grid.origin else ():
        log.warning(warning)
    return grid


def _modelling(typical_h: Any, island: Any, floor: Any, droop: Any, frequency: Any) -> Modelling:
    def amount(name: str, value: Any, positive: bool = True) -> float:
        result = checks.number(option(name), value, positive=positive)
        if result and not 1e-12 <= result <= 1e9:
            raise InputError(f"{option(name)} is {result:g}, which cannot be right. Correct it.")
        return result

    if isinstance(island, bool) or not isinstance(island, Integral | str | None):
        raise InputError(f"{option('island')} must be 'largest' or a bus, not {island!r}.")
    if droop not in (True, False):
        raise InputError(f"droop_as_damping must be True or False, not {droop!r}.")
    return Modelling(
        None if typical_h is None else amount("typical_h", typical_h),
        None if island is None else str(island),
        amount("damping_floor", floor, positive=False),
        bool(droop),
        None if frequency is None else amount("frequency", frequency),
    )


def _paths(files: Any) -> list[FilePath]:
    return [] if files is None else list(files) if isinstance(files, list | tuple) else [files]


def _built_in_name(case: object) -> str:
    """The built-in case that is meant, or "" for a file."""
    if not isinstance(case, str):
        return ""
    names = [*BUILT_IN, *BUILT_IN_FILES]
    if case in names or (case.lower() in names and not os.path.isfile(case)):
        return case.lower()
    if not (Path(case).suffix or os.path.dirname(case) or os.path.exists(case)):
        raise InputError(f"{unknown('case', case, names)} Or give the path of a file.")
    return ""


def _with_dynamics(
    case: Any,
    network: Network,
    dynamics: list[FilePath],
    machines: list[FilePath],
    modelling: Modelling,
) -> Grid:
    if not (dynamics or machines or modelling.typical_h):
        raise InputError(
            f"{network.name} holds a network, but no inertia. Give a DYR file or a machine table "
            f"with {option('dynamics')}, or assume one H for every generator with "
            f"{option('typical_h')}."
        )
    dyr_files, tables = read_dynamics(network, dynamics, machines)
    found, others = select(network, dyr_files, tables, modelling)
    whole = dyr_files and not tables and not any("h" in machine.assumed for machine in found)
    # A pipe cannot be read again.
    kept = whole and network.has_ids and all(map(os.path.isfile, [case, *dynamics]))
    files = PsseFiles.read(case, dynamics) if kept and open_file(case)[0] == "raw" else None
    return DynamicCase(network, tuple(found), modelling, files, others=tuple(others)).grid()

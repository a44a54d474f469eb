"""From a built-in name or a file to a Grid."""

from pathlib import Path

from ..models.errors import unknown
from ..models.grid import Grid
from . import builtin
from .assemble import assemble
from .dyr import read_dyr
from .machines import Modelling
from .matching import no_dynamics
from .raw import read_raw
from .text import FilePath, read_source

BUILT_IN = {"three-region": builtin.three_region, "two-area": builtin.two_area}
DATA = Path(__file__).parent / "data"


def load(
    case: FilePath,
    dynamics: FilePath | None = None,
    *,
    network: str = "lossless",
    typical_h: float | None = None,
    island: int | str | None = None,
    damping_floor: float = 1.0,
    droop_as_damping: bool = True,
    frequency: float | None = None,
) -> Grid:
    """The built-in grid of that name, or the grid of a RAW file and its DYR file."""
    if isinstance(case, str) and case in BUILT_IN:
        return BUILT_IN[case]().with_(network=network)
    if case == "kundur":
        case, dynamics = DATA / "kundur.raw", DATA / "kundur.dyr"
    if not Path(case).suffix and not Path(case).exists():
        raise unknown("case", case, [*BUILT_IN, "kundur"])
    parsed = read_raw(read_source(case))
    if dynamics is None and typical_h is None:
        raise no_dynamics(parsed.name)
    dyr = [read_dyr(read_source(dynamics))] if dynamics else []
    modelling = Modelling(typical_h, island, damping_floor, droop_as_damping, frequency)
    return assemble(parsed, dyr, [], modelling).with_(network=network)

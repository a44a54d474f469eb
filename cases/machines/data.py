"""What a DYR file or a machine table says about one generator."""

from dataclasses import dataclass

from ...models.basics.checks import Label
from ...models.components import RECORDS
from ...models.components.component import Component
from ..files.text import real

# The parameters that are the id of a machine or of a circuit, which may be letters.
_IDS = ("M", "CIRCUIT")


@dataclass(frozen=True)
class MachineData:
    """Values are per unit on the machine's base, and None where the source is silent.

    `gain` is the governor's 1/R, on the base `gain_mva` if that is given.
    """

    bus: Label
    id: str | None
    where: str
    model: str
    h: float | None = None
    damping: float | None = None
    reactance: float | None = None
    mva: float | None = None
    gain: float | None = None
    gain_mva: float | None = None
    # A DYR record's numbers, at their positions from 1. A word that is no number counts as 0.
    values: tuple[float, ...] = ()
    # A governor that has no droop, and so no gain that the model could use.
    isochronous: bool = False
    # The bus and id of the second machine that a cross-compound turbine drives.
    partner: tuple[Label, str] | None = None
    # For a model that is not read: whether it could be a governor.
    may_govern: bool = False
    # The words of the record that are quoted or are no numbers, each after its position.
    words: tuple[tuple[int, str], ...] = ()
    # "machine", "governor", "converter", "load", "control" (an exciter, a stabiliser, a limiter
    # or a relay) or "unknown". A table's row has none.
    role: str = ""

    def text(self, position: int) -> str:
        """The value at this position as a name, such as the id of a second machine."""
        return dict(self.words).get(position, f"{self.values[position]:g}").upper()

    @property
    def misplaced(self) -> str | None:
        """The first word that stands where the model has a number."""
        names = dict(enumerate(RECORDS[self.model].parameters.split(), 1))
        return next(
            (w for i, w in self.words if real(w) is None and names.get(i) not in _IDS), None
        )

    @property
    def component(self) -> Component | None:
        """Its equations, unless we lack the model or the values do not fit it."""
        if self.model not in RECORDS or self.misplaced is not None:
            return None
        try:
            return RECORDS[self.model](self.values[1:], self.where)
        except ValueError:
            return None

    @property
    def title(self) -> str:
        return f"{self.model} at bus {self.bus}" + (f", id {self.id}" if self.id else "")

"""What a limit declares, so that the solver, the tables, the options and the report can use it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from ..signals import Probes, Signals

# Seconds for which an event is followed.
DURATION = 30.0


class Limit(ABC):
    """A figure of a grid that a code may bound.

    - `name`: the argument of `GridCode`, the option, the column and the JSON key.
    - `noun`, `unit`: for people. A figure with no unit is a ratio, shown in per cent.
    - `metavar`, `help`: of the option. `definition`: a sentence for the notes under a table.
    - `sign`: 1 if the figure may not rise above its bound, and −1 if it may not fall below.
    - `always`: whether the figure is reported even where the code does not bound it.
    - `per_event`: whether each event has its own figure, or else each grid.
    - `implied`: the bound of a limit that no code states.
    """

    name: str
    noun: str
    unit: str
    metavar: str
    help: str
    definition: str
    sign = 1
    always = False
    per_event: bool
    implied: float

    def check(self, bound: float) -> None:  # noqa: B027
        """Raise InputError if a positive number cannot be meant as the bound."""

    def excess(self, figure: float, bound: float) -> float:
        """By how much the bound is broken, relatively. It is negative where there is room."""
        return self.sign * (figure / bound - 1)

    def mirrored(self, value: Any, bound: float) -> Any:
        """A figure as a solver's row, which must stay below the bound; and a row as a figure."""
        return value if self.sign > 0 else 2 * bound - value

    def corrected(self, aim: float, modelled: float, seen: float) -> float:
        """What a model must show for the truth to be `aim`, if it showed `modelled` for `seen`."""
        return aim * modelled / seen if seen else aim

    def level(self, value: float) -> str:
        """A figure for a table, without its unit. A dash stands for none."""
        if value != value:
            return "-"
        if not self.unit:
            return f"{value:z.1%}"
        return f"{value:.4f}" if value < 0.1 else f"{value:#.3g}".rstrip(".")

    def text(self, value: float, digits: int = 4) -> str:
        """A figure or a bound for a sentence, with its unit."""
        return f"{value:.{digits}g} {self.unit}" if self.unit else f"{100 * value:.{digits}g}%"

    def beside(self, value: float, bound: float) -> str:
        """`text`, with as many digits as it takes to tell the figure from its bound."""
        return self.text(
            value, next((n for n in (4, 5, 6) if f"{value:.{n}g}" != f"{bound:.{n}g}"), 7)
        )

    @property
    def heading(self) -> str:
        return f"{self.noun} ({self.unit})" if self.unit else self.noun


class FrequencyLimit(Limit):
    """A limit on the frequency after each event, at the centre of inertia or at every site.

    The figure is a maximum, which is not smooth where two peaks tie, and an optimum is often such
    a tie. So each span of time between two `edges` gives the solver a row of its own. The edges
    are multiples of 0.25 s. RoCoF often peaks at 0.5 s exactly, so no span ends there.
    """

    per_event = True
    edges: Sequence[float] = (0, 0.75, 1.5, 2.25, 3, 4, 5, 6, 7.5, 9, 12, 16, 22, DURATION)

    @abstractmethod
    def probes(self, frequency: "Signals", edges: Sequence[float], direction: int) -> "Probes":
        """The figure in each span and for each signal, as a weighted sum of that signal's values.

        `frequency` holds deviations in Hz. `direction` is −1 after a loss of power, 1 after a
        loss of load, and 0 where the frequency may go either way.
        """


class ModeLimit(Limit):
    """A limit on the modes of each grid before any event. The solver watches the `width` worst."""

    per_event = False
    width = 6

    @abstractmethod
    def value(self, modes: Any, band: tuple[float, float]) -> float:
        """The figure, from one eigenvalue of each conjugate pair."""

    @abstractmethod
    def graded(self, modes: Any, band: tuple[float, float]) -> tuple[Any, Any]:
        """Each oscillation's own figure, continuous in λ, and the w in its change Re(w·dλ)."""


LIMITS: dict[str, Limit] = {}
Kind = TypeVar("Kind", bound=type[Limit])


def register(kind: Kind) -> Kind:
    """Decorate a limit's class, so that `GridCode` and the command line take it."""
    LIMITS[kind.name] = kind()
    return kind

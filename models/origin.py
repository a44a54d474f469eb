"""What a grid asks of the files that it came from. The readers supply it."""

from collections.abc import Sequence
from typing import Any, Protocol, Self

from .basics.checks import Label
from .basics.errors import InputError
from .inventory import ModelUse
from .systems.ports import System

MODELS = ("swing", "governors", "detailed")


class Origin(Protocol):
    """A network with its machines. `grid` is always a Grid that holds this origin."""

    @property
    def files(self) -> Any:
        """The RAW and DYR files, if they describe the whole grid."""

    @property
    def retired(self) -> tuple[tuple[Label, str], ...]:
        """The bus and the id of each machine that has been retired."""

    @property
    def opened(self) -> tuple[tuple[Label, Label, str | None], ...]:
        """The two buses, and any circuit, of each branch that has been opened."""

    @property
    def has_exciter(self) -> bool:
        """Whether any machine has one, so that the detailed model is the one to judge on."""

    @property
    def solved(self) -> Self:
        """Itself if its voltages are a power flow, and else the origin after solving one."""

    def system(self, grid: Any) -> System:
        """The grid's model, with bus ports."""

    def notes(self, grid: Any) -> list[str]:
        """What the grid's model assumes."""

    def warnings(self, grid: Any) -> tuple[str, ...]:
        """What the grid's model lacks that could change a verdict."""

    def uses(self, grid: Any) -> tuple[ModelUse, ...]:
        """What the detailed model made of each model of the DYR file. Empty on the others."""

    @property
    def shedding(self) -> tuple[float, float] | None:
        """The first frequency at which load is shed, in Hz, and its MW."""

    def without(
        self, machines: Sequence[Any], branches: Sequence[Any], governors: Sequence[Any]
    ) -> Self:
        """With machines (name, id or None) retired or ungoverned, and branches open."""

    def weakened(self, factor: float) -> Self:
        """With each governor's gain times this."""

    def carry(self, grid: Any, other: Self) -> dict[str, Any]:
        """The changes of argument that move the grid to the other origin."""


def no_origin(user: str, name: str, was_network: bool) -> InputError:
    needs = f"{user} needs the machines, loads and network, which {name or 'this grid'} lacks."
    if was_network:
        return InputError(
            f"{needs} A grid file of format version 1 does not hold them, nor a grid whose bases "
            "or matrices were changed. Load the original case files, and save the grid again."
        )
    return InputError(
        f"{needs} Load a RAW, MATPOWER or pandapower case, or the built-in 'kundur', and leave "
        "its Laplacian and labels as they are."
    )

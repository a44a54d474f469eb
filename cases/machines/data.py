"""What a DYR file or a machine table says about one generator."""

from dataclasses import dataclass

from ...models.basics.checks import Label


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
    # A DYR record's numbers, at their positions from 1.
    values: tuple[float, ...] = ()
    # A governor that has no droop, and so no gain that the model could use.
    isochronous: bool = False
    # The bus and id of the second machine that a cross-compound turbine drives.
    partner: tuple[Label, str] | None = None
    # For a model that is not read: whether it could be a governor.
    may_govern: bool = False

    @property
    def title(self) -> str:
        return f"{self.model} at bus {self.bus}" + (f", id {self.id}" if self.id else "")

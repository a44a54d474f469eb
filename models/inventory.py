"""The account of what a reader found in the user's files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(frozen=True)
class Skipped:
    """A record that did not enter the model: its file and line, what it is, and why."""

    where: str
    record: str
    reason: str


@dataclass(frozen=True)
class Inventory:
    """Totals, keyed by a phrase that names the unit, and every record left out."""

    totals: Mapping[str, float] = field(default_factory=dict)
    skipped: tuple[Skipped, ...] = ()


SIMULATED = "simulated"


class ModelUse(NamedTuple):
    """What became of the DYR records of one model: their `fate`, and their units' output.

    `lacking` says that the simulator has no such model, or nothing for it to act on.
    """

    model: str
    fate: str
    records: int
    mw: float
    lacking: bool = False

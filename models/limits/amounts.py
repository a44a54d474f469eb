"""An amount to add as people write it: 5000, "5000 MWs", "5 GW·s", "300 MVA" or "30%"."""

import re
from typing import Any, NamedTuple

from ..basics import checks
from ..basics.errors import InputError

_WRITTEN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*)", re.I)
_UNITS = {
    "mws": ("MW·s", 1.0),
    "mj": ("MW·s", 1.0),
    "gws": ("MW·s", 1e3),
    "mvas": ("MW·s", 1.0),
    "gvas": ("MW·s", 1e3),
    "mva": ("MVA", 1.0),
    "gva": ("MVA", 1e3),
    "%": ("%", 0.01),
    "": ("", 1.0),
}


class Addition(NamedTuple):
    """`unit` is "MW·s", "MVA", "%" for a share, or "" for whichever unit the tables show."""

    amount: float
    unit: str

    def of(self, whole: Any, unit: str, scale: float) -> Any:
        """In the units of `whole`, which a share is taken of. `scale` of `unit` make one."""
        if self.unit not in ("", "%", unit):
            raise InputError(
                f"An amount is given in {self.unit}, but what is placed here is measured in "
                f"{unit}. Give it in that unit, or as a share such as 30%."
            )
        return self.amount * whole if self.unit == "%" else self.amount / scale


def addition(given: Any) -> Addition:
    """Read a number, or text with its unit."""
    if not isinstance(given, str):
        return Addition(checks.number("The amount to add", given), "")
    found = _WRITTEN.fullmatch(given.strip())
    word = re.sub(r"[\s·*⋅.-]", "", found[2]).lower() if found else None
    if found is None or word not in _UNITS:
        raise InputError(
            f"Cannot read the amount {given!r}. Write it as 30%, 5000 MWs or 300 MVA, with a "
            "decimal point and no thousands separator."
        )
    unit, size = _UNITS[word]
    return Addition(checks.number("The amount to add", float(found[1])) * size, unit)

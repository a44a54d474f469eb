"""What a generator is, by the codes of unit type and fuel that MATPOWER and PowerWorld share."""

_CONVERTERS = {"wind", "wnd", "solar", "sun", "ess", "storage", "battery", "mwh"}
_CONVERTERS |= {"pv", "wt", "ws", "w1", "w2", "w3", "w4", "ba", "fw", "es", "fc", "dc", "sv"}
_CONVERTERS |= {"ha", "hb", "hk"}
# Pumps and condensers draw power, and are synchronous machines all the same.
_MOTORING = {"ps", "hydrops", "hy", "hydro", "sc", "syncgen"}


def kind(unit_type: str, fuel: str) -> str:
    """One code. The type says what turns the shaft, so it wins, as for a solar steam turbine."""
    codes = [(text.lower().split() or [""])[0] for text in (unit_type, fuel)]
    return codes[codes[0] in ("", "ot", "un")]


def is_converter(code: str) -> bool:
    return code in _CONVERTERS


def is_load(code: str, p_min: float, p_max: float) -> bool:
    return code == "dl" or (p_min < 0 == p_max and code not in _MOTORING)

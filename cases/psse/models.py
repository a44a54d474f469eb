"""What a DYR model is, by its name. Those that we simulate say so themselves, in `RECORDS`."""

import re

from ...models.components import RECORDS

# These have one layout, so another count of values is a slip. The rest may have versions that we
# have not seen, and such a record is skipped with a warning.
SETTLED = {"GENCLS", "GENROU", "GENROE", "GENSAL", "GENSAE", "GENTPJ1", "TGOV1", "HYGOV", "GAST"}
SETTLED |= {"GGOV1", "IEEEG1", "IEESGO", "IEEEG2", "IEEEG3"}
# Machines of which only the position of H is known.
ONLY_H = {"GENDCO": 5, "GENTRA": 2}

GRID_FORMING = re.compile(r"REGFM|GDFORM|GFM")
# Whatever is no synchronous machine: converters, wind turbines and static compensators.
CONVERTER = re.compile(
    r"REGC|REEC|REPC|REGFM|DER_?A|GDFORM|GFM|WT|PV[GED]|GEWT|GEPV|CBEST|CSMEST|CSTAT|CSTCNT|CSVGN"
    r"|SVSMO"
)
MACHINE = re.compile(r"GEN|CGEN|CIMTR|FRECHG")
# Models of loads and of their shedding. The last two letters say which loads they cover.
LOAD = re.compile(
    r"(IEEL|LDFR|LDS[H3T]|LVS[H3]|DLSH|UVUF|CLOD|CMLD|CIM[56W]|ACMT|EXTL)(BL|OW|ZN|AR|AL)|USRLOD"
)
EXCITER = re.compile(
    r"ES[ADSU]|EX|IEEE[TX]|IEET|IEEX|SEXS|SCRX|(AC|DC|ST)\d(?!CUT)|REXS|URST|BBSEX|CELIN|EMAC|IVOEX"
)
# Exciters, stabilisers, limiters and relays.
NEITHER = re.compile(
    EXCITER.pattern + r"|ST2CUT|PSS|STAB|IEEEST|IEE2ST|IEEEVC|IVOST|PTIST|OSTB|COMP|REMCMP|MNLEX"
    r"|M[AI][XN]EX|UEL|OEL|LCFB|VTG|FRQ|CLOD|CMLD|IEEL|LDFR|LDS|LVS|ACMT|CIM[56W]"
)
# What a user's model is, by the code IC that starts its record.
USER_MACHINE, USER_GOVERNOR, USER_CONVERTER = 1, 5, 101
# The role of each family of components that is no control.
_ROLES = {family: family for family in ("machine", "governor", "converter", "load")}
_ROLES |= dict.fromkeys(("electrical control", "plant control"), "converter")


def parameters(model: str) -> list[str]:
    """The names of a record's values in order, or none for a model that we lack."""
    return RECORDS[model].parameters.split() if model in RECORDS else []


def is_rotor(model: str) -> bool:
    """Whether this is a machine or a governor that we have."""
    return model in RECORDS and RECORDS[model].family in ("machine", "governor")


def role(model: str, count: int, kind: int | None) -> str:
    """What a record of so many values is. `kind` is the code of a user's model."""
    if is_rotor(model) and count != len(parameters(model)) and model not in SETTLED:
        return "unknown"
    if model in RECORDS:
        return _ROLES.get(RECORDS[model].family, "control")
    if CONVERTER.match(model) or kind == USER_CONVERTER:
        return "converter"
    if LOAD.match(model):
        return "load"
    rotor = kind in (USER_MACHINE, USER_GOVERNOR)
    return "control" if not rotor and (kind or NEITHER.match(model)) else "unknown"

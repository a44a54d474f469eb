"""The models of a DYR file: where those that we read keep their values, and what others are."""

import re
from typing import NamedTuple


class MachineModel(NamedTuple):
    """How many values a record has, and the positions from 1 of those that we use."""

    values: int
    h: int
    damping: int
    reactance: int | None


class GovernorModel(NamedTuple):
    """The gain is 1/R with R at `droop`, or the value at `gain`, and is on the MW at `base`."""

    values: int
    droop: int | None = None
    gain: int | None = None
    base: int | None = None
    # A value of 0 here takes the droop out of the loop.
    selector: int | None = None
    # Whether R may be written with the sign of its feedback.
    signed: bool = False
    # Whether values 1 and 2 may name a second machine, on a shaft of its own.
    compound: bool = False


MACHINES = {
    "GENCLS": MachineModel(2, 1, 2, None),
    "GENROU": MachineModel(14, 5, 6, 9),
    "GENROE": MachineModel(14, 5, 6, 9),
    "GENSAL": MachineModel(12, 4, 5, 8),
    "GENSAE": MachineModel(12, 4, 5, 8),
    "GENTPJ1": MachineModel(16, 5, 6, 9),
    "GENTPJU1": MachineModel(16, 5, 6, 9),
    "GENQEC": MachineModel(17, 6, 7, 10),
}
GOVERNORS = {
    "TGOV1": GovernorModel(7, droop=1),
    "TGOV1D": GovernorModel(10, droop=1, base=10),
    "HYGOV": GovernorModel(12, droop=1),
    "HYGOVD": GovernorModel(15, droop=1, base=15),
    "GAST": GovernorModel(9, droop=1),
    "GASTD": GovernorModel(12, droop=1, base=12),
    "GGOV1": GovernorModel(35, droop=3, base=30, selector=1),
    "IEEEG1": GovernorModel(22, gain=3, compound=True),
    "WSIEG1": GovernorModel(36, gain=3, compound=True),
    "IEESGO": GovernorModel(11, gain=7),
    "IEEEG2": GovernorModel(7, gain=1),
    "IEEEG3": GovernorModel(14, droop=7),
    "DEGOV": GovernorModel(10),
    "DEGOV1": GovernorModel(13, droop=12),
    "PIDGOV": GovernorModel(21, droop=2),
    "WPIDHY": GovernorModel(21, droop=2, signed=True),
}
# In a compound governor, the turbine stages' shares of power on the first shaft and the second.
SHARES = (12, 15, 18, 21), (13, 16, 19, 22)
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

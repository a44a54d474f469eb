"""Which loads the load records of a DYR file cover."""

from ...models.components.component import Component
from ...models.components.loads import IEELBL
from ..network.equipment import Load, Network
from .data import MachineData

# The two letters after the family's name, and what the record's first number then means. Where
# several records of a family cover a load, the first of these wins.
SCOPES = {"BL": "bus", "OW": "owner", "ZN": "zone", "AR": "area", "AL": None}


def covered_loads(network: Network, family: str) -> list[tuple[Load, MachineData]]:
    """Each load that a record of this family, such as 'IEEL', covers, with that record."""
    found = {
        (data.model[4:6], data.bus if SCOPES[data.model[4:6]] else None, data.id): data
        for data in network.load_models
        if data.model[:4] == family and data.model[4:6] in SCOPES
    }
    area = {bus.label: bus.area for bus in network.buses}
    loads = network.load_records or [
        Load(bus, "1", power, area.get(bus)) for bus, power in network.loads.items()
    ]
    pairs = []
    for load in loads if found else ():
        keys = (
            (scope, name and getattr(load, name), id)
            for scope, name in SCOPES.items()
            for id in (load.id, "*", "#")
        )
        if load.bus in area and (key := next((key for key in keys if key in found), None)):
            pairs.append((load, found[key]))
    return pairs


def load_laws(network: Network) -> list[tuple[Load, Component]]:
    """Each load that has a record of a model that we have, with its equations."""
    families = dict.fromkeys(data.model[:4] for data in network.load_models if data.component)
    pairs = (pair for family in families for pair in covered_loads(network, family))
    return list({load: part for load, data in pairs if (part := data.component)}.items())


def active_exponent(law: Component) -> float | None:
    """The slope of its active power in |V|, per unit, which is all that a linear model takes."""
    if not (isinstance(law, IEELBL) and (total := law.a1 + law.a2 + law.a3)):
        return None
    return (law.a1 * law.n1 + law.a2 * law.n2 + law.a3 * law.n3) / total


def only_active_law(law: Component) -> bool:
    """Whether it ignores the frequency, and its reactive power is an impedance's."""
    if active_exponent(law) is None or law.a7 or law.a8:
        return False
    return all(n == 2 for a, n in ((law.a4, law.n4), (law.a5, law.n5), (law.a6, law.n6)) if a)


def shedding_stages(data: MachineData) -> list[tuple[float, float]]:
    """The frequency in Hz, and the share that is shed, of each stage of an LDSH record.

    Its values are a frequency, a delay and a share for each of three stages, and a breaker's time.
    """
    known = data.model[:4] == "LDSH" and data.model[4:6] in SCOPES and len(data.values) == 11
    stages = zip(data.values[1:10:3], data.values[3:10:3], strict=True) if known else ()
    return [(hertz, share) for hertz, share in stages if hertz > 0 and share > 0]


def first_shedding(network: Network) -> tuple[float, float] | None:
    """The highest frequency at which any load is shed, and the MW that go there."""
    stages = [
        (hertz, share * load.power.real * network.base_mva)
        for load, data in covered_loads(network, "LDSH")
        for hertz, share in shedding_stages(data)
    ]
    first = max((hertz for hertz, _ in stages), default=0.0)
    return (first, sum(mw for hertz, mw in stages if hertz == first)) if stages else None

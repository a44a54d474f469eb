"""Which loads the load records of a DYR file cover."""

from ..network.equipment import Load, Network
from .data import MachineData

# The two letters after the family's name, and what the record's first number then means. Where
# several records of a family cover a load, the first of these wins.
_SCOPES = {"BL": "bus", "OW": "owner", "ZN": "zone", "AR": "area", "AL": None}


def covered_loads(network: Network, family: str) -> list[tuple[Load, MachineData]]:
    """Each load that a record of this family, such as 'IEEL', covers, with that record."""
    found = {
        (data.model[4:6], data.bus if _SCOPES[data.model[4:6]] else None, data.id): data
        for data in network.load_models
        if data.model[:4] == family and data.model[4:6] in _SCOPES
    }
    area = {bus.label: bus.area for bus in network.buses}
    loads = network.load_records or [
        Load(bus, "1", power, area.get(bus)) for bus, power in network.loads.items()
    ]
    pairs = []
    for load in loads if found else ():
        keys = (
            (scope, name and getattr(load, name), id)
            for scope, name in _SCOPES.items()
            for id in (load.id, "*", "#")
        )
        if load.bus in area and (key := next((key for key in keys if key in found), None)):
            pairs.append((load, found[key]))
    return pairs

"""The user's dynamic records, as a clean DYR text that ANDES reads without a slip.

Its own reader fails on ordinary files, and would also run the switching events that some hold.
"""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ...models.basics.checks import Label
from ...models.basics.errors import listing
from ..files.text import counted, integer, real, unquoted
from ..network.equipment import Generator
from ..psse import dyr
from ..psse.files import PsseFiles
from ..psse.models import SHARES
from .library import AndesError

Key = tuple[Label, str]

# Models that ANDES lacks: one that differs only in saturation, or in dead bands and its base, and
# the places of the values that it has not.
_NEAREST: dict[str, tuple[str, Container[int]]] = {
    "GENROE": ("GENROU", ()),
    "GENSAE": ("GENSAL", ()),
    "GENTPJ1": ("GENROU", (11, 15)),
    "GENTPJU1": ("GENROU", (11, 15)),
    "TGOV1D": ("TGOV1", range(7, 10)),
    "GASTD": ("GAST", range(9, 12)),
    "HYGOVD": ("HYGOV", range(12, 15)),
    "WSIEG1": ("IEEEG1", range(22, 36)),
}
# Where ANDES 2.0's equations depart from those that the model's name stands for.
_DEPARTURES = {
    "HYGOV": "takes the gate and the flow on the system base, and omits r·Tr from the integrator",
    "IEESGO": "takes the gain K1 on the system base, not the machine's",
}
# ANDES would put 3 s in place of the H = 0 that marks an infinite bus.
_INFINITE_H = "1e12"
# The groups of ANDES's models that take the place of a generator of the power flow.
_SOURCES = {"SynGen", "RenGen"}


class Record(NamedTuple):
    key: Key
    model: str
    values: list[str]
    where: str


class Dynamics(NamedTuple):
    """`modelled` holds the ids of the generators that have a machine or a converter in `text`."""

    text: str
    modelled: set[int]
    infinite: set[int]
    notes: list[str]


def read(files: PsseFiles) -> list[Record]:
    """The records that start with a bus, a model and an id."""
    records = []
    for source in (file.source for file in files.dyr):
        for words in dyr.records(source):
            bus, *rest = (unquoted(word.text).upper() for word in words)
            if (number := integer(bus)) is not None and len(rest) > 1:
                key, where = (number, rest[1] or "1"), source.where(words[0].line)
                records.append(Record(key, rest[0], rest[2:], where))
    return records


@cache
def _known(andes: Any) -> dict[str, Any]:
    """ANDES's own table of the records that it reads."""
    import yaml

    return yaml.safe_load((Path(andes.__file__).parent / "io" / "psse-dyr.yaml").read_bytes())


def for_andes(
    andes: Any, system: Any, files: PsseFiles, generators: Sequence[Generator]
) -> Dynamics:
    """The records of these generators, whose ids in `system` are their positions from 1."""
    at = {(g.filed_at or g.bus, g.id): (g.bus, i) for i, g in enumerate(generators, 1)}
    ids = {key: new for key, new in at.items() if (new[0], key[1]) not in files.retired}
    known = {name: form for name, form in _known(andes).items() if "find" in form}
    units: dict[Key, list[Record]] = {key: [] for key in ids}
    swapped: Counter[str] = Counter()
    lacking: Counter[str] = Counter()
    stranded: Counter[str] = Counter()
    for record in read(files):
        if record.key in units and _nearest(record).model in known:
            units[record.key].append(record)
        elif record.key in units or (record.key not in at and record.model not in known):
            lacking[record.model] += 1
    lines, modelled, infinite = [], set(), set()
    for key, records in units.items():
        groups, (bus, number) = {"StaticGen", "Line"}, ids[key]
        # A record can be read once the models that it attaches to are there.
        while ready := [r for r in records if _needs(known[_nearest(r).model]) <= groups]:
            records = [record for record in records if record not in ready]
            for given in ready:
                record = _nearest(given)
                form = known[record.model]
                groups.add(system.models[form["destination"]].group)
                if form["destination"] != given.model:
                    swapped[f"{given.model} as {form['destination']}"] += 1
                values = _values(record, len(form["inputs"]) - 2, ids)
                if record.model == "GENCLS" and not float(values[0]):
                    infinite.add(number)
                    values[0] = _INFINITE_H
                lines.append(f"{bus} '{record.model}' {number} {' '.join(values)} /")
        stranded.update(record.model for record in records)
        if groups & _SOURCES:
            modelled.add(number)
    findings = {
        "ANDES substitutes models: it reads": swapped,
        "ANDES lacks these models, so they are left out:": lacking,
        "Left out of ANDES's model, with the machine or control that they act on:": stranded,
    }
    notes = [
        f"{finding} {listing((f'{name} ({n})' for name, n in found.most_common()), 40)}."
        for finding, found in findings.items()
        if found
    ]
    return Dynamics("\n".join(lines), modelled, infinite, notes + _departures(units))


def _needs(form: dict[str, Any]) -> set[str]:
    return {group for sought in form["find"].values() for group in sought}


def _nearest(record: Record) -> Record:
    model, omitted = _NEAREST.get(record.model, (record.model, ()))
    values = [value for i, value in enumerate(record.values) if i not in omitted]
    return record._replace(model=model, values=values)


def _values(record: Record, need: int, ids: Mapping[Key, Sequence[object]]) -> list[str]:
    words = list(record.values)
    if len(words) != need:
        raise AndesError(
            f"ANDES reads {counted(need, 'value')} for {record.model}, but {record.where} has "
            f"{len(words)}."
        )
    if record.model == "IEEEG1":
        words[:2] = map(str, ids.get((integer(words[0]) or 0, words[1]), (0, 0)))
    # What is no number is the id of a branch, which ANDES does not use.
    return [f"{real(word) or 0:.17g}" for word in words]


def _departures(units: Mapping[Key, list[Record]]) -> list[str]:
    records = [_nearest(record) for group in units.values() for record in group]
    count = Counter(record.model for record in records)
    notes = [
        f"ANDES's {model} {how}, so {counted(count[model], 'governor')} may act quite differently "
        "from the data."
        for model, how in _DEPARTURES.items()
        if count[model]
    ]
    rescaled = sum(
        abs(sum(real(record.values[i - 1]) or 0 for shaft in SHARES for i in shaft) - 1) > 1e-3
        for record in records
        if record.model == "IEEEG1" and len(record.values) >= max(SHARES[1])
    )
    note = f"ANDES rescales K1 to K8 to a sum of 1 in {counted(rescaled, 'IEEEG1 governor')}."
    return notes + [note] * bool(rescaled)

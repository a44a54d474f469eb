"""The user's dynamic records, as a clean DYR text that ANDES reads without a slip.

Its own reader fails on ordinary files, and would also run the switching events that some hold.
"""

from collections import Counter
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ...models.basics.checks import Label
from ...models.basics.errors import listing
from ..files.text import counted, integer, real, unquoted
from ..psse import dyr
from ..psse.files import PsseFiles
from .library import AndesError

Key = tuple[Label, str]

# Machines that ANDES lacks: one that differs only in saturation, and the values that it omits.
_NEAREST = {"GENROE": ("GENROU", ()), "GENSAE": ("GENSAL", ()), "GENTPJ1": ("GENROU", (11, 15))}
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
    """`modelled` holds the generators that have a machine or a converter in `text`."""

    text: str
    modelled: set[Key]
    infinite: set[Key]
    notes: list[str]


def read(files: PsseFiles) -> list[Record]:
    """The records that start with a bus, a model and an id, but for those of retired machines."""
    records = []
    for source in (file.source for file in files.dyr):
        for words in dyr.records(source):
            bus, *rest = (unquoted(word.text).upper() for word in words)
            if (number := integer(bus)) is not None and len(rest) > 1:
                key, where = (number, rest[1] or "1"), source.where(words[0].line)
                records.append(Record(key, rest[0], rest[2:], where))
    return [record for record in records if record.key not in files.retired]


@cache
def _known(andes: Any) -> dict[str, Any]:
    """ANDES's own table of the records that it reads."""
    import yaml

    return yaml.safe_load((Path(andes.__file__).parent / "io" / "psse-dyr.yaml").read_bytes())


def for_andes(andes: Any, system: Any, files: PsseFiles, ids: Mapping[Key, int]) -> Dynamics:
    """The records of the generators in `ids`, which gives each the id that it has in `system`."""
    known = {name: form for name, form in _known(andes).items() if "find" in form}
    units: dict[Key, list[Record]] = {key: [] for key in ids}
    swapped: Counter[str] = Counter()
    lacking: Counter[str] = Counter()
    stranded: Counter[str] = Counter()
    for record in read(files):
        if record.key in units and _NEAREST.get(record.model, record[1:])[0] in known:
            units[record.key].append(record)
        elif record.key in units or record.model not in known:
            lacking[record.model] += 1
    lines, modelled, infinite = [], set(), set()
    for key, records in units.items():
        groups = {"StaticGen", "Line"}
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
                    infinite.add(key)
                    values[0] = _INFINITE_H
                lines.append(f"{key[0]} '{record.model}' {ids[key]} {' '.join(values)} /")
        stranded.update(record.model for record in records)
        if groups & _SOURCES:
            modelled.add(key)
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
    return Dynamics("\n".join(lines), modelled, infinite, notes + _rescaled(units))


def _needs(form: dict[str, Any]) -> set[str]:
    return {group for sought in form["find"].values() for group in sought}


def _nearest(record: Record) -> Record:
    model, omitted = _NEAREST.get(record.model, (record.model, ()))
    values = [value for i, value in enumerate(record.values) if i not in omitted]
    return record._replace(model=model, values=values)


def _values(record: Record, need: int, ids: Mapping[Key, int]) -> list[str]:
    words = list(record.values)
    if len(words) != need:
        raise AndesError(
            f"ANDES reads {counted(need, 'value')} for {record.model}, but {record.where} has "
            f"{len(words)}."
        )
    if record.model == "IEEEG1":
        second = ids.get((integer(words[0]) or 0, words[1]))
        words[:2] = [words[0], str(second)] if second else ["0", "0"]
    # What is no number is the id of a branch, which ANDES does not use.
    return [f"{real(word) or 0:.17g}" for word in words]


def _rescaled(units: Mapping[Key, list[Record]]) -> list[str]:
    count = sum(
        abs(sum(real(record.values[i]) or 0 for i in (11, 12, 14, 15, 17, 18, 20, 21)) - 1) > 1e-3
        for records in units.values()
        for record in records
        if record.model == "IEEEG1"
    )
    note = f"ANDES rescales K1 to K8 to a sum of 1 in {counted(count, 'IEEEG1 governor')}."
    return [note] if count else []

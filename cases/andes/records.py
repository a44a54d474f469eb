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
from ...models.components import RECORDS
from ..files.text import counted, integer, real, unquoted
from ..network.equipment import Generator
from ..psse import dyr
from ..psse.files import PsseFiles
from ..psse.models import parameters
from .library import AndesError

Key = tuple[Label, str]

# Models that ANDES lacks: one that differs only in saturation, or in dead bands and its base, and
# the places of the values that it has not.
_NEAREST: dict[str, tuple[str, Container[int]]] = {
    "GENROE": ("GENROU", ()),
    "GENSAE": ("GENSAL", ()),
    "GENTPJ1": ("GENROU", (11, 15)),
    "GENTPJU1": ("GENROU", (11, 15)),
    **dict.fromkeys(("TGOV1D", "TGOV1DU"), ("TGOV1", range(7, 10))),
    **dict.fromkeys(("GASTD", "GASTDU"), ("GAST", range(9, 12))),
    **dict.fromkeys(("HYGOVD", "HYGOVDU"), ("HYGOV", range(12, 15))),
    **dict.fromkeys(("IEESGOD", "IEESGODU"), ("IEESGO", range(11, 14))),
    "WSIEG1": ("IEEEG1", range(22, 36)),
}
# The governors that ANDES 2.0 can run as their records mean them. For each: the values that go as
# its base, and those that go as the inverse; and the values that ANDES takes on the system base.
_FAITHFUL = {
    "TGOV1": ("VMAX VMIN Dt", "R", ""),
    "GAST": ("AT VMAX VMIN Dturb", "R", ""),
    "IEESGO": ("K1 PMAX PMIN", "", "K1"),
    "IEEEG1": ("K Uo Uc PMAX PMIN", "", "Uo Uc"),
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
    """`modelled` holds the ids of the generators that have a machine or a converter in `text`.

    `departures` name the records that move the frequency, and that ANDES cannot run as they are.
    """

    text: str
    modelled: set[int]
    infinite: set[int]
    notes: list[str]
    departures: list[str]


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
    departures: Counter[str] = Counter()
    for record in read(files):
        if record.key in units and _departs(record, known):
            departures[record.model] += 1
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
                if record.model in _FAITHFUL and given.model in RECORDS:
                    values = _rebased(given, values, generators[number - 1].mva, system.config.mva)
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
    unlike = [f"{name} ({n})" for name, n in departures.most_common()]
    return Dynamics("\n".join(lines), modelled, infinite, notes, unlike)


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


def _named(record: Record) -> dict[str, float]:
    pairs = zip(parameters(record.model), record.values, strict=False)
    return {name: real(word) or 0.0 for name, word in pairs}


def _departs(record: Record, known: Container[str]) -> bool:
    if record.model not in RECORDS:
        return False
    model, own = _nearest(record).model, _named(record)
    if RECORDS[record.model].family != "governor":
        return model not in known
    dropped = own.keys() - {*parameters(model), "Trate"}
    return model not in _FAITHFUL or any(own[name] for name in dropped)


def _rebased(given: Record, values: list[str], mva: float, base: float) -> list[str]:
    """A governor's values on the bases that ANDES takes them on."""
    own, model = _named(given), _nearest(given).model
    scale = (own.get("Trate") or mva) / mva
    if model == "IEEEG1":
        # ANDES rescales the shares to a sum of 1.
        scale *= sum(own[f"K{i}"] for i in range(1, 9))
    direct, inverse, on_system = (names.split() for names in _FAITHFUL[model])
    factors = dict.fromkeys(direct, scale) | dict.fromkeys(inverse, 1 / scale)
    factors |= dict.fromkeys(on_system, scale * mva / base)
    pairs = zip(parameters(model), values, strict=True)
    return [f"{float(value) * factors.get(name, 1.0):.17g}" for name, value in pairs]

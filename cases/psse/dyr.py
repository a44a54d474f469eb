"""PSS/E DYR files: records of the form `bus 'MODEL' id values… /`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from ...models.inventory import Skipped
from ..files.text import Source, fault, integer, real, split_fields, unquoted
from ..machines.data import MachineData


class _Machine(NamedTuple):
    """How many values a record has, and the positions from 1 of those that we use."""

    values: int
    h: int
    damping: int
    reactance: int | None


class _Governor(NamedTuple):
    values: int
    droop: int | None = None
    gain: int | None = None
    base: int | None = None


MACHINES = {
    "GENCLS": _Machine(2, 1, 2, None),
    "GENROU": _Machine(14, 5, 6, 9),
    "GENROE": _Machine(14, 5, 6, 9),
    "GENSAL": _Machine(12, 4, 5, 8),
    "GENSAE": _Machine(12, 4, 5, 8),
    "GENTPJ1": _Machine(16, 5, 6, 9),
}
GOVERNORS = {
    "TGOV1": _Governor(7, droop=1),
    "HYGOV": _Governor(12, droop=1),
    "GAST": _Governor(9, droop=1),
    "GGOV1": _Governor(35, droop=3, base=30),
    "IEEEG1": _Governor(22, gain=3),
    "IEESGO": _Governor(11, gain=7),
    "IEEEG2": _Governor(7, gain=1),
    "IEEEG3": _Governor(14, droop=7),
}
SIGN = r"""^[ \t]*\d+[ \t,]+['"] *(GEN(CLS|RO[UE]|SA[LE]|TPJ1)|REGC\w+) *['"][^/]{0,999}/"""
_CONVERTER = re.compile(r"REGC|REEC|REPC|REGFM|DER_?A|GDFORM|WT[34]|PV[GE]|CBEST|CSTAT|CSVGN")
_CONTROL = re.compile(
    r"ES[ADS]|EX|IEEE[TX]|IEET|SEXS|SCRX|(AC|DC|ST)\d|PSS|STAB|IEEEST|IEE2ST|IEEEVC"
)
_NAME = re.compile(r"[A-Z][A-Z0-9_]{2,}")


@dataclass
class DyrFile:
    name: str
    machines: list[MachineData] = field(default_factory=list)
    governors: list[MachineData] = field(default_factory=list)
    converters: list[MachineData] = field(default_factory=list)
    # Models that we do not know, among which there may be machines and governors.
    unknown: list[MachineData] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    records: int = 0


class _Word(NamedTuple):
    text: str
    line: int
    starts_line: bool


def read_dyr(source: Source) -> DyrFile:
    dyr = DyrFile(source.path.name)
    seen: dict[tuple[str, object, str | None], int] = {}
    for words in _records(source):
        dyr.records += 1
        line, bus = words[0].line, integer(words[0].text)
        where = source.where(line)
        model = unquoted(words[1].text).upper() if len(words) > 1 else ""
        if bus is None or not _NAME.fullmatch(model):
            _check_stray(source, words)
            title = " ".join(word.text for word in words[:3])[:60]
            dyr.skipped.append(Skipped(where, title, "does not start with a bus and a model"))
            continue
        if model == "USRMDL" and len(words) > 3:
            user_model = unquoted(words[3].text).upper()
            model = user_model if user_model not in MACHINES | GOVERNORS else model
        machine_id = unquoted(words[2].text).upper() if len(words) > 2 else ""
        data = MachineData(bus, machine_id or "1", where, model)
        if model in MACHINES or model in GOVERNORS:
            kind = "machine" if model in MACHINES else "governor"
            first = seen.setdefault((kind, bus, data.id), line)
            if first != line:
                raise source.error(
                    line,
                    f"{data.title} is a duplicate: line {first} already gives that generator a "
                    f"{kind} model. Remove one of the two.",
                )
            _add(dyr, data, _values(source, data, words))
        elif _CONVERTER.match(model):
            dyr.converters.append(data)
        elif _CONTROL.match(model):
            reason = "exciters and stabilisers are outside the swing equations"
            dyr.skipped.append(Skipped(where, data.title, reason))
        else:
            dyr.unknown.append(data)
            dyr.skipped.append(Skipped(where, data.title, "not a known machine or governor model"))
    return dyr


def _records(source: Source) -> Iterator[list[_Word]]:
    words: list[_Word] = []
    for line, text in enumerate(source.lines, 1):
        if text.lstrip().startswith(("@!", "#", "!")):
            continue
        fields, comment = split_fields(text)
        if "'" in fields or '"' in fields:
            raise source.error(line, "a quote is not closed. Close it, or copy the file again.")
        words += [_Word(word, line, i == 0) for i, word in enumerate(filter(None, fields))]
        if comment is None:
            continue
        hidden = split_fields(comment)[0]
        if words and len(hidden) > 4 and hidden[0].isdecimal() and _is_known(hidden[1]):
            raise source.error(
                line,
                "a second record follows the slash, where it counts as a comment. Move it to a "
                "line of its own, or delete it.",
            )
        if words:
            _check_single(source, words)
            yield words
        words = []
    if [word.text.upper() for word in words] not in ([], ["Q"], ["END"]):
        _check_single(source, words)
        raise source.error(
            words[0].line,
            "the record that starts here has no closing slash, so the file may be truncated. "
            "Add the slash, or copy the file again.",
        )


def _is_known(word: str) -> bool:
    name = unquoted(word).upper()
    return name in MACHINES or name in GOVERNORS


def _check_single(source: Source, words: list[_Word]) -> None:
    """A missing slash joins two records, and would hide the second."""
    for bus, model in pairwise(words[1:]):
        if not bus.text.isdecimal():
            continue
        quoted = model.text[0] in "'\""
        if not (quoted or model.text[0].isalpha()):
            continue
        name = unquoted(model.text).upper()
        user_model = unquoted(words[1].text).upper().startswith("USR")
        likely = bus.starts_line and quoted and _NAME.fullmatch(name) and not user_model
        if likely or ((_is_known(name) or _CONVERTER.match(name)) and bus is not words[2]):
            raise source.error(
                words[0].line,
                f"the record that starts here has no closing slash, so it runs into the {name} "
                f"record on line {bus.line}. Add the missing slash (/).",
            )


def _check_stray(source: Source, words: list[_Word]) -> None:
    if any(_is_known(word.text) for word in words[:3]):
        raise source.error(
            words[0].line,
            f"a machine or governor record must start with its bus number and its model, not "
            f"with {words[0].text[:30]!r}. Correct it.",
        )


def _values(source: Source, data: MachineData, words: list[_Word]) -> list[float]:
    """The record's numbers, at their positions from 1."""
    need = (MACHINES.get(data.model) or GOVERNORS[data.model]).values
    values = [0.0]
    for word in words[3:]:
        value = real(unquoted(word.text))
        # IEEEG1's second value is the id of a second machine, which may be letters.
        if value is None and (data.model, len(values)) != ("IEEEG1", 2):
            raise source.error(
                word.line, f"{data.title} has {word.text[:30]!r} where a number belongs."
            )
        values.append(value or 0.0)
    count = len(values) - 1
    if count != need:
        cause = "a missing slash or an extra value" if count > need else "a missing id or value"
        raise fault(
            data.where,
            f"{data.title} has {count} values, but that model has {need}. Look for {cause}.",
        )
    return values


def _add(dyr: DyrFile, data: MachineData, values: list[float]) -> None:
    head = data.bus, data.id, data.where, data.model
    if data.model in MACHINES:
        at = MACHINES[data.model]
        reactance = values[at.reactance] if at.reactance else None
        dyr.machines.append(MachineData(*head, values[at.h], values[at.damping], reactance))
        return
    governor = GOVERNORS[data.model]
    droop = values[governor.droop or 0]
    gain = 1 / droop if droop else values[governor.gain or 0]
    base = values[governor.base or 0] or None
    dyr.governors.append(MachineData(*head, gain=gain, gain_mva=base, values=tuple(values)))

"""PSS/E DYR files: records of the form `bus 'MODEL' id values… /`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from ...models.inventory import Skipped
from ..files.text import Source, fault, integer, real, split_fields, unquoted
from ..machines.data import MachineData
from . import models
from .models import CONVERTER, GOVERNORS, MACHINES

SIGN = r"""^[ \t]*\d+[ \t,]+['"] *(GEN[A-Z]{3}\w*|REGC\w+|USRMDL) *['"][^/]{0,999}/"""
_NAME = re.compile(r"[A-Z][A-Z0-9_]{2,}")


@dataclass
class DyrFile:
    """`count` takes in the records that do not start with a bus, which are only `skipped`."""

    name: str
    records: list[MachineData] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    count: int = 0

    def having(self, role: str) -> list[MachineData]:
        return [data for data in self.records if data.role == role]


class Word(NamedTuple):
    text: str
    line: int
    starts_line: bool


_BLANK = Word("", 0, False)


def read_dyr(source: Source) -> DyrFile:
    """Every record with all its values. Those in use are checked later, by `interpreted`."""
    dyr = DyrFile(source.path.name)
    for words in records(source):
        dyr.count += 1
        data = parse(source, words)
        if data is None:
            _check_stray(source, words)
            title = " ".join(word.text for word in words[:3])[:60]
            where = source.where(words[0].line)
            dyr.skipped.append(Skipped(where, title, "does not start with a bus and a model"))
            continue
        dyr.records.append(data)
        if reason := _why_skipped(data):
            dyr.skipped.append(Skipped(data.where, data.title, reason))
    return dyr


def parse(source: Source, words: list[Word]) -> MachineData | None:
    """A record and its role, or None if it does not start with a bus and a model.

    Its values are its last words. A user's model is `bus 'USRMDL' id 'NAME' IC IT NI NC NS NV
    values`, where IC says what it is.
    """
    bus = integer(words[0].text)
    model, id, name, code = (unquoted(w.text).upper() for w in [*words, *[_BLANK] * 4][1:5])
    if bus is None or not _NAME.fullmatch(model):
        return None
    rest, kind = words[3:], None
    if model == "USRMDL" and name:
        # A user's model that shares a library model's name need not share its layout.
        model = f"the user's {name}" if name in models.SETTLED else name
        rest, kind = words[10:], integer(code)
    numbers = [real(unquoted(word.text)) for word in rest]
    texts = tuple(
        (position, unquoted(word.text))
        for position, (word, number) in enumerate(zip(rest, numbers, strict=True), 1)
        if number is None or word.text[0] in "'\""
    )
    values = (0.0, *(number or 0.0 for number in numbers))
    role, at = _role(model, len(rest), kind), models.ONLY_H.get(model, 0)
    return MachineData(
        bus,
        id or "1",
        source.where(words[0].line),
        model,
        h=values[at] if 0 < at < len(values) else None,
        values=values,
        may_govern=role == "unknown" and kind != models.USER_MACHINE,
        words=texts,
        role=role,
    )


def _role(model: str, count: int, kind: int | None) -> str:
    layout = MACHINES.get(model) or GOVERNORS.get(model)
    if layout and (count == layout.values or model in models.SETTLED):
        return "machine" if model in MACHINES else "governor"
    if CONVERTER.match(model) or kind == models.USER_CONVERTER:
        return "converter"
    if models.LOAD.match(model):
        return "load"
    rotor = kind in (models.USER_MACHINE, models.USER_GOVERNOR)
    return "control" if not rotor and (kind or models.NEITHER.match(model)) else "unknown"


def _why_skipped(data: MachineData) -> str | None:
    if data.role in ("control", "load"):
        return "exciters, stabilisers, relays and load models are outside the swing equations"
    if data.role != "unknown":
        return None
    if layout := MACHINES.get(data.model) or GOVERNORS.get(data.model):
        count = len(data.values) - 1
        return f"has {count} values, but the layout that is known has {layout.values}"
    return "not a known machine or governor model"


def records(source: Source) -> Iterator[list[Word]]:
    words: list[Word] = []
    for line, text in enumerate(source.lines, 1):
        if text.lstrip().startswith(("@!", "#", "!")):
            continue
        fields, comment = split_fields(text)
        if "'" in fields or '"' in fields:
            raise source.error(line, "a quote is not closed. Close it, or copy the file again.")
        words += [Word(word, line, i == 0) for i, word in enumerate(filter(None, fields))]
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


def _check_single(source: Source, words: list[Word]) -> None:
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
        if likely or ((_is_known(name) or CONVERTER.match(name)) and bus is not words[2]):
            raise source.error(
                words[0].line,
                f"the record that starts here has no closing slash, so it runs into the {name} "
                f"record on line {bus.line}. Add the missing slash (/).",
            )


def _check_stray(source: Source, words: list[Word]) -> None:
    if any(_is_known(word.text) for word in words[:3]):
        raise source.error(
            words[0].line,
            f"a machine or governor record must start with its bus number and its model, not "
            f"with {words[0].text[:30]!r}. Correct it.",
        )


def interpreted(data: MachineData, reactance: float | None = None) -> MachineData:
    """A machine's or a governor's record, checked, with its H, damping, reactance or gain.

    Some programs repeat the generator's `reactance` after the two values of a GENCLS.
    """
    need, count = (MACHINES.get(data.model) or GOVERNORS[data.model]).values, len(data.values) - 1
    # This second value is the id of a second machine, which may be letters.
    compound = data.model in GOVERNORS and GOVERNORS[data.model].compound
    for position, text in data.words:
        if real(text) is None and not (compound and position == 2):
            raise fault(data.where, f"{data.title} has {text[:30]!r} where a number belongs.")
    if data.model == "GENCLS" and data.values[3:] == (reactance,):
        data = replace(data, values=data.values[:3])
    elif count != need:
        cause = "a missing slash or an extra value" if count > need else "a missing id or value"
        raise fault(
            data.where,
            f"{data.title} has {count} values, but that model has {need}. Look for {cause}.",
        )
    return _machine(data) if data.role == "machine" else _governor(data)


def _machine(data: MachineData) -> MachineData:
    at, values = MACHINES[data.model], data.values
    reactance = values[at.reactance] if at.reactance else None
    return replace(data, h=values[at.h], damping=values[at.damping], reactance=reactance)


def _governor(data: MachineData) -> MachineData:
    """Position 0 holds 0, and stands for what a model lacks."""
    at, values = GOVERNORS[data.model], data.values
    if not (values[at.droop or 0] or at.gain) or (at.selector and not values[at.selector]):
        return replace(data, gain=0.0, isochronous=True)
    droop = abs(values[at.droop or 0]) if at.signed else values[at.droop or 0]
    data = replace(
        data,
        gain=1 / droop if droop else values[at.gain or 0],
        gain_mva=values[at.base or 0] or None,
    )
    if at.compound and values[1]:
        return replace(data, partner=(abs(int(values[1])), data.text(2) or "1"))
    return data

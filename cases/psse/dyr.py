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
    name: str
    machines: list[MachineData] = field(default_factory=list)
    governors: list[MachineData] = field(default_factory=list)
    converters: list[MachineData] = field(default_factory=list)
    # Models that we do not know, among which there may be machines and governors.
    unknown: list[MachineData] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    records: int = 0


class Word(NamedTuple):
    text: str
    line: int
    starts_line: bool


def read_dyr(source: Source) -> DyrFile:
    dyr = DyrFile(source.path.name)
    seen: dict[tuple[str, object, str | None], int] = {}
    for words in records(source):
        dyr.records += 1
        line, bus = words[0].line, integer(words[0].text)
        where = source.where(line)
        model = unquoted(words[1].text).upper() if len(words) > 1 else ""
        if bus is None or not _NAME.fullmatch(model):
            _check_stray(source, words)
            title = " ".join(word.text for word in words[:3])[:60]
            dyr.skipped.append(Skipped(where, title, "does not start with a bus and a model"))
            continue
        machine_id = unquoted(words[2].text).upper() if len(words) > 2 else ""
        data, role, values = MachineData(bus, machine_id or "1", where, model), None, words[3:]
        if model == "USRMDL" and values:
            data, role, values = _user_model(data, values)
        layout = MACHINES.get(data.model) or GOVERNORS.get(data.model)
        if layout and (len(values) == layout.values or model in models.SETTLED):
            kind = "machine" if data.model in MACHINES else "governor"
            first = seen.setdefault((kind, bus, data.id), line)
            if first != line:
                raise source.error(
                    line,
                    f"{data.title} is a duplicate: line {first} already gives that generator a "
                    f"{kind} model. Remove one of the two.",
                )
            data = replace(data, values=_values(source, data, values))
            if kind == "machine":
                dyr.machines.append(_machine(data))
            else:
                dyr.governors.append(_governor(data, values))
        else:
            _add_unread(dyr, data, role, values)
    return dyr


def _user_model(data: MachineData, words: list[Word]) -> tuple[MachineData, int | None, list[Word]]:
    """A record `bus 'USRMDL' id 'NAME' IC IT NI NC NS NV values`, with IC and its values."""
    name = unquoted(words[0].text).upper()
    # A user's model that shares a library model's name need not share its layout.
    name = f"the user's {name}" if name in models.SETTLED else name
    return replace(data, model=name), integer(words[1].text) if words[1:] else None, words[7:]


def _add_unread(dyr: DyrFile, data: MachineData, role: int | None, values: list[Word]) -> None:
    if CONVERTER.match(data.model) or role == models.USER_CONVERTER:
        dyr.converters.append(data)
        return
    rotor = role in (models.USER_MACHINE, models.USER_GOVERNOR)
    if not rotor and (role or models.NEITHER.match(data.model)):
        reason = "exciters, stabilisers, relays and load models are outside the swing equations"
        dyr.skipped.append(Skipped(data.where, data.title, reason))
        return
    at = models.ONLY_H.get(data.model, 0)
    h = real(values[at - 1].text) if 0 < at <= len(values) else None
    dyr.unknown.append(replace(data, h=h, may_govern=role != models.USER_MACHINE))
    reason = "not a known machine or governor model"
    if layout := MACHINES.get(data.model) or GOVERNORS.get(data.model):
        reason = f"has {len(values)} values, but the layout that is known has {layout.values}"
    dyr.skipped.append(Skipped(data.where, data.title, reason))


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


def _values(source: Source, data: MachineData, words: list[Word]) -> tuple[float, ...]:
    """The record's numbers, at their positions from 1."""
    need = (MACHINES.get(data.model) or GOVERNORS[data.model]).values
    values = [0.0]
    compound = data.model in GOVERNORS and GOVERNORS[data.model].compound
    for word in words:
        value = real(unquoted(word.text))
        # This second value is the id of a second machine, which may be letters.
        if value is None and not (compound and len(values) == 2):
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
    return tuple(values)


def _machine(data: MachineData) -> MachineData:
    at, values = MACHINES[data.model], data.values
    reactance = values[at.reactance] if at.reactance else None
    return replace(data, h=values[at.h], damping=values[at.damping], reactance=reactance)


def _governor(data: MachineData, words: list[Word]) -> MachineData:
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
        return replace(data, partner=(abs(int(values[1])), unquoted(words[1].text).upper() or "1"))
    return data

"""PSS/E DYR files: records of the form `bus 'MODEL' id values… /`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import isclose
from typing import NamedTuple

from ...models.components.governors.governor import Governor
from ...models.inventory import Skipped
from ..files.text import Source, fault, integer, real, split_fields, unquoted
from ..machines.data import MachineData
from . import models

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
    role, at = models.role(model, len(rest), kind), models.ONLY_H.get(model, 0)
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


def _why_skipped(data: MachineData) -> str | None:
    if data.role in ("control", "load"):
        return "exciters, stabilisers, relays and load models are outside the swing equations"
    if data.role != "unknown":
        return None
    if need := len(models.parameters(data.model)):
        return f"has {len(data.values) - 1} values, but the layout that is known has {need}"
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
    return models.is_rotor(unquoted(word).upper())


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
        if likely or ((_is_known(name) or models.CONVERTER.match(name)) and bus is not words[2]):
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
    if data.model == "GENCLS" and len(data.values) == 4 and reactance:
        repeated = isclose(data.values[3], reactance, rel_tol=1e-3)
        data = replace(data, values=data.values[: 4 - repeated])
    if (word := data.misplaced) is not None:
        raise fault(data.where, f"{data.title} has {word[:30]!r} where a number belongs.")
    part, need, count = data.component, len(models.parameters(data.model)), len(data.values) - 1
    if part is None:
        cause = "a missing slash or an extra value" if count > need else "a missing id or value"
        raise fault(
            data.where,
            f"{data.title} has {count} values, but that model has {need}. Look for {cause}.",
        )
    if not isinstance(part, Governor):
        return replace(data, h=part.H, damping=part.D, reactance=vars(part).get("Xpd"))
    data = replace(data, gain=part.gain, gain_mva=part.rating(0) or None)
    if part.shafts and data.values[1]:
        return replace(data, partner=(abs(int(data.values[1])), data.text(2) or "1"))
    return replace(data, isochronous=part.isochronous)

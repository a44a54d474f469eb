"""A PSS/E RAW file as checked records: its header, and the revision that its records fit.

powerio finds sections by their comments and trusts the header's revision, so a cut or
mislabelled file would give it a wrong grid in silence. It only ever sees what passes here.
"""

import re
from itertools import takewhile

from ...models.basics.errors import InputError
from ..files.text import Source, real, split_fields
from .layout import REVISIONS, RawFile
from .layout import Record as Record
from .scanner import SYSTEM_WIDE, Line, Scanner

_BUS_RECORD = re.compile(r"""\s*\d+\s*[,\s]\s*(['"]).*\1\s*[,\s]\s*[\d.]""")
_OLD_BUS_RECORD = re.compile(r"""\s*(?:[-+\d.eE]+[,\s]+){9}['"]""")
# A name may hold apostrophes, as 'ST JOHN'S' does: it ends at the one before a separator.
_NAME = r"'[^',]{0,40}(?:(?<!\s)'[^',]{0,40}){1,3}?'"
FIELD = re.compile(
    rf"""'[^']*'(?=\s*(?:[,/]|$))|{_NAME}(?=\s*,)|'[^']*'(?=\s)|{_NAME}(?=\s|$)"""
    r"""|'[^']*'|"[^"]*"|[^\s,'"/]+|\S"""
)
# The layouts that are tried on a file whose revision is missing or wrong, with their names.
_FAMILIES = {33: "31, 32 or 33", 30: "29 or 30", 35: "35", 34: "34", 36: "36", 26: "24 to 27"}
_FAMILIES |= {23: "23"}
# Programs disagree on the revision in which these layouts changed.
_ALSO = {27: 28, 28: 27, 36: 35}


def read_records(source: Source) -> RawFile:
    """The records of a RAW file, in the revision that its header gives."""
    filled = [(number, text) for number, text in enumerate(source.lines, 1) if text.strip()]
    headings = {number: text for number, text in filled if text.lstrip().startswith("@!")}
    lines = [line for line in filled if line[0] not in headings]
    top, header = lines[0] if lines else (1, "")
    changes, base_mva, label, hint, frequency = _header(source, top, header)
    if label is not None and label not in REVISIONS:
        raise source.error(
            top,
            f"the header says revision {label}, and revisions {REVISIONS[0]} to {REVISIONS[-1]} "
            "of RAW can be read. Save the case in one of those.",
        )
    body = [(number, *split_fields(text, FIELD)) for number, text in _after_titles(lines[1:], top)]
    raw = _in_revision(source, [line for line in body if line[1]], headings, label, hint, top)
    raw.changes, raw.base_mva, raw.frequency, raw.top = changes, base_mva, frequency, top
    return raw


def with_frequency(header: str, hertz: float) -> str:
    """The header's line with this frequency."""
    fields, comment = _header_fields(header)
    fields = [*fields, *[""] * 4][:5]
    return ", ".join([*fields, f"{hertz:.10g}"]) + f" /{comment}" * bool(comment)


def _header_fields(text: str) -> tuple[list[str], str]:
    """Its numbers and its comment. Old files put a title after the base, with no slash."""
    fields, comment = split_fields(text)
    numbers = [*fields[:2], *takewhile(lambda word: not word[:1].isalpha(), fields[2:])]
    return numbers, " ".join([*fields[len(numbers) :], comment or ""])


def _header(
    source: Source, line: int, text: str
) -> tuple[bool, float, int | None, int | None, float | None]:
    """IC, the system base, the revision, a revision that a comment names, and the frequency."""
    fields, comment = _header_fields(text)
    values = [real(word) if word else 0.0 for word in (fields + [""] * 6)[:6]]
    if not fields or None in values or values[0] not in (0, 1):
        raise source.error(
            line,
            f"a RAW file starts with a header such as '0, 100.0, 33, 0, 0, 60.0', but this has "
            f"{text.strip()[:40]!r}. Check that it is the network file, with its first line.",
        )
    change, base, revision, _, _, frequency = (value or 0.0 for value in values)
    if base < 0 or frequency < 0 or (base == 0 and len(fields) > 1 and fields[1]):
        raise source.error(line, "the system base and the frequency must be above zero.")
    # Before revision 31 the number stands only in the comment.
    named = re.search(r"PSS\S{0,5}E[- ](\d\d)\b", comment, re.I)
    hint = int(named[1]) if named and 23 <= int(named[1]) < 31 else None
    return bool(change), base or 100.0, int(revision) or None, hint, frequency or None


def _after_titles(lines: list[tuple[int, str]], top: int) -> list[tuple[int, str]]:
    """Two title lines follow the header, but editors drop blank ones and add others."""
    for i, (number, text) in enumerate(lines[:2]):
        data = bool(re.match(r"\s*0\s*(/|$)", text)) or text.lstrip().upper().startswith(
            SYSTEM_WIDE
        )
        record = _BUS_RECORD.match(text) or _OLD_BUS_RECORD.match(text)
        if record or (number > top + 2 and (data or text.count(",") > 7)):
            return lines[i:]
    return lines[2:]


def _in_revision(
    source: Source,
    lines: list[Line],
    headings: dict[int, str],
    label: int | None,
    hint: int | None,
    top: int,
) -> RawFile:
    """Scan in the stated revision. If that fails and another fits, the label is at fault."""
    stated = [revision for revision in (label or hint, _ALSO.get(label or hint or 0)) if revision]
    failures: dict[int, tuple[int, InputError]] = {}
    for revision in dict.fromkeys((*stated, *_FAMILIES)):
        scanner = Scanner(source, lines, headings, revision)
        try:
            raw = scanner.scan(strict=revision not in stated and bool(stated))
        except InputError as error:
            failures[revision] = scanner.line, error
            continue
        if revision in stated:
            return raw
        if label:
            raise source.error(
                top,
                f"the header says revision {label}, but the records are laid out as in revision "
                f"{_FAMILIES[revision]}. Correct the third number of the header.",
            )
        raw.notes.append(
            f"{source.path.name} gives no revision; its records have the layout of "
            f"{_FAMILIES[revision]}."
        )
        return raw
    # The layout that fitted for longest is the one that was meant.
    raise max((failures[r] for r in stated or failures), key=lambda failure: failure[0])[1]

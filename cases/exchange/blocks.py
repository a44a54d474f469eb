"""The objects of a PowerWorld auxiliary file. Its scripts are passed over, never run."""

import re
from collections.abc import Iterator, Mapping

from ..files.text import Source, fault, real

_WORD = re.compile(r'"(?:[^"]|"")*"|//.*|[(){}\[\]]|[^\s,"(){}\[\]]+|"')
_SUBDATA = re.compile(r"\s*<(/?)SUBDATA", re.I)


class Item:
    """An object, whose fields are in lower case. `names` gives a field's spellings, best first."""

    def __init__(self, where: str) -> None:
        self.where = where
        self.cells: dict[str, str] = {}

    def text(self, names: str) -> str:
        return next(filter(None, map(self.cells.get, names.lower().split())), "")

    def number(self, names: str, default: float | None = None) -> float:
        text = self.text(names)
        value = real(text) if text else default
        if value is None or (text and abs(value) > 1e30):
            finding = f"is {text[:30]!r}, not a finite number" if text else "is missing"
            raise fault(self.where, f"the field {names.split()[0]} {finding}. Correct it.")
        return value if abs(value) > 1e-30 else 0.0

    def closed(self, names: str) -> bool:
        text = self.text(names).lower()
        if text not in ("", "closed", "open", "1", "0"):
            raise fault(self.where, f"the status is {text[:30]!r}, and must be Closed or Open.")
        return text not in ("open", "0")


def read_items(source: Source, keys: Mapping[str, list[str]]) -> dict[str, list[Item]]:
    """The objects of each type in `keys`, which gives the fields that tell them apart.

    A file spreads an object over several blocks, each with some of its fields. A block Transformer
    holds more fields of the branches.
    """
    found: dict[str, dict[object, Item]] = {kind: {} for kind in keys}
    for kind, fields, words in _blocks(source):
        kind = "branch" if kind == "transformer" else kind
        if kind not in keys or not fields:
            continue
        if len(words) % len(fields):
            raise source.error(
                words[-1][0],
                f"the values of this {kind} block do not fill rows of its {len(fields)} fields. "
                "Look for a missing or an extra value.",
            )
        seen = set()
        for at in range(0, len(words), len(fields)):
            row, item = words[at : at + len(fields)], Item(source.where(words[at][0]))
            item.cells = {field: _plain(word) for field, (_, word) in zip(fields, row, strict=True)}
            key = tuple(item.text(names).upper() for names in keys[kind])
            if key[0] and key in seen:
                raise fault(
                    item.where,
                    f"this {kind} is a duplicate of {found[kind][key].where}. Remove one, or give "
                    "it its own id.",
                )
            seen.add(key)
            found[kind].setdefault(key, item).cells.update(item.cells)
    return {kind: list(items.values()) for kind, items in found.items()}


def _plain(word: str) -> str:
    return word[1:-1].replace('""', '"').strip() if word[0] == '"' else word


def _words(source: Source) -> Iterator[tuple[int, str]]:
    hidden = False
    for line, text in enumerate(source.lines, 1):
        if mark := _SUBDATA.match(text):
            hidden = not mark[1]
        elif not hidden:
            yield from ((line, word) for word in _WORD.findall(text) if not word.startswith("//"))
    if hidden:
        raise source.error(
            len(source.lines), "the file ends inside SUBDATA, so it seems truncated."
        )


def _blocks(source: Source) -> Iterator[tuple[str, list[str], list[tuple[int, str]]]]:
    """The type, fields and values of each `DATA (Type, [fields]) {…}` or `Type (fields) {…}`."""
    words = _words(source)
    head: list[str] = []
    for _, word in words:
        if word != "{":
            head.append(word.lower())
            continue
        body = []
        for line, value in words:
            if value == "}":
                break
            if value == '"' and "script" not in head:
                raise source.error(line, "a quote is not closed. Close it, or copy the file again.")
            body.append((line, value))
        else:
            head.append("{")
            break
        if "(" in head[1:-1] and "script" not in head[:1]:
            start = head.index("(")
            if "[" in head and "]" in head:
                yield head[start + 1], head[head.index("[") + 1 : head.index("]")], body
            elif ")" in head:
                yield head[0], head[start + 1 : head.index(")")], body
        head = []
    if head:
        raise source.error(
            len(source.lines),
            "the file ends inside a block, so it seems truncated. Copy or export it again.",
        )

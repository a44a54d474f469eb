"""Changing some lines of a PSS/E file, and leaving every other byte as it is."""

import re
from collections.abc import Iterable

from .text import split_fields

_LINE = re.compile(r"([^\r\n]*)(\r\n|\r|\n|\Z)")
# The first keeps the bytes of any one-byte code page too.
_CODECS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")


class Editor:
    """The lines of a file that has been read, numbered from 1 as they were before any change."""

    def __init__(self, data: bytes) -> None:
        for codec in _CODECS:
            self._codec, self._errors = codec, "surrogateescape" if codec == "utf-8" else "replace"
            text = data.decode(codec, self._errors)
            # In a wrong one, the digits come out with zeros between them, or as other characters.
            if "\0" not in text and re.search(r"[0-9][ \t,]", text):
                break
        self._mark = "\ufeff" * text.startswith("\ufeff")
        body = text.removeprefix(self._mark).rstrip("\x1a")
        self._tail = text[len(self._mark + body) :]
        self._lines = [list(line) for line in _LINE.findall(body) if any(line)]
        self._newline = self._lines[0][1] or "\n"
        self._after: dict[int, list[str]] = {}

    def __len__(self) -> int:
        return len(self._lines)

    def text(self, line: int) -> str:
        return self._lines[line - 1][0]

    def set(self, line: int, position: int, word: str, *pattern: re.Pattern[str]) -> None:
        """Put a word in the field at this position from 0, in the old one's columns if it fits.

        `pattern` is that of `split_fields`.
        """
        text = self.text(line)
        fields, comment = split_fields(text, *pattern)
        if position < len(fields) and fields[position]:
            end = 0
            for field in filter(None, fields[: position + 1]):
                end = text.index(field, end) + len(field)
            old = fields[position]
            text = text[: end - len(old)] + word.rjust(len(old)) + text[end:]
        else:
            fields += [""] * (position + 1 - len(fields))
            fields[position] = word
            text = ",".join(fields) + ("" if comment is None else f" /{comment}")
        self.replace(line, text)

    def replace(self, line: int, text: str) -> None:
        self._lines[line - 1][0] = text

    def remove(self, lines: Iterable[int]) -> None:
        for line in lines:
            self._lines[line - 1] = ["", ""]

    def add(self, after: int, texts: Iterable[str]) -> None:
        self._after.setdefault(after, []).extend(texts)

    def data(self) -> bytes:
        parts = [self._mark]
        for line, (text, end) in enumerate(self._lines, 1):
            added = self._after.get(line, [])
            parts += [text, end or self._newline * bool(text and added)]
            parts += [new + self._newline for new in added]
        return "".join([*parts, self._tail]).encode(self._codec, self._errors)

"""Users' files as text, whatever their encoding and line ends, and errors that point into them."""

import codecs
import math
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...models.basics.errors import InputError

FilePath = str | os.PathLike[str]

# A saved grid of the largest size takes about 400 MB, and a RAW file of 80,000 buses 50 MB.
MAX_JSON_BYTES = 500_000_000
MAX_FILE_BYTES = 100_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")
_FIELD = re.compile(r"""'[^']*'|"[^"]*"|[^\s,'"/]+|\S""")


@dataclass(frozen=True)
class Source:
    """A decoded file. `notes` holds what had to be assumed to read it."""

    path: Path
    text: str
    notes: tuple[str, ...] = ()

    @cached_property
    def lines(self) -> list[str]:
        return self.text.removesuffix("\n").split("\n")

    def where(self, line: int) -> str:
        return f"{self.path.name}:{line}"

    def error(self, line: int, message: str) -> InputError:
        return fault(self.where(line), message)


def fault(where: str, message: str) -> InputError:
    """The error for a place such as `case.raw:12`."""
    name, _, line = where.rpartition(":")
    place = f"{name}, line {line}" if name and line.isdecimal() else where
    return InputError(f"{place}: {message}")


def option(name: str) -> str:
    """An option of `load`, as both Python and the command line spell it."""
    flag = "no-droop-as-damping" if name == "droop_as_damping" else name.replace("_", "-")
    return f"{name}= (--{flag})"


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in '1 bus' and '2 buses'."""
    ending = "" if count == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{count:,} {noun}{ending}"


def read_bytes(path: Path) -> bytes:
    """The whole of a file of a size that we support."""
    limit = MAX_JSON_BYTES if path.suffix.lower() == ".json" else MAX_FILE_BYTES
    try:
        with open(path, "rb") as file:
            # A pipe has no size until it has been read.
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > limit else file.read(size or limit + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {cause}. Check the file's name.") from None
    if max(size, len(data)) > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit / 1e6:g} MB. "
            "Check that it is the right file, or export one region."
        )
    return data


def decode(path: Path, data: bytes) -> Source:
    """Text from bytes: by the byte-order mark, else as UTF-16, UTF-8 or Windows-1252."""
    notes = []
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "")
    if not encoding and data[:400].count(0) > len(data[:400]) / 3:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise fault(
                f"{path.name}:{line}",
                f"the file starts as {encoding} text but is damaged or cut short here. "
                "Save it again as UTF-8.",
            ) from None
        text = data.decode("utf-8", "replace")
        # Sound UTF-8 sequences hardly ever arise by chance in a one-byte code page.
        if len(text) - len(text.encode("ascii", "ignore")) > 2 * text.count("\ufffd"):
            notes.append(f"{path.name} has bytes that are not UTF-8; names show them as \ufffd.")
        else:
            text = data.decode("cp1252", "replace")
            notes.append(
                f"{path.name} is not UTF-8 and was read as Windows-1252, which affects names only."
            )
    # Ctrl-Z ends files from old DOS programs; marks inside the text come from joined files.
    text = text.rstrip("\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    source = Source(path, text, tuple(notes))
    if "\0" in text:
        raise source.error(
            text.count("\n", 0, text.index("\0")) + 1,
            "this is a binary file. Export it as text: RAW, DYR, MATPOWER, JSON or CSV.",
        )
    if not text.strip():
        raise source.error(1, "the file is empty. Check that it is the right one.")
    return source


def real(word: str) -> float | None:
    """A finite number, with an exponent written E or D, or None."""
    try:
        value = float(word)
    except ValueError:
        return real(word.lower().replace("d", "e")) if "d" in word.lower() else None
    # Python also takes underscores and the digits of other scripts.
    return value if math.isfinite(value) and word.isascii() and "_" not in word else None


def integer(word: str) -> int | None:
    return int(word) if _WHOLE.fullmatch(word) else None


def unquoted(word: str) -> str:
    return (word[1:-1] if word[:1] in "'\"" and word[-1:] == word[:1] else word).strip()


def split_fields(line: str, pattern: re.Pattern[str] = _FIELD) -> tuple[list[str], str | None]:
    """The fields of a PSS/E line, and the comment after its slash (None without a slash).

    Commas or blanks separate fields, and two commas enclose an empty one. Quotes are kept.
    """
    fields: list[str] = []
    filled = False
    for word in pattern.findall(line):
        if word == "/":
            slash = next(match for match in pattern.finditer(line) if match[0] == "/")
            return fields, line[slash.end() :]
        if word != ",":
            fields.append(word)
        elif not filled:
            fields.append("")
        filled = word != ","
    return fields, None

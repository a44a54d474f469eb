"""Standard output and error, whatever their encoding and whether or not anyone reads them."""

import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import TextIO

from ....models.basics.diagnostic import for_command_line
from ....models.basics.errors import InputError

_SPELLINGS = {
    "·": "",
    "×": "x",
    "−": "-",
    "–": "-",
    "—": "-",
    "─": "-",
    "→": "->",
    "α": "alpha",
    "κ": "kappa",
    "′": "'",
    "″": "''",
    "’": "'",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "°": " degrees",
    "γ": "gamma",
    "Σ": "sum ",
}
_DIRECTIONS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: str, stream: TextIO | None) -> str:
    """One line that the stream can encode, and that cannot steer the terminal."""
    if text.isascii() and text.isprintable():
        return text
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return "".join(_spelled(character, encoding) for character in text)


def _spelled(character: str, encoding: str) -> str:
    category = unicodedata.category(character)
    if character in "\t\n\r" or category in ("Zl", "Zp"):
        return " "
    if category in ("Cc", "Cs") or unicodedata.bidirectional(character) in _DIRECTIONS:
        return ascii(character)[1:-1]
    try:
        character.encode(encoding)
    except UnicodeError:
        unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
        return _SPELLINGS.get(character, unaccented or ascii(character)[1:-1])
    return character


def in_flags(message: str) -> str:
    """A message of the library's, with arguments spelled as the command line spells them."""
    message = for_command_line(message)
    message = re.sub(r"\b\w+= \((--[a-z-]+)\)", r"\1", message)
    message = re.sub(r"\((--[a-z-]+), or gridinertia\.\w+\)", r"(\1)", message)
    message = re.sub(r"\bGridCode\(\w+=\), or ", "", message)
    message = re.sub(r"\bsolver='(\w+)'", r"--solver \1", message)
    return message.replace("again on the classical model", "again with --network classical")


def write(text: str, stream: TextIO | None) -> None:
    """Write at once. If the reader has gone, as `head` does, the command still writes its files."""
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # Python flushes once more as it exits, and would complain of what is still buffered.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        # Windows reports a closed pipe as an invalid argument.
        gone = isinstance(error, BrokenPipeError) or (os.name == "nt" and error.errno == 22)
        if not gone and stream is sys.stdout:
            raise InputError(f"Cannot write to standard output: {error.strerror}.") from None


def tell(message: str) -> None:
    """One line on standard error. It is not wrapped, so that logs can be searched."""
    write(printable(in_flags(message), sys.stderr) + "\n", sys.stderr)


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """Keep what solvers print, from Python or from C, out of the answer."""
    with ExitStack() as stack:
        with suppress(OSError):
            saved = os.dup(1)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, 1)
            os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield

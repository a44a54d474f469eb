"""Text and tables for a reader. Whatever goes in stays text, and no number is ever cropped."""

import io
import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .streams import in_flags, printable

_GAP = 2
_SCREEN, _MOST_ROWS = 30, 10
# Prose is hard to read in longer lines than this, however wide the terminal.
_PROSE = 100
# A column of words is never squeezed to less than this.
_NARROWEST = 12


class Page:
    """Blocks with a blank line between them."""

    def __init__(self) -> None:
        screen = Console()
        self._width = max(screen.width, 40)
        self._styled = screen.color_system is not None and not screen.legacy_windows
        self._lines: list[str] = []

    def heading(self, text: str) -> None:
        """Begin a block."""
        self.gap()
        self.say(text, "bold")

    def gap(self) -> None:
        """Leave one blank line."""
        if self._lines and self._lines[-1]:
            self._lines.append("")

    def say(self, text: str, style: str = "") -> None:
        """A paragraph, unless it is empty."""
        if text:
            self._add(_text(text, style), min(self._width, _PROSE))

    def lines(self, lines: Iterable[str]) -> None:
        """Lines as they are, however long, so that a list of thousands can be searched."""
        self._lines += [printable(line, sys.stdout) for line in lines]

    def pairs(self, pairs: Iterable[tuple[str, str]]) -> None:
        """Terms, each with its text hanging beside it."""
        grid = Table.grid(padding=(0, 1))
        grid.add_column(overflow="fold")
        grid.add_column(overflow="fold", ratio=1)
        for term, text in pairs:
            grid.add_row(_text(term), _text(text))
        grid.expand = True
        self._add(grid, min(self._width, _PROSE))

    def bullets(self, heading: str, items: Sequence[str]) -> None:
        """A block that lists sentences of the library's, unless there are none."""
        if items:
            self.heading(heading)
            self.pairs(("-", in_flags(item)) for item in items)

    def table(self, columns: Mapping[str, Sequence[Any]], words: Iterable[str] = ()) -> None:
        """Columns of figures, aligned right, but for those named as `words`, which may wrap.

        A heading breaks at its newlines. Empty columns are left out. A table that is still too
        wide is cut into several, each of which repeats the first column.
        """
        cells = {name: [_text(str(cell)) for cell in column] for name, column in columns.items()}
        cells = {name: column for name, column in cells.items() if any(column)}
        if not cells:
            return
        heads = {name: [_text(part, "bold") for part in name.split("\n")] for name in cells}
        full = {name: max(text.cell_len for text in cells[name] + heads[name]) for name in cells}
        least = full | {
            name: min(full[name], _narrowest(cells[name] + heads[name]))
            for name in words
            if name in cells
        }
        for number, names in enumerate(self._parts(least)):
            widths = {name: full[name] for name in names}
            while _span(widths) > self._width and (
                loose := [name for name in names if widths[name] > least[name]]
            ):
                widths[max(loose, key=widths.__getitem__)] -= 1
            table = Table(box=None, padding=(0, _GAP, 0, 0), pad_edge=False)
            for name, width in widths.items():
                head = Text("\n").join(heads[name])
                side: Any = "left" if name in words else "right"
                table.add_column(head, justify=side, width=width, overflow="fold")
            for row in zip(*(cells[name] for name in names), strict=True):
                table.add_row(*row)
            if number:
                self.gap()
            self._add(table, _span(widths) + _GAP)

    def _parts(self, widths: dict[str, int]) -> list[list[str]]:
        first, *rest = widths
        parts = [[first]]
        for name in rest:
            joined = {other: widths[other] for other in [*parts[-1], name]}
            if _span(joined) > self._width and len(parts[-1]) > 1:
                parts.append([first])
            parts[-1].append(name)
        return parts

    def _add(self, block: Any, width: int) -> None:
        buffer, colours = io.StringIO(), "standard" if self._styled else None
        plain: dict[str, Any] = {"color_system": colours, "legacy_windows": False}
        Console(file=buffer, width=width, height=1000, force_jupyter=False, **plain).print(block)
        self._lines += [line.rstrip() for line in buffer.getvalue().splitlines()]

    def __len__(self) -> int:
        return len(self._lines)

    def text(self) -> str:
        """The page, as standard output can show it."""
        return "\n".join(self._lines) + "\n"


def one_screen(page: Callable[[int], Page]) -> Page:
    """The page with as many rows in each of its lists as fit on a screen."""
    fitting = (own for own in map(page, range(_MOST_ROWS, 1, -1)) if len(own) <= _SCREEN)
    return next(fitting, None) or page(1)


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text, sys.stdout), style, overflow="fold")


def _narrowest(texts: list[Text]) -> int:
    """Words are broken only where they are very long, so a bus number stays whole."""
    longest = max(cell_len(word) for text in texts for word in text.plain.split() or [""])
    return min(max(longest, _NARROWEST), 2 * _NARROWEST)


def _span(widths: Mapping[str, int]) -> int:
    return sum(widths.values()) + _GAP * (len(widths) - 1)


def amounts(values: Iterable[float], existing: Iterable[float]) -> list[str]:
    """Inertia, with the decimals that suit the sites of this grid. A little never shows as none."""
    sizes = [math.floor(math.log10(size)) for size in existing]
    decimals = max(0, 2 - min(sizes), 3 - max(sizes))
    least, form = 0.5 * 10.0**-decimals, f"z,.{decimals}f"
    # Equal sums must not round apart for a difference in a solver's last digits.
    values = [float(f"{x:.8g}") for x in values]
    return [f"{x:.1g}" if 1e-4 * least < abs(x) <= least else f"{x:{form}}" for x in values]

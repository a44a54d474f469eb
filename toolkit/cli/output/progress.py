"""What a command says on standard error while it works: its progress, and then any warnings."""

import logging
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import click
from rich.console import Console
from rich.live import Live
from rich.text import Text

from .streams import in_flags, output_to_stderr, printable, tell

# A terminal's status appears after the first delay. A log gets a line after each second one.
_LIVE_AFTER, _LINE_EVERY = 0.7, 5.0


class Status(logging.Handler):
    """The stage of the work, the library's latest word on it, and what to say afterwards."""

    def __init__(self, stage: str) -> None:
        super().__init__()
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._began, self._stage, self._detail = time.monotonic(), stage, ""

    def stage(self, stage: str) -> None:
        """Say what begins now."""
        self._stage, self._detail = stage, ""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self.warnings.append(record.getMessage() if record.args else record.msg)
        else:
            self._detail = record.getMessage()

    def line(self) -> str:
        """The time so far, and what is going on."""
        detail = f": {self._detail}" if self._detail else ""
        return f"[{time.monotonic() - self._began:.0f} s] {self._stage}{detail}"


@contextmanager
def working(stage: str) -> Iterator[Status]:
    """Show progress until the block ends. Quick work shows none."""
    status, done = Status(stage), threading.Event()
    library, steps = logging.getLogger("gridinertia"), logging.getLogger("gridinertia.progress")
    console = Console(stderr=True)
    live = sys.stderr is not None and sys.stderr.isatty() and not console.is_dumb_terminal
    show = partial(_show_live, console) if live else _show_lines
    ticker = threading.Thread(target=show, args=(status, done), daemon=True)
    with ExitStack() as stack:
        caught = stack.enter_context(warnings.catch_warnings(record=True))
        # What Ctrl-C cancels is no news to the one who pressed it.
        warnings.filterwarnings("ignore", module="joblib")
        stack.enter_context(output_to_stderr())
        stack.callback(steps.setLevel, steps.level)
        stack.callback(library.removeHandler, status)
        steps.setLevel(logging.INFO)
        library.addHandler(status)
        ticker.start()
        try:
            yield status
        finally:
            done.set()
            ticker.join()
            for note in status.notes:
                tell(f"Note: {note}")
            _warn([*(str(w.message) for w in caught), *status.warnings])


def _warn(found: list[str]) -> None:
    """A command gives each warning once, though several of its stages may come upon it."""
    told = click.get_current_context().meta.setdefault("gridinertia.warnings", set())
    for warning in found:
        if warning not in told:
            told.add(warning)
            tell(f"Warning: {in_flags(warning)}")


def _show_lines(status: Status, done: threading.Event) -> None:
    while not done.wait(_LINE_EVERY):
        tell(status.line())


def _show_live(console: Console, status: Status, done: threading.Event) -> None:
    def line() -> Text:
        return Text(printable(status.line(), sys.stderr), "dim", no_wrap=True, overflow="crop")

    if done.wait(_LIVE_AFTER):
        return
    with Live(
        console=console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as live:
        while True:
            live.update(line(), refresh=True)
            if done.wait(0.2):
                return

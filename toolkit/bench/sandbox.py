"""A process that runs calls for us, and that may hang or die without taking us with it.

It serves one call after another, so imports are paid once, and again only after a loss.
"""

import faulthandler
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, cast

_THREADS = ("OMP", "OPENBLAS", "MKL", "BLIS", "RAYON")
# A process that is overdue ends itself. One that cannot is killed this much later.
_KILL_SECONDS = 2.0
# A joblib worker outlives the benchmark, and is not told when that ends.
_IDLE_SECONDS = 10.0
_LOG_BYTES = 8000


class Lost(Exception):
    """The process is gone. The message says how, and `log` is the last that it printed."""

    def __init__(self, message: str, log: str, *, hung: bool) -> None:
        super().__init__(message)
        self.log, self.hung = log, hung


class Sandbox:
    """A fresh interpreter on one thread. Unlike multiprocessing's, it never reruns the script."""

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env={
                **os.environ,
                **{f"{library}_NUM_THREADS": "1" for library in _THREADS},
                "VECLIB_MAXIMUM_THREADS": "1",
                "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            },
            # Ctrl-C must not reach a solve, which would take it for a reason to stop early.
            start_new_session=True,
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)

    @property
    def alive(self) -> bool:
        """Whether it can take another call."""
        return not self._log.closed and self._process.poll() is None

    def call(self, seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
        """What the function returns there. Raises `Lost` if it dies, or takes over `seconds`."""
        deadline = time.monotonic() + seconds
        self._log.truncate(0)
        timer = threading.Timer(seconds + _KILL_SECONDS, self._kill)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump((seconds, function, arguments), self._requests)
            self._requests.flush()
            return pickle.load(self._replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            lost = self._autopsy(seconds, time.monotonic() >= deadline)
            self.close()
            raise lost from None
        except BaseException:
            self.close()
            raise
        finally:
            timer.cancel()

    def _autopsy(self, seconds: float, overdue: bool) -> Lost:
        code = self._process.wait()
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - _LOG_BYTES))
        log = self._log.read().decode(errors="replace")
        # The main thread's stack is printed last, innermost frame first.
        frames = re.findall(r'most recent call first\):\s+File "(.*)", line (\d+) in (\S+)', log)
        where = ""
        if frames:
            path, line, function = frames[-1]
            # Code that was sent by value has no file.
            file = "" if path.startswith("<") else f" of {os.path.basename(path)}"
            where = f", in {function}() at line {line}{file}"
        if overdue:
            return Lost(f"Killed after {seconds:g} s{where}.", log, hung=True)
        how = f"exit code {code}"
        if code < 0:
            how = f"signal {-code} ({signal.strsignal(-code)})"
        return Lost(f"Its process ended with {how}{where}.", log, hung=False)

    def _kill(self) -> None:
        with suppress(OSError):
            if sys.platform == "win32":
                self._process.kill()
            else:
                # The group holds whatever the solver started, too.
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        """End the process."""
        if not self._log.closed:
            self._kill()
            self._process.wait()
        for stream in (self._requests, self._replies, self._log):
            with suppress(OSError):
                stream.close()


_idle: list[tuple[str, Sandbox, threading.Timer]] = []
_lock = threading.Lock()


def _take(owner: str) -> Sandbox | None:
    with _lock:
        for position, (whose, sandbox, timer) in enumerate(_idle):
            if whose == owner:
                del _idle[position]
                timer.cancel()
                return sandbox
    return None


def release(owner: str) -> None:
    """End the owner's idle sandboxes in this process."""
    while sandbox := _take(owner):
        sandbox.close()


@contextmanager
def borrowed(owner: str) -> Iterator[Sandbox]:
    """An idle sandbox of this owner's, or a new one. Another's might hold older code."""
    while (sandbox := _take(owner)) and not sandbox.alive:
        sandbox.close()
    sandbox = sandbox or Sandbox()
    try:
        yield sandbox
    finally:
        timer = threading.Timer(_IDLE_SECONDS, release, [owner])
        timer.daemon = True
        with _lock:
            _idle.append((owner, sandbox, timer))
            timer.start()


def _serve() -> None:
    """Answer calls until the pipe closes. What they print goes to the log, not into the pipe."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    while requests.peek(1):
        seconds, function, arguments = pickle.load(requests)
        # This watchdog needs neither the interpreter's lock nor a parent that is still alive.
        faulthandler.dump_traceback_later(seconds, exit=True)
        result = function(*arguments)
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(result, replies)
        replies.flush()


if __name__ == "__main__":
    _serve()

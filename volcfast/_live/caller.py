"""Calling the user's program for each change of an alarm, away from the data's thread."""

import json
import logging
import os
import shlex
import shutil
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from threading import Condition, Thread
from typing import Any

from volcfast._core.errors import InputError

_LONGEST_CALL_S = 60.0
_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 300.0
_LAST_CALLS_S = 10.0  # that a stop waits for what is still to be delivered
_STANDARD_ERROR = 2

_log = logging.getLogger(__name__)


def parse_program(text: str) -> list[str]:
    """A program's name, or that and its arguments, split as a shell would but not run by one."""
    try:
        words = [text] if shutil.which(text) else shlex.split(text, posix=os.name == "posix")
    except ValueError as error:
        raise InputError(f"--on-alarm {text}: {error}") from None
    if not (words and (program := shutil.which(words[0]))):
        raise InputError(f"--on-alarm {text}: there is no such program, or it is not executable")
    return [program, *words[1:]]


@dataclass
class _Call:
    line: dict[str, Any]
    due: float = 0.0
    pause_s: float = _FIRST_RETRY_S


class Caller:
    """Each line is given until the program exits with 0. One alarm's lines keep their order, and
    a failure holds back no other alarm's.

    The `id` of each delivered line is put in `delivered`, and then `wake` is called.
    """

    def __init__(self, command: list[str], wake: Callable[[], None]) -> None:
        self.delivered: SimpleQueue[int] = SimpleQueue()
        self._command, self._wake = command, wake
        self._calls: list[_Call] = []
        self._changed, self._stopped = Condition(), False
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = Thread(target=self._work, daemon=True)
        self._thread.start()

    def send(self, line: dict[str, Any]) -> None:
        with self._changed:
            self._calls.append(_Call(line))
            self._changed.notify_all()

    def stop(self) -> None:
        """Wait a little for the lines in hand. The next start takes up any that are left."""
        with self._changed:
            if not self._changed.wait_for(lambda: not self._calls, _LAST_CALLS_S):
                _log.warning(
                    "--on-alarm has yet to take %d; a restart tries again", len(self._calls)
                )
            self._stopped = True
            self._end_process()
            self._changed.notify_all()
        self._thread.join()

    def _work(self) -> None:
        while call := self._next_call():
            failure = self._run(call.line)
            with self._changed:
                if failure is None:
                    self._calls.remove(call)
                    self.delivered.put(call.line["id"])
                    self._wake()
                elif not self._stopped:
                    name, pause_s = call.line["name"], call.pause_s
                    _log.warning(
                        "--on-alarm %s, for %r; trying again in %g s", failure, name, pause_s
                    )
                    call.due, call.pause_s = (
                        time.monotonic() + pause_s,
                        min(2 * pause_s, _LAST_RETRY_S),
                    )
                self._changed.notify_all()

    def _next_call(self) -> _Call | None:
        with self._changed:
            while not self._stopped:
                firsts: dict[tuple[str, str | None], _Call] = {}
                for each in self._calls:
                    firsts.setdefault((each.line["name"], each.line.get("station")), each)
                call = min(firsts.values(), key=lambda each: each.due, default=None)
                if call and call.due <= time.monotonic():
                    return call
                self._changed.wait(call.due - time.monotonic() if call else None)
        return None

    def _run(self, line: dict[str, Any]) -> str | None:
        """What went wrong, if anything. Its output must not mix with the lines of JSON."""
        try:
            with self._changed:
                if self._stopped:
                    return "was not called"
                self._process = process = subprocess.Popen(
                    self._command,
                    stdin=subprocess.PIPE,
                    stdout=_STANDARD_ERROR,
                    start_new_session=True,  # so that all that it starts can be ended with it
                )
            with process:
                try:
                    process.communicate(json.dumps(line).encode() + b"\n", _LONGEST_CALL_S)
                except subprocess.TimeoutExpired:
                    self._end_process()
                    return f"took over {_LONGEST_CALL_S:g} s"
        except OSError as error:
            return f"could not be started ({error.strerror})"
        return f"exited with status {process.returncode}" if process.returncode else None

    def _end_process(self) -> None:
        if self._process and self._process.poll() is None:
            with suppress(OSError, AttributeError):  # Windows has no groups
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()

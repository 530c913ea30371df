"""What was wrong with the input, or was left out of it."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

from volcfast._core.errors import InputError

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Problem:
    """One line about a file or a channel.

    `damage` is True when data was lost or is in doubt, which calls for a non-zero exit status.
    Otherwise something was skipped because it is not a waveform, or with a `topic`, which is the
    same wherever in the data it is met, an ordinary fault was worked around.
    """

    source: str
    reason: str
    damage: bool
    topic: str = ""
    passing: bool = False  # the system failed to deliver the data, and may succeed another time

    def __str__(self) -> str:
        return f"{self.source}: {self.reason}"

    def log(self) -> None:
        level = logging.WARNING if self.damage or self.topic else logging.INFO
        _log.log(level, "%s", self, extra={"topic": self.topic or str(self)})


def caution(source: object, kind: str, detail: str = "") -> Problem:
    """A fault that was worked around: worth a warning, but no failure."""
    return Problem(str(source), f"{kind} {detail}".strip(), False, f"{source}: {kind}")


class Problems:
    """Keeps, and unless `quiet` logs, the first problem of each kind at each source."""

    def __init__(self, *, quiet: bool = False) -> None:
        self.quiet = quiet
        self._first: dict[str, dict[str, Problem]] = {}

    @property
    def found(self) -> list[Problem]:
        return [problem for kinds in self._first.values() for problem in kinds.values()]

    def has_any(self, source: object) -> bool:
        return str(source) in self._first

    def damage(self, source: object, kind: str, detail: str = "") -> None:
        self._add(kind, Problem(str(source), f"{kind} {detail}".strip(), damage=True))

    def unreadable(self, source: object, error: Exception) -> None:
        reason = f"cannot be read: {getattr(error, 'strerror', None) or error}"
        problem = Problem(str(source), reason, True, passing=isinstance(error, OSError))
        self._add("cannot be read:", problem)

    def skip(self, source: object, kind: str) -> None:
        self._add(kind, Problem(str(source), f"skipped: {kind}", damage=False))

    def caution(self, source: object, kind: str, detail: str = "") -> None:
        self._add(kind, caution(source, kind, detail))

    def _add(self, kind: str, problem: Problem) -> None:
        first = self._first.setdefault(problem.source, {}).setdefault(kind, problem)
        if first is problem and not self.quiet:
            problem.log()


def raise_for_damage(sources: Iterable[str]) -> None:
    """End a command that has done what it could, if there are any damaged sources."""
    if damaged := list(dict.fromkeys(sources)):
        others = f" and {len(damaged) - 1} more" if len(damaged) > 1 else ""
        raise InputError(f"damaged input in {damaged[0]}{others}; the rest was processed")

"""An alarm's rule, and the record of its being raised or cleared."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple, cast

from volcfast._core.errors import InputError
from volcfast._core.time import format_time

# What each kind may be told, besides its name and threshold.
ALARM_KINDS = {
    "rate": ("window_s", "label"),
    "magnitude": ("window_s", "label"),
    "rsam": ("window_s", "stations", "station", "units"),
    "tremor": ("window_s",),
    "silence": ("station",),
}
RSAM_UNITS = ("input", "um/s")

_DEFAULT_WINDOW_S = 600
_LONGEST_S = 31 * 86400


@dataclass(frozen=True, kw_only=True)
class Alarm:
    """A rule for `Settings(alarm=...)`, which the commands evaluate. It is raised by:

    - "rate": at least `threshold` events in `window_s`, of any class or of one `label`;
    - "magnitude": such an event of at least `threshold`;
    - "rsam": a mean over `window_s` of at least `threshold`, in `units`, at so many `stations`;
    - "tremor": at least `threshold` seconds of lasting signal in `window_s`;
    - "silence": no data for `threshold` seconds, from the whole feed or from any one `station`.

    `station` is a code or a pattern, such as "SEP", "UW.S*" or "*".
    """

    name: str
    kind: str
    threshold: float
    window_s: float | None = None
    label: str | None = None
    stations: int | None = None
    station: str | None = None
    units: str | None = None

    def __post_init__(self) -> None:
        if problem := self._problem():
            raise InputError(f"alarm {self.name!r}: {problem}")
        for key, value in self.stated().items():
            if hasattr(value, "item"):  # NumPy's numbers, which JSON refuses
                object.__setattr__(self, key, value.item())

    @property
    def span_s(self) -> float:
        """How far back it looks."""
        if self.kind == "silence":
            return self.threshold
        return self.window_s or (2 * self.threshold if self.kind == "tremor" else _DEFAULT_WINDOW_S)

    @property
    def least_stations(self) -> int:
        """By default two, so that wind or a passer-by raises nothing, unless it names just one."""
        return self.stations or (1 if self.station and not set("*?[") & set(self.station) else 2)

    def stated(self) -> dict[str, Any]:
        """The keys of its table in a settings file."""
        return {key: value for key, value in asdict(self).items() if value is not None}

    def _problem(self) -> str | None:
        stated = self.stated()
        for key in ("name", "kind", "label", "station", "units"):
            value = stated.get(key, None if key in ("name", "kind") else "unset")
            if not (isinstance(value, str) and value.strip() and value.isprintable()):
                return f"{key} must be a line of text"
        if self.kind not in ALARM_KINDS:
            return f"kind must be one of {', '.join(ALARM_KINDS)}, not {self.kind!r}"
        allowed = ("name", "kind", "threshold", *ALARM_KINDS[self.kind])
        if unused := [key for key in stated if key not in allowed]:
            return f"a {self.kind} alarm has no {unused[0]}; it takes {', '.join(allowed[2:])}"
        if not is_number(self.threshold) or (self.threshold <= 0 and self.kind != "magnitude"):
            return f"threshold must be a number, above 0 unless a magnitude, not {self.threshold!r}"
        window_s = self.span_s if self.window_s is None else self.window_s
        if not (is_number(window_s) and 0 < window_s <= _LONGEST_S):
            return f"it must look back from 0 to {_LONGEST_S} s, not {window_s!r}"
        if self.kind == "tremor" and self.threshold > window_s:
            return "threshold is the seconds of tremor in window_s, so it cannot be more"
        count = stated.get("stations", 1)
        if not (is_number(count) and count >= 1 and isinstance(count, Integral)):
            return f"stations must be a count of 1 or more, not {count!r}"
        if self.units not in (None, *RSAM_UNITS):
            return f"units must be one of {', '.join(RSAM_UNITS)}, not {self.units!r}"
        return None


class AlarmChange(NamedTuple):
    """An alarm was raised or cleared."""

    name: str
    kind: str
    station: str  # of a silence alarm that watches each; otherwise ""
    is_raised: bool
    time_ns: int
    seen_ns: int  # the time in the data from which the next change is looked for
    facts: Mapping[str, Any]  # "message", and what else explains it

    def line(self, number: int) -> dict[str, Any]:
        """As `stream` prints it, with its number in the store."""
        state, time = "raised" if self.is_raised else "cleared", format_time(self.time_ns)
        where = {"station": self.station} if self.station else {}
        line = {"type": "alarm", "name": self.name, "state": state, "kind": self.kind, "time": time}
        return {**line, **where, **self.facts, "id": number}


def checked_alarms(given: Any) -> tuple[Alarm, ...]:
    """From Alarms, or from the tables of a settings file."""
    if not isinstance(given, list | tuple):
        raise InputError("alarm must be a list; in a file, head each one [[alarm]]")
    alarms = tuple(map(_as_alarm, given))
    for name, count in Counter(alarm.name for alarm in alarms).items():
        if count > 1:
            raise InputError(f"two alarms are named {name!r}")
    return alarms


def is_number(value: Any) -> bool:
    """Whether a setting is a finite number."""
    return (
        isinstance(value, Real) and not isinstance(value, bool) and abs(cast(float, value)) < 1e300
    )


def _as_alarm(given: Any) -> Alarm:
    if isinstance(given, Alarm):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"an alarm must be a volcfast.Alarm or a table, not {given!r}")
    title, keys = f"alarm {given.get('name', '')!r}", Alarm.__dataclass_fields__
    if unknown := [key for key in given if key not in keys]:
        advice = f"they are {', '.join(keys)}, and other settings go above the first [[alarm]]"
        raise InputError(f"{title}: there is no key {unknown[0]!r}; {advice}")
    if absent := [key for key in ("name", "kind", "threshold") if key not in given]:
        raise InputError(f"{title}: it needs a {absent[0]}")
    return Alarm(**given)

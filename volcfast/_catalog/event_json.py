"""An event as JSON with every field at full precision, as the store keeps it."""

import json
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

from volcfast._event import (
    Classification,
    Ellipse,
    Event,
    Measurements,
    Origin,
    Pick,
    TemplateMatch,
)


def to_json(value: object) -> str:
    """JSON of plain values, NumPy values and dataclasses, nested in any way."""
    return json.dumps(value, default=_plain, separators=(",", ":"))


def event_from_json(text: str) -> Event:
    """The event that `to_json` was given."""
    fields = json.loads(text)
    for name, part in _PARTS.items():
        fields[name] = fields[name] and part(**fields[name])
    fields["onsets"] = tuple(Pick(**pick) for pick in fields["onsets"])
    fields["track"] = tuple(_origin(**origin) for origin in fields["track"])
    fields["missing_stations"] = tuple(fields["missing_stations"])
    fields["flags"] = tuple(fields["flags"])
    return Event(**fields)


def _plain(value: Any) -> object:
    if is_dataclass(value):
        return vars(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be stored as JSON")


def _origin(*, ellipse: Any, flags: list[str], picks: list[Any], **rest: Any) -> Origin:
    arrivals = tuple(Pick(**pick) for pick in picks)
    return Origin(
        ellipse=ellipse and Ellipse(**ellipse), flags=tuple(flags), picks=arrivals, **rest
    )


_PARTS: dict[str, Any] = {
    "classification": Classification,
    "origin": _origin,
    "measurements": Measurements,
    "match": TemplateMatch,
}

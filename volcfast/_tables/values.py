"""Numbers, coordinates and times as people write them."""

import re
from datetime import date, timedelta

from volcfast._core.errors import InputError
from volcfast._core.time import DAY, EPOCH, MINUTE, SECOND

# Typeset signs and spaces, and the full-width characters that East Asian keyboards give.
_TO_ASCII = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2011": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"}
    | {chr(0xFF01 + place): chr(ord("!") + place) for place in range(94)}
)
_LONGEST = 100  # characters, which also bounds the time that the patterns here can take
_LARGEST = 1e50  # which no change of unit can make overflow
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[ ',.])\d{3}((?P=mark)\d{3})*(?P<rest>[.,]\d+)?")
_ONE_GROUP = re.compile(r"\W?[1-9]\d{0,2}([.,])\d{3}")
_ANGLE_MARKS = re.compile("[\\s:\u00b0\u00ba\u02da'\"\u2032\u2033\u201d]+")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# An open epoch may be written as the calendar's first or last instant; it must stay printable.
_EARLIEST_NS = (date.min - EPOCH.date()).days * DAY
_LATEST_NS = ((date.max - EPOCH.date()).days + 1) * DAY - SECOND
# A date, then perhaps a time of day and its zone. The year of "24 Sep 2004" is not a time, 20:04.
_MOMENT = re.compile(
    r"""(?P<date>.+?)
    (?: (?:T|_|,?\ +(?!\d{4}\b)|,) (?P<hour>\d\d?(?=:)|\d\d) :?(?P<minute>\d\d)
        (?: :?(?P<second>\d\d) (?:[.,](?P<fraction>\d*))? )?
        \ ?(?P<half>[AP]M)? \ ?(?:Z|UTC?|GMT)?
        (?: (?P<sign>[+-]) (?P<zone_hour>\d\d) :?(?P<zone_minute>\d\d)? )?
    |Z)?""",
    re.VERBOSE | re.IGNORECASE,
)


def to_ascii(text: str) -> str:
    """A number or a time as it would be typed in ASCII."""
    if len(text) > _LONGEST:
        raise InputError(f"{text[:20]!r}... is too long for a number or a time")
    return text.translate(_TO_ASCII).strip()


def ambiguous_mark(text: str) -> str:
    """The mark in a number such as 1,234, where it may split decimals or thousands; else ""."""
    match = _ONE_GROUP.fullmatch(text)
    return match[1] if match else ""


def decimal_mark(text: str) -> str:
    """The decimal mark that a number shows beyond doubt, or ""."""
    match = re.fullmatch(r"\W?\d+([.,])\d+", text)
    return match[1] if match and not ambiguous_mark(text) else ""


def parse_number(text: str) -> float:
    """A finite number. A lone comma or point is the decimal mark; thousands may be grouped."""
    plain = to_ascii(text)
    grouped = None if _NUMBER.fullmatch(plain) else _GROUPED.fullmatch(plain)
    if grouped and not (grouped["rest"] or "").startswith(grouped["mark"]):
        plain = plain.replace(grouped["mark"], "")
    if not _NUMBER.fullmatch(plain):
        raise InputError(f"{text!r} is not a number")
    if abs(value := float(plain.replace(",", "."))) > _LARGEST:
        raise InputError(f"{text!r} is not a number of any possible size")
    return value


def parse_latitude(text: str) -> float:
    """Degrees north, from forms such as -38.675, 38,675 S and 38°40'30"S."""
    degrees = _parse_angle(text, "NS")
    if abs(degrees) > 90:
        raise InputError(f"{text!r} is beyond 90 degrees; are latitude and longitude swapped?")
    return degrees


def parse_longitude(text: str) -> float:
    """Degrees east in [-180, 180]; 0 to 360 is accepted too."""
    degrees = _parse_angle(text, "EW")
    if not -180 <= degrees <= 360:
        raise InputError(f"{text!r} is outside -180 to 360 degrees")
    return degrees - 360 if degrees > 180 else degrees


def _parse_angle(text: str, hemispheres: str) -> float:
    plain = to_ascii(text).upper()
    body = plain.strip(hemispheres + " ")
    letters = plain.replace(body, "").replace(" ", "")
    parts = [part for part in _ANGLE_MARKS.split(body) if part]
    if len(letters) > 1 or not 1 <= len(parts) <= 3 or not all(map(_NUMBER.fullmatch, parts)):
        raise InputError(f"{text!r} is not in degrees {' or '.join(hemispheres)}")
    degrees, *sixtieths = map(parse_number, parts)
    negative = body.startswith("-")
    if any(not 0 <= part < 60 for part in sixtieths) or (sixtieths and degrees % 1):
        raise InputError(f"{text!r} has impossible minutes or seconds")
    if negative and letters == hemispheres[0]:
        raise InputError(f"{text!r} has a sign that contradicts its hemisphere")
    size = abs(degrees) + sum(part / 60**place for place, part in enumerate(sixtieths, 1))
    return -size if negative or letters == hemispheres[1] else size


def parse_time(text: str) -> int:
    """Nanoseconds since 1970, from a date with an optional time of day. UTC unless it says.

    ISO 8601 is read with or without `T` and `Z`. Other orders are read if a month's name or a
    day above 12 leaves no doubt.
    """
    match = _MOMENT.fullmatch(to_ascii(text))
    try:
        if match is None:
            raise ValueError(text)
        time_ns = (_parse_date(match["date"]) - EPOCH.date()).days * DAY + _time_of_day(match)
        return min(max(time_ns, _EARLIEST_NS), _LATEST_NS)
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a time such as 2004-09-24T00:00:12.63") from None


def _parse_date(text: str) -> date:
    if re.fullmatch(r"\d{4}-\d\d-\d\d|\d{8}", text):
        return date.fromisoformat(text)
    parts = re.split(r"[-/., ]+", text.lower())
    if len(parts) == 2 and [len(part) for part in parts] == [4, 3]:
        day = date(int(parts[0]), 1, 1) + timedelta(int(parts[1]) - 1)
        if day.year != int(parts[0]):
            raise ValueError(text)
        return day
    first, second, third = (
        _MONTHS.index(part[:3]) + 1 if part.isalpha() else int(part) for part in parts
    )
    if parts[0].isdigit() and len(parts[0]) == 4:
        return date(first, second, third)
    if len(parts[2]) != 4:
        raise InputError(f"{text!r} has no four-digit year; write it as YYYY-MM-DD")
    if parts[0].isalpha() or second > 12:
        return date(third, first, second)
    if parts[1].isalpha() or first > 12 or first == second:
        return date(third, second, first)
    raise InputError(f"the day and month of {text!r} are ambiguous; write it as YYYY-MM-DD")


def _time_of_day(match: re.Match[str]) -> int:
    hour, minute, second, zone_hour, zone_minute = (
        int(match[name] or 0) for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    latest_hour = 12 if match["half"] else 24 if minute == second == 0 else 23
    if hour > latest_hour or minute > 59 or second > 60 or zone_hour > 14 or zone_minute > 59:
        raise ValueError(match[0])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].upper() == "PM" else 0)
    zone = (60 * zone_hour + zone_minute) * (-1 if match["sign"] == "-" else 1)
    nanoseconds = int((match["fraction"] or "").ljust(9, "0")[:9])
    return (60 * hour + minute - zone) * MINUTE + second * SECOND + nanoseconds

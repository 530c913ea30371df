import pytest

from volcfast._core.errors import InputError
from volcfast._core.time import format_time
from volcfast._tables.values import parse_latitude, parse_longitude, parse_number, parse_time


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2004-09-24T13:02:03.25Z", "13:02:03.250000"),
        ("2004-09-24 13:02:03,25", "13:02:03.250000"),
        (" 2004/9/24 13:02 UTC", "13:02:00.000000"),
        ("2004-09-24t10:32:03-02:30", "13:02:03.000000"),
        ("2004-09-25T01:02:03+1200", "13:02:03.000000"),
        ("20040924T130203", "13:02:03.000000"),
        ("20040924 130203.5", "13:02:03.500000"),
        ("2004-268T13:02:03", "13:02:03.000000"),
        ("24.09.2004 13:02:03", "13:02:03.000000"),
        ("9/24/2004 1:02:03 PM", "13:02:03.000000"),
        ("9/24/2004 12:02 am", "00:02:00.000000"),
        ("24-Sep-2004 1:02", "01:02:00.000000"),
        ("September 24, 2004", "00:00:00.000000"),
        ("2004-09-23T23:59:60", "00:00:00.000000"),
        ("2004-09-24", "00:00:00.000000"),
    ],
)
def test_times(text, expected):
    assert format_time(parse_time(text)) == f"2004-09-24T{expected}Z"


def test_nanoseconds_are_kept():
    assert parse_time("1969-12-31T23:59:59.123456789") == 123_456_789 - 10**9


@pytest.mark.parametrize(
    ("parse", "text", "expected"),
    [
        (parse_number, "\u22121,5e3", -1500),
        (parse_number, "1\u00a0432,5", 1432.5),
        (parse_number, "1.234.567,5", 1234567.5),
        (parse_number, "1,432.5", 1432.5),
        (parse_latitude, "\uff13\uff18\uff0e\uff15\uff33", -38.5),
        (parse_latitude, "38.675 S", -38.675),
        (parse_latitude, "s38,675°", -38.675),
        (parse_latitude, "38°40'30\"S", -38.675),
        (parse_latitude, "-0 30", -0.5),
        (parse_longitude, "71.5W", -71.5),
        (parse_longitude, "1e-3", 0.001),
        (parse_longitude, "288.5 E", -71.5),
    ],
)
def test_numbers_and_coordinates(parse, text, expected):
    assert parse(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("parse", "text", "reason"),
    [
        (parse_time, "01/02/2004 10:00", "day and month of '01/02/2004' are ambiguous"),
        (parse_time, "24/09/04", "four-digit year"),
        (parse_time, "2004-02-30", "not a time"),
        (parse_time, "2003-366", "not a time"),
        (parse_time, "2004-09-24 25:00", "not a time"),
        (parse_time, "2004-09-24 10:00 PST", "not a time"),
        (parse_time, "38254.5", "not a time"),
        (parse_time, "00:12.6", "not a time"),
        (parse_time, "", "not a time"),
        (parse_number, "nan", "not a number"),
        (parse_number, "1e999", "not a number"),
        (parse_number, "1,2,3", "not a number"),
        (parse_latitude, "-122.19", "swapped"),
        (parse_latitude, "38.6 W", "not in degrees N or S"),
        (parse_latitude, "-38.6 N", "contradicts"),
        (parse_latitude, "38 75", "impossible minutes"),
        (parse_longitude, "562000", "outside"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(parse, text, reason):
    with pytest.raises(InputError, match=reason):
        parse(text)

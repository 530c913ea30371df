import pytest

from volcfast._core.time import format_time
from volcfast._tables.values import parse_time


@pytest.mark.parametrize(
    ("time_ns", "text"),
    [
        (1_095_984_012_630_000_499, "2004-09-24T00:00:12.630000Z"),
        (1_095_983_999_999_999_500, "2004-09-24T00:00:00.000000Z"),
        (-1000, "1969-12-31T23:59:59.999999Z"),
        (parse_time("9999-12-31T23:59:59.9999999"), "9999-12-31T23:59:59.000000Z"),
        (parse_time("0001-01-01T00:00:00+01:00"), "0001-01-01T00:00:00.000000Z"),
    ],
)
def test_times_are_rounded_to_the_microsecond_over_the_whole_calendar(time_ns, text):
    assert format_time(time_ns) == text

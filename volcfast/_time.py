"""Time is integer nanoseconds since 1970 UTC, in half-open intervals."""

from datetime import UTC, datetime, timedelta

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_ns(seconds: float) -> int:
    """A duration in seconds as nanoseconds."""
    return round(float(seconds) * SECOND)


def format_time(time_ns: int) -> str:
    """ISO 8601 in UTC, to the microsecond: 2004-09-24T00:00:12.630000Z."""
    moment = EPOCH + timedelta(microseconds=(int(time_ns) + 500) // 1000)
    return moment.isoformat(timespec="microseconds").replace("+00:00", "Z")

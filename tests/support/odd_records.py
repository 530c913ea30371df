"""The ways in which one 512-byte miniSEED 2 record can be wrong."""


def _patched(offset, value):
    return lambda record: record[:offset] + value + record[offset + len(value) :]


def _length_byte(record):
    return record.index(b"\x03\xe8", 48) + 6  # in blockette 1000


ODDITIES = {
    "an hour of 99": _patched(24, b"\x63"),
    "a day of 999": _patched(22, (999).to_bytes(2)),
    "the year 1970": _patched(20, (1970).to_bytes(2)),
    "the year 2099": _patched(20, (2099).to_bytes(2)),
    "too many samples": _patched(30, (60_000).to_bytes(2)),
    "no rate": _patched(32, bytes(4)),
    "a blockette past the end": _patched(46, (9999).to_bytes(2)),
    "too long a length": lambda record: _patched(_length_byte(record), b"\x0c")(record),
    "too short a length": lambda record: _patched(_length_byte(record), b"\x07")(record),
    "an absurd length": lambda record: _patched(_length_byte(record), b"\x63")(record),
    "an unknown encoding": lambda record: _patched(_length_byte(record) - 2, b"\x63")(record),
    "cut short": lambda record: record[:200],
    "only zeros": lambda record: bytes(512),
    "not miniSEED": lambda record: b"\xfe\xed" * 256,
}


def with_fraction_10000(record):
    """The same time, if it is a whole second, written as the second before and 10000 / 10000."""
    return _patched(26, bytes([record[26] - 1, 0]) + (10_000).to_bytes(2))(record)

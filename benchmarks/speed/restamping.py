"""Repeating a recording at later times, without encoding it again."""

import numpy as np


def later(records, record_length, *, days=0, hours=0):
    """Big-endian miniSEED 2 with its stamps moved on, which must not pass a day's or year's end."""
    fields = {"names": ["day", "hour"], "formats": [">u2", "u1"], "offsets": [22, 24]}
    data = bytearray(records)
    stamps = np.frombuffer(data, np.dtype(fields | {"itemsize": record_length}))
    stamps["day"] += days
    stamps["hour"] += hours
    return bytes(data)

"""Listing the records in a buffer of miniSEED 2 or 3, and finding those that follow on in time.

Layouts are from the SEED 2.4 manual and the FDSN miniSEED 3 specification.
"""

from typing import Any

import numpy as np

from volcfast_kernels.mseed.binary import (
    crc32c,
    crc32c_word,
    read_int16,
    read_int32,
    read_int64,
    read_uint16,
    read_uint32,
)
from volcfast_kernels.simd.jit import inline, kernel, subroutine
from volcfast_kernels.simd.vectors import address

RECORD = np.dtype(
    [
        ("start", "i8"),  # the record is data[start:end], and its samples data[payload:end]
        ("payload", "i8"),
        ("end", "i8"),
        ("stream", "i8"),  # a hash of the channel's codes and the encoding
        ("start_ns", "i8"),
        ("rate", "f8"),
        ("count", "i8"),
        ("encoding", "i4"),
        ("big_endian", "i4"),
    ]
)
RUN = np.dtype(
    [
        ("first", "i8"),  # the run is the records of one stream among rows first..last
        ("last", "i8"),
        ("count", "i8"),
        ("earliest", "f8"),  # how far record times stray from the running count, in samples
        ("latest", "f8"),
    ]
)

# Why a scan stopped: the buffer ends inside a record, a full parser must look, or it is no record.
GOOD, INCOMPLETE, UNUSUAL, INVALID = range(4)

TEXT, INT16, INT32, FLOAT32, FLOAT64, STEIM1, STEIM2 = 0, 1, 3, 4, 5, 10, 11
SHORTEST_RECORD = 40
RATE_TOLERANCE = 1e-4  # rates this close are one rate, as in libmseed

# Where the fields of each version's fixed header start, in bytes.
V2_CODES, V2_DATE = 8, 20  # the codes end where the date starts
_V2_TICKS, _V2_COUNT, _V2_RATE_FACTOR, _V2_RATE_MULTIPLIER = 28, 30, 32, 34
V2_ACTIVITY, _V2_CORRECTION, _V2_PAYLOAD, _V2_BLOCKETTES, _V2_HEADER = 36, 40, 44, 46, 48
_V3_NANOSECONDS, V3_DATE, _V3_ENCODING, _V3_RATE, _V3_COUNT, _V3_CRC = 4, 8, 15, 16, 24, 28
V3_CODES_LENGTH, _V3_EXTRAS_LENGTH, _V3_PAYLOAD_LENGTH = 33, 34, 36

_RATE_BLOCKETTE, _FORMAT_BLOCKETTE, _MICROSECOND_BLOCKETTE = 100, 1000, 1001
_TICK_NS, _SECOND_NS = 100_000, 1_000_000_000
_DAYS_BEFORE_1970 = 719_162  # since the year 1
_LONGEST_RECORD = 10 << 20
_CRC_MASK = 2**32 - 1


@kernel
def scan_records(
    data: np.ndarray, start: int, verify: bool, records: np.ndarray
) -> tuple[int, int]:
    """Fill `records` with the consecutive records from byte `start`; return (count, why stopped).

    `records` has room for one more than can fit. `verify` checks version 3's CRC.
    """
    memory, size = address(data, 0), len(data)
    row = usual_length = 0
    while size - start >= SHORTEST_RECORD:
        record = records[row]
        record.start = start
        if read_uint32(memory, start, True) >> 8 == 0x4D5303:  # "MS", 3
            status = _parse_version3(memory, size, verify, record)
        else:
            status = _parse_version2(memory, size, usual_length, record)
        if status != GOOD:
            return row, status
        start, usual_length = record.end, record.end - start
        row += 1
    return row, INCOMPLETE


@kernel
def find_runs(records: np.ndarray, runs: np.ndarray) -> int:
    """Fill `runs` with each stream's stretches of records that keep time; return their number.

    A record keeps time if it starts within half a sample of the count from its run's start.
    """
    found = 0
    for row in range(len(records)):
        record = records[row]
        if record.count == 0:
            continue
        newest = found - 1
        while newest >= 0 and records[runs[newest].first].stream != record.stream:
            newest -= 1
        if newest >= 0:
            run = runs[newest]
            first = records[run.first]
            stray = (record.start_ns - first.start_ns) * first.rate / 1e9 - run.count
            if abs(stray) < 0.5 and abs(record.rate - first.rate) <= RATE_TOLERANCE * first.rate:
                run.last = row
                run.count += record.count
                run.earliest, run.latest = min(run.earliest, stray), max(run.latest, stray)
                continue
        run = runs[found]
        run.first, run.last, run.count, run.earliest, run.latest = row, row, record.count, 0, 0
        found += 1
    return found


@subroutine
def _parse_version2(data: Any, size: int, usual_length: int, record: Any) -> int:
    at = record.start
    if not _has_version2_signature(data, at):
        return INVALID
    if size - at < _V2_HEADER:
        return INCOMPLETE
    # The header's byte order is whichever gives a believable date.
    big = _is_date(data, at + V2_DATE, True)
    if big == _is_date(data, at + V2_DATE, False):
        return UNUSUAL if big else INVALID
    ticks = read_uint16(data, at + _V2_TICKS, big)
    if ticks * _TICK_NS > _SECOND_NS:  # a whole second is only a digitiser's rounding
        return INVALID
    if not data[at + V2_ACTIVITY] & 2:  # the time correction has not been applied yet
        ticks += read_int32(data, at + _V2_CORRECTION, big)
    record.start_ns = _whole_seconds_ns(data, at + V2_DATE, big) + _TICK_NS * ticks
    record.count = read_uint16(data, at + _V2_COUNT, big)
    factor = read_int16(data, at + _V2_RATE_FACTOR, big)
    record.rate = _nominal_rate(factor, read_int16(data, at + _V2_RATE_MULTIPLIER, big))
    record.payload = at + read_uint16(data, at + _V2_PAYLOAD, big)
    status = _parse_blockettes(data, size, big, record)
    # Nothing checks a record's length, and a wrong one would swallow the records that follow.
    if record.end - at != usual_length and _holds_header(data, at, min(record.end, size)):
        return INVALID
    if status == GOOD:
        record.stream = _hash(data, at + V2_CODES, at + V2_DATE, record.encoding)
    return INVALID if status == GOOD and _claims_too_much(record) else status


@inline
def _holds_header(data: Any, start: int, end: int) -> bool:
    """Whether another record starts where this one would end if it were shorter."""
    length = 64
    while start + length + _V2_HEADER <= end:
        at = start + length
        dated = _is_date(data, at + V2_DATE, True) or _is_date(data, at + V2_DATE, False)
        if dated and _has_version2_signature(data, at):
            return True
        length *= 2
    return False


@inline
def _claims_too_much(record: Any) -> bool:
    """No encoding packs two samples into a byte."""
    return record.count > 2 * max(record.end - record.payload, 0)


@inline
def _parse_blockettes(data: Any, size: int, big: bool, record: Any) -> int:
    """Each holds its kind, the offset of the next, and from its fifth byte what it says."""
    record.end = 0
    parsed = _V2_HEADER
    offset = read_uint16(data, record.start + _V2_BLOCKETTES, big)
    while offset:
        at = record.start + offset
        if offset < parsed:
            return UNUSUAL
        if at + 8 > size:
            return INCOMPLETE
        kind = read_uint16(data, at, big)
        if kind == _FORMAT_BLOCKETTE:
            if not 6 <= data[at + 6] <= 20:  # the length, as a power of 2
                return UNUSUAL
            record.encoding, record.big_endian = data[at + 4], data[at + 5] != 0
            record.end = record.start + (1 << data[at + 6])
        elif kind == _MICROSECOND_BLOCKETTE:
            record.start_ns += 1000 * np.int8(data[at + 5])
        elif kind == _RATE_BLOCKETTE:
            record.rate = np.uint32(read_uint32(data, at + 4, big)).view(np.float32)
        parsed = offset + 8
        offset = read_uint16(data, at + 2, big)
    header_end = record.start + parsed
    if header_end > record.end or (record.count and not header_end <= record.payload < record.end):
        return UNUSUAL
    return GOOD if record.end <= size else INCOMPLETE


@subroutine
def _parse_version3(data: Any, size: int, verify: bool, record: Any) -> int:
    at = record.start
    codes_end = at + SHORTEST_RECORD + data[at + V3_CODES_LENGTH]
    record.payload = codes_end + read_uint16(data, at + _V3_EXTRAS_LENGTH, False)
    record.end = record.payload + read_uint32(data, at + _V3_PAYLOAD_LENGTH, False)
    record.count = read_uint32(data, at + _V3_COUNT, False)
    if record.end - at > _LONGEST_RECORD or _claims_too_much(record):
        return INVALID
    if record.end > size:
        return INCOMPLETE
    if verify and _checksum(data, at, record.end) != read_uint32(data, at + _V3_CRC, False):
        return INVALID
    nanoseconds = read_uint32(data, at + _V3_NANOSECONDS, False)
    if nanoseconds > _SECOND_NS or not _is_time_of_day(data, at + V3_DATE):
        return INVALID
    if not _is_date(data, at + V3_DATE, False):
        return UNUSUAL
    record.start_ns = _whole_seconds_ns(data, at + V3_DATE, False) + nanoseconds
    rate = np.int64(read_int64(data, at + _V3_RATE, False)).view(np.float64)
    record.rate = -1 / rate if rate < 0 else rate  # a negative one is a period
    record.encoding = data[at + _V3_ENCODING]
    record.big_endian = record.encoding >= STEIM1
    record.stream = _hash(data, at + SHORTEST_RECORD, codes_end, record.encoding)
    return GOOD


@inline
def _has_version2_signature(data: Any, at: int) -> bool:
    """Six digits or blanks, a quality letter and a blank, and a possible time of day."""
    for digit in range(at, at + 6):
        if not (ord("0") <= data[digit] <= ord("9") or _is_blank(data[digit])):
            return False
    quality = data[at + 6]
    known = quality == ord("D") or quality == ord("M") or ord("Q") <= quality <= ord("R")
    return known and _is_time_of_day(data, at + V2_DATE) and _is_blank(data[at + 7])


@inline
def _is_time_of_day(data: Any, date: int) -> bool:
    return data[date + 4] < 24 and data[date + 5] < 60 and data[date + 6] <= 60


@inline
def _is_blank(byte: int) -> bool:
    """A space or a zero."""
    return byte & ~ord(" ") == 0


@inline
def _is_date(data: Any, at: int, big: bool) -> bool:
    year, day = read_uint16(data, at, big), read_uint16(data, at + 2, big)
    return 1900 <= year <= 2100 and 1 <= day <= 366


@inline
def _whole_seconds_ns(data: Any, at: int, big: bool) -> int:
    """Both versions store the year, the day of the year, the hour, the minute and the second."""
    years = read_uint16(data, at, big) - 1
    days = 365 * years + years // 4 - years // 100 + years // 400 - _DAYS_BEFORE_1970
    days += read_uint16(data, at + 2, big) - 1
    return (((days * 24 + data[at + 4]) * 60 + data[at + 5]) * 60 + data[at + 6]) * _SECOND_NS


@inline
def _nominal_rate(factor: int, multiplier: int) -> float:
    """Negative numbers divide."""
    rate = -1 / factor if factor < 0 else float(factor)
    return rate / -multiplier if multiplier < 0 else rate * max(multiplier, 1)


@inline
def _hash(data: Any, start: int, end: int, seed: int) -> int:
    """FNV-1a, 64 bits."""
    state = (0x4BF29CE484222325 ^ seed) * 0x100000001B3
    for at in range(start, end):
        state = (state ^ data[at]) * 0x100000001B3
    return state


@inline
def _checksum(data: Any, start: int, end: int) -> int:
    """A version 3 record's CRC, with its own field, which follows the count, taken as zero."""
    state = crc32c(np.int64(_CRC_MASK), data, start, start + _V3_COUNT)
    state = crc32c_word(state, read_uint32(data, start + _V3_COUNT, False))
    return crc32c(state, data, start + _V3_CRC + 4, end) ^ _CRC_MASK

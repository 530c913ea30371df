"""miniSEED records in memory. Kernels read the usual ones, and pymseed any that they doubt."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from volcfast._sources.missing import missing_value
from volcfast._sources.pieces import Piece, Request, Source, channel_name, is_waveform
from volcfast._sources.problems import Problems
from volcfast._time import format_time
from volcfast_kernels import mseed_headers as headers
from volcfast_kernels.mseed_samples import SCRATCH_SLACK, decode_run

_GEOSCOPE = (12, 13, 14)  # old gain-ranged encodings, which decode to floats
_DTYPES: dict[int, np.dtype] = {
    headers.TEXT: np.dtype("S1"),
    headers.FLOAT64: np.dtype(np.float64),
    **dict.fromkeys((headers.FLOAT32, *_GEOSCOPE), np.dtype(np.float32)),
}
_COUNTS = np.dtype(np.int32)
_LONGEST_UNSIZED_RECORD = 1 << 16  # without blockette 1000, only the next header ends a record


@dataclass(frozen=True)
class Records:
    """Consecutive, complete records: some bytes, and a row of `RECORD` for each record in them."""

    name: str
    data: np.ndarray
    table: np.ndarray

    def pieces(self, source: Source, problems: Problems) -> Iterator[Piece]:
        """The waveform in these records, which `source` will supply."""
        runs = np.empty(len(self.table), headers.RUN)
        runs = runs[: headers.find_runs(self.table, runs)]
        for row, _, count, earliest, latest in runs.tolist():
            start, _, _, _, start_ns, rate, _, encoding, _ = self.table[row].item()
            channel, dtype = _channel_at(self.data, start), _DTYPES.get(encoding, _COUNTS)
            if is_waveform(channel, rate, dtype, problems):
                yield Piece(channel, start_ns, rate, count, dtype, source, row, (earliest, latest))

    def fill(self, requests: Sequence[Request], problems: Problems) -> None:
        """Decode samples. Those of a corrupt record are marked as missing."""
        scratch = np.empty(2 * self.table["count"].max() + SCRATCH_SLACK, np.int32)
        failures = np.empty((len(self.table), 2), np.int64)
        for piece, skip, out in requests:
            rows = self.table[piece.key :]
            failed = decode_run(self.data, rows, skip, out.view(np.int32), scratch, failures)
            for row, position in failures[:failed].tolist():
                record = rows[row]
                target = out[max(position, 0) : position + record["count"]]
                samples = _unpack(self.data[record["start"] : record["end"]])
                if samples is not None and len(samples) == record["count"]:
                    target[:] = samples[max(-position, 0) :][: len(target)]
                else:
                    target[:] = missing_value(out.dtype)
                    where = f"of {piece.channel}, first at {format_time(record['start_ns'])}"
                    problems.damage(self.name, "cannot decode records", where)


def scan(data: np.ndarray, *, final: bool, verify: bool = True) -> tuple[np.ndarray, int]:
    """The table of the consecutive records that start `data`, and why there are no more.

    `data` is read-only uint8. `final` says that no bytes will follow it.
    """
    table = np.empty(len(data) // headers.SHORTEST_RECORD + 1, headers.RECORD)
    rows = start = 0
    while True:
        found, status = headers.scan_records(data, start, verify, table[rows:])
        rows += found
        start = int(table["end"][rows - 1]) if rows else start
        if status == headers.UNUSUAL:
            status = _parse_unusual(data, start, final, table[rows:])
        if status != headers.GOOD:
            return table[:rows], status
        start = int(table["end"][rows])
        rows += 1


def _parse_unusual(data: np.ndarray, start: int, final: bool, table: np.ndarray) -> int:
    """Fill the table's first row through pymseed, and return the record's status."""
    if not final and len(data) - start < _LONGEST_UNSIZED_RECORD:
        return headers.INCOMPLETE
    if (record := _parse(data[start:], unpack=False)) is None:
        return headers.INVALID
    end = start + record.reclen
    stream = zlib.crc32(f"{_channel_at(data, start)} {record.encoding}".encode())
    # An empty payload makes the decoding kernel hand the record back.
    timing = (record.starttime, record.samprate, record.samplecnt)
    table[0] = (start, end, end, stream, *timing, record.encoding, True)
    return headers.GOOD


def _parse(data: np.ndarray, *, unpack: bool) -> Any:
    """pymseed's reading of the record that starts `data`, or None if it refuses."""
    import pymseed

    try:
        return next(pymseed.MS3Record.from_buffer(data, unpack_data=unpack))
    except (pymseed.PymseedError, UnicodeError):
        return None


def _unpack(data: np.ndarray) -> np.ndarray | None:
    import pymseed

    record = _parse(data, unpack=True)
    # libmseed only warns when Steim differences do not add up, but the samples are wrong.
    if record is None or any("integrity" in line for line in pymseed.get_error_messages()):
        return None
    return record.np_datasamples.copy()


def _channel_at(data: np.ndarray, start: int) -> str:
    if data[start] == ord("M"):
        codes = start + headers.SHORTEST_RECORD
        length = int(data[start + headers.V3_CODES_LENGTH])
        return _version3_channel(data[codes : codes + length].tobytes())
    return _version2_channel(data[start + headers.V2_CODES : start + headers.V2_DATE].tobytes())


@lru_cache(maxsize=4096)
def _version2_channel(codes: bytes) -> str:
    text = codes.decode("latin-1")
    station, location, channel, network = text[:5], text[5:7], text[7:10], text[10:]
    return channel_name((network, station, location, channel))


@lru_cache(maxsize=4096)
def _version3_channel(identifier: bytes) -> str:
    """From FDSN:NET_STA_LOC_B_S_SS; any other identifier is taken as a station's code."""
    text = identifier.decode("latin-1")
    codes = text.rpartition(":")[2].split("_")
    if len(codes) < 4:
        return channel_name(("", text, "", ""))
    joint = "" if all(len(code) <= 1 for code in codes[3:]) else "_"
    return channel_name((*codes[:3], joint.join(codes[3:])))

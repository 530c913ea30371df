import struct

import numpy as np
import pymseed
import pytest
from pymseed import DataEncoding

from tests.reference.miniseed import crc32c, random_steim_record, version2_header
from volcfast_kernels.mseed import headers
from volcfast_kernels.mseed.samples import SCRATCH_SLACK, decode_run

GUARD = 12345


def scan(raw):
    table = np.zeros(len(raw) // headers.SHORTEST_RECORD + 1, headers.RECORD)
    rows, status = headers.scan_records(np.frombuffer(raw, np.uint8), 0, True, table)
    return table[:rows], status


def decode(raw, skip=0, count=None, dtype=np.int32):
    """The samples and the failures, having checked that nothing else was written to."""
    table, _ = scan(raw)
    out = np.full((table["count"].sum() - skip if count is None else count) + 2, GUARD, dtype)
    scratch = np.full(2 * table["count"].max() + SCRATCH_SLACK + 64, GUARD, np.int32)
    failures = np.zeros((len(table), 2), np.int64)
    data = np.frombuffer(raw, np.uint8)
    failed = decode_run(data, table, skip, out[1:-1].view(np.int32), scratch[:-64], failures)
    assert out[0] == out[-1] == GUARD
    assert (scratch[-64:] == GUARD).all()
    return out[1:-1], failures[:failed].tolist()


def packed_by_pymseed(samples, encoding, version, rate=100.0):
    traces = pymseed.MS3TraceList()
    kind = {"int32": "i", "float32": "f", "float64": "d"}[samples.dtype.name]
    traces.add_data("FDSN:XX_TEST__H_H_Z", samples, kind, rate, starttime=1_234_567_890_123_456_000)
    return b"".join(
        traces.generate(max_record_length=512, encoding=encoding, format_version=version)
    )


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("level", [1, 2])
def test_any_window_of_random_steim_words_matches_the_reference(level, order):
    rng = np.random.default_rng(level)
    records, samples = zip(*(random_steim_record(rng, level, order) for _ in range(8)), strict=True)
    raw, expected = b"".join(records), np.concatenate(samples)
    for first, last in [(0, len(expected)), *np.sort(rng.integers(len(expected), size=(20, 2)))]:
        decoded, failures = decode(raw, int(first), last - first)
        assert failures == []
        np.testing.assert_array_equal(decoded, expected[first:last])
    by_pymseed = pymseed.MS3Record.parse(records[0], unpack_data=True)
    np.testing.assert_array_equal(by_pymseed.np_datasamples, samples[0])


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize(("encoding", "stored"), [(1, "i2"), (3, "i4"), (4, "f4"), (5, "f8")])
def test_uncompressed_samples(encoding, stored, order):
    samples = (np.random.default_rng(0).normal(size=24) * 3000).astype(order + stored)
    raw = (version2_header(order, 24, encoding, 256) + samples.tobytes()).ljust(256, b"\0")
    decoded, failures = decode(raw * 2, 20, 10, "i4" if stored == "i2" else stored)
    assert failures == []
    np.testing.assert_array_equal(decoded, np.r_[samples[20:], samples[:6]])


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("rate", [100.0, 99.99999, 0.1])
@pytest.mark.parametrize("encoding", ["STEIM1", "STEIM2", "INT16", "INT32", "FLOAT32", "FLOAT64"])
def test_headers_and_samples_agree_with_pymseed(encoding, rate, version):
    dtype = encoding.lower() if "FLOAT" in encoding else "int32"
    samples = (np.random.default_rng(1).normal(size=3000) * np.geomspace(1, 5000, 3000)).astype(
        dtype
    )
    raw = packed_by_pymseed(samples, DataEncoding[encoding], version, rate)
    expected = [(r.starttime, r.samprate, r.samplecnt) for r in pymseed.MS3Record.from_buffer(raw)]
    assert scan(raw)[0][["start_ns", "rate", "count"]].tolist() == expected
    np.testing.assert_array_equal(decode(raw, dtype=dtype)[0], samples)


@pytest.mark.parametrize("flags", [0, 2])
@pytest.mark.parametrize("rate", [(50, 2), (-10, 1), (-10, -6), (32760, -819), (-5, 3), (40, 0)])
def test_version_2_times_and_rates_agree_with_pymseed(rate, flags):
    raw = version2_header(">", 1, 3, 128, rate=rate, correction=-70, flags=flags).ljust(128, b"\0")
    [record], expected = scan(raw)[0], pymseed.MS3Record.parse(raw)
    assert record["start_ns"] == expected.starttime
    assert record["rate"] == pytest.approx(expected.samprate, rel=1e-15)


def test_a_version_3_record_must_match_its_checksum():
    raw = bytearray(packed_by_pymseed(np.arange(9, dtype=np.int32), DataEncoding.INT32, 3))
    raw[-1] ^= 1
    assert scan(bytes(raw))[1] == headers.INVALID
    raw[28:32] = struct.pack("<I", crc32c(raw[:28] + bytes(4) + raw[32:]))
    assert decode(bytes(raw))[0][-1] == 8 + 2**24


def test_a_corrupt_record_is_listed_and_its_neighbours_decoded():
    record, samples = random_steim_record(np.random.default_rng(2), 2, ">")
    corrupt = record[:303] + bytes([record[303] ^ 1]) + record[304:]
    decoded, failures = decode(record + corrupt + record)
    assert failures == [[1, len(samples)]]
    assert decoded[: len(samples)].tolist() == decoded[2 * len(samples) :].tolist() == samples


def test_every_truncation_is_incomplete():
    version3 = packed_by_pymseed(np.arange(9, dtype=np.int32), DataEncoding.STEIM2, 3)
    for record in (random_steim_record(np.random.default_rng(3), 2, ">")[0], version3):
        for size in range(len(record)):
            table, status = scan(record + record[:size])
            assert (len(table), status) == (1, headers.INCOMPLETE)


def test_mutated_headers_never_lead_outside_the_buffers():
    rng = np.random.default_rng(4)
    record = np.frombuffer(random_steim_record(rng, 2, ">")[0], np.uint8)
    accepted = 0
    for _ in range(2000):
        mutated = record.copy()
        mutated[rng.integers(28, 80, 2)] = rng.integers(256, size=2)
        table, _ = scan(mutated.tobytes())
        if len(table) and table["count"][0]:
            assert 0 < table["payload"][0] < table["end"][0] <= len(record)
            decode(mutated.tobytes(), dtype="f8" if table["encoding"][0] == 5 else "i4")
            accepted += 1
    assert accepted > 500


def test_runs_follow_each_stream_and_break_at_half_a_sample():
    table = np.zeros(7, headers.RECORD)
    table["rate"], table["count"] = 1.0, 10
    table["stream"] = [1, 2, 1, 2, 1, 1, 1]
    table["start_ns"] = np.array([0, 0, 10.25, 11, 19.875, 30.5, 40.5]) * 1e9
    runs = np.zeros(7, headers.RUN)
    found = runs[: headers.find_runs(table, runs)].tolist()
    assert found == [(0, 4, 30, -0.125, 0.25), (1, 1, 10, 0, 0), (3, 3, 10, 0, 0), (5, 6, 20, 0, 0)]

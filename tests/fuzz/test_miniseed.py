"""One record of five is damaged. The decoder stays in bounds, and agrees with libmseed."""

import signal
import subprocess
import sys
from collections import Counter
from functools import cache

import numpy as np
import pymseed
import pytest

from tests.fuzz.guard_pages import Guarded
from tests.fuzz.mutations import cases, mutate_bytes
from tests.reference.miniseed import signed_version3
from tests.sources.made_up import START, save
from volcfast._sources import flaws, records
from volcfast._sources.missing import MissingFilter
from volcfast._sources.packets import PacketDecoder
from volcfast._sources.waveforms import Waveforms
from volcfast_kernels.mseed import headers as mseed_headers

ENCODINGS = {
    "STEIM1": "i",
    "STEIM2": "i",
    "INT16": "i",
    "INT32": "i",
    "FLOAT32": "f",
    "FLOAT64": "d",
}


@pytest.fixture(autouse=True)
def guard_pages(monkeypatch):
    for module, names in (
        (mseed_headers, ("scan_records", "find_runs")),
        (records, ("decode_run",)),
        (flaws, ("find_artefacts", "count_undecided")),
    ):
        for name in names:
            monkeypatch.setattr(module, name, Guarded(getattr(module, name)))


def test_the_guard_pages_catch_one_sample_too_many():
    script = """
import numba, numpy
from tests.fuzz.guard_pages import Guarded
Guarded(numba.njit(lambda samples: samples[len(samples)]))(numpy.ones(5))
"""
    status = subprocess.run([sys.executable, "-c", script], check=False).returncode
    assert -status in (signal.SIGSEGV, signal.SIGBUS)


@cache
def sample_records(encoding, version, length):
    kind, traces = ENCODINGS[encoding], pymseed.MS3TraceList()
    noise = np.random.default_rng(0).normal(size=9000) * np.resize(np.geomspace(2, 5000, 90), 9000)
    traces.add_data("FDSN:XX_ONE__H_H_Z", noise.astype(kind), kind, 100.0, starttime=START + 7000)
    options = {"encoding": pymseed.DataEncoding[encoding], "format_version": version}
    return list(traces.generate(max_record_length=length, **options))[:5]


def by_libmseed(record):
    """(start, rate, the samples' bytes), or None if it refuses or doubts the record."""
    try:
        parsed = next(pymseed.MS3Record.from_buffer(record, unpack_data=True))
    except (pymseed.PymseedError, StopIteration):
        return None
    if any("integrity" in line for line in pymseed.get_error_messages()):
        return None
    return parsed.starttime, parsed.samprate, parsed.np_datasamples.tobytes()


def by_volcfast(blocks):
    """The same of blocks, without those whose samples are all marked as missing."""
    with np.errstate(invalid="ignore"):
        kept = [b for b in blocks if not (np.isnan(b.samples) | (b.samples == -(2**31))).all()]
    return [(block.start_ns, block.sampling_rate, block.samples.tobytes()) for block in kept]


def check_packet(damaged, original):
    """A packet's samples are libmseed's, or the undamaged ones, or else a problem is named."""
    decoder = PacketDecoder("feed")
    ours, theirs = by_volcfast(decoder.decode(damaged)), by_libmseed(damaged)
    if decoder.problems.found:
        return "named"
    if not ours:
        assert theirs is None or not theirs[2]
        return "empty"
    start_ns, rate, samples = ours[0]
    if theirs is None:
        assert by_libmseed(original)[2].startswith(samples)
        return "unharmed"
    assert (start_ns, rate, samples) == (theirs[0], pytest.approx(theirs[1], rel=1e-12), theirs[2])
    return "equal"


def check_pipe(rng, made, position):
    """However the bytes are cut, every other record comes through."""
    stream, size = b"".join(made), rng.choice([61, 512, 10_000])
    decoder, live = PacketDecoder("pipe"), MissingFilter()
    chunks = [stream[at : at + size] for at in range(0, len(stream), size)]
    blocks = [each for chunk in chunks for each in decoder.decode(chunk, final=False)]
    for block in blocks:
        live.push(block)
    delivered = b"".join(block.samples.tobytes() for block in blocks)
    for record in made[:position] + made[position + 1 :]:
        assert by_libmseed(record)[2] in delivered


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_damaged_record(tmp_path, encoding, version):
    outcomes = Counter()
    for rng in cases(150):
        made, position = (
            list(sample_records(encoding, version, rng.choice([256, 512]))),
            rng.randrange(3),
        )
        original, damaged = made[position], mutate_bytes(rng, made[position], head=80)
        # With a true checksum, the damage reaches the rest of version 3's parser.
        signed = version == 3 and len(damaged) > 40 and rng.random() < 0.8
        made[position] = signed_version3(damaged) if signed else damaged
        try:
            outcomes[check_packet(made[position], original)] += 1
            check_pipe(rng, made, position)
            assert any(batch for _, batch in Waveforms(save(tmp_path / "a", *made)).batches())
        except Exception as error:
            error.add_note(f"seed {rng.seed_used}")
            raise
    assert min(outcomes["named"], outcomes["equal"]) > 5

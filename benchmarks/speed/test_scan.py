"""Scanning a network with templates: against release 0.1 and EQcorrscan, on threads, and live."""

import os
import sys
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from benchmarks.recordings import CATALOGUED, DATA
from benchmarks.speed.peer_process import peer_process
from benchmarks.speed.scan_peer import packed
from benchmarks.speed.test_correlation_scale import network_hour, network_templates
from volcfast import TemplateScanner, cut_templates, read_catalog
from volcfast._core.threads import thread_count
from volcfast._core.time import HOUR, SECOND
from volcfast._denoise.filters import bandpass
from volcfast._sources.waveforms import Waveforms

RELEASE_VARIABLE = "VOLCFAST_RELEASE_CHECKOUT"
DAY_TITLE = "Scan of 100 templates x 8 channels x one day"


@pytest.fixture(scope="module")
def templates():
    return network_templates()


@pytest.fixture(scope="module")
def day():
    return [network_hour(hour) for hour in range(24)]


@pytest.fixture
def release(tmp_path):
    """Make a `PeerCall` in which release 0.1 scans batches of blocks with the same templates."""
    if not (checkout := os.environ.get(RELEASE_VARIABLE)):
        pytest.skip(f"set {RELEASE_VARIABLE} to a checkout of release 0.1")
    with peer_process(sys.executable, tmp_path) as prepare:
        yield lambda templates, batches: prepare(
            "scan_peer:with_release",
            checkout=str(Path(checkout).resolve()),
            **packed(templates, batches),
        )


def scan(templates, batches, threads=1):
    scanner = TemplateScanner(templates, threads=threads)
    return [event for batch in batches for event in scanner.push(batch)] + scanner.flush()


def scores_of(events):
    return {(event.time_ns, event.match.template): event.match.score for event in events}


def peer_scores(times, names, scores):
    return dict(zip(zip(times.tolist(), names.tolist(), strict=True), scores, strict=True))


def test_against_release(race, release, templates, day):
    peer = release(templates, day)
    assert scores_of(scan(templates, day)) == pytest.approx(peer_scores(**peer()), abs=1e-4)
    peers = {"release 0.1": peer}
    race(DAY_TITLE, ours=lambda: scan(templates, day), peers=peers, target=4, rounds=3)


def test_matches_on_real_recordings(record, release):
    """Release 0.1 did not mend spikes, which explains a few of the differences."""
    if not DATA.is_dir():
        pytest.skip(f"there are no real recordings in {DATA}")
    kept = total = extra = 0
    for name, site in CATALOGUED.items():
        source, events = Waveforms(DATA / name / "waveforms"), DATA / name / "catalog.csv"
        templates = cut_templates(read_catalog(events), source, band=site.band)
        batches = [list(source.read())]
        theirs = peer_scores(**release(templates, batches)())
        ours = scores_of(scan(templates, batches))
        same = len(ours.keys() & theirs.keys())
        record(f"Matches of release 0.1 on {name}", f"{same} of {len(theirs)}")
        kept, total, extra = kept + same, total + len(theirs), extra + len(ours) - same
    figure = f"{kept / total:.2%} of {total}, and {extra} others"
    title = "Matches of release 0.1 with the same sample and template"
    record(title, figure, target="99.5%", met=kept >= 0.995 * total)


@pytest.mark.skipif(thread_count(None) < 2, reason="there is one core")
def test_two_threads(race, templates, day):
    assert scan(templates, day, 2) == scan(templates, day)
    peers = {"one thread": lambda: scan(templates, day)}
    race(
        f"{DAY_TITLE} on two threads", ours=lambda: scan(templates, day, 2), peers=peers, target=1.7
    )


def test_against_eqcorrscan(race, templates):
    """EQcorrscan gets filtered data and stops at the sums, whereas we also filter and pick."""
    module = pytest.importorskip("eqcorrscan.utils.correlate", reason="EQcorrscan is not installed")
    blocks = network_hour(1)
    data = {block.channel: bandpass(block.samples, 100, templates[0].band) for block in blocks}
    firsts = [min(trace.start_ns for trace in template.traces) for template in templates]
    traces, pads = defaultdict(list), defaultdict(list)
    for template, first_ns in zip(templates, firsts, strict=True):
        for trace in template.traces:
            traces[trace.channel].append(trace.samples)
            pads[trace.channel].append((trace.start_ns - first_ns) * 100 // SECOND)

    def peer(size):
        arrays = {name: np.array(rows) for name, rows in traces.items()}
        inputs = arrays, dict(data), pads, list(data)
        return module.fftw_multi_normxcorr(*inputs, cores_inner=1, cores_outer=1, fft_len=size)[0]

    events = scan(templates, [blocks])
    for template, first_ns, row, event in zip(templates, firsts, peer(4096), events, strict=True):
        found_ns = first_ns + event.time_ns - template.event.time_ns
        assert row.argmax() == (found_ns - HOUR) * 100 // SECOND
        assert row.max() / len(blocks) == pytest.approx(event.match.score, abs=1e-4)
    peers = {f"EQcorrscan (frames of {size})": partial(peer, size) for size in (2048, 4096, 8192)}
    title = "Scan of 100 templates x 8 channels x one hour"
    race(title, ours=lambda: scan(templates, [blocks]), peers=peers, rounds=2)


@pytest.mark.parametrize("window_s", [60, 120])
def test_live(record, templates, window_s):
    blocks, seconds = network_hour(1), range(HOUR, 2 * HOUR, SECOND)
    packets = [(start, block.cut(start, start + SECOND)) for start in seconds for block in blocks]
    scan(templates, [blocks])  # loads the kernels
    scanner = TemplateScanner(templates, window_s=window_s, threads=1)
    started = time.process_time()
    events = [event for start, packet in packets for event in scanner.push(packet, start)]
    share = (time.process_time() - started) / len(seconds)
    assert len(events + scanner.flush()) == 100
    title = f"Scan of 100 templates x 8 channels in one-second packets, windows of {window_s} s"
    record(title, f"{share:.3%} of a core", target="1%", met=share < 0.01)

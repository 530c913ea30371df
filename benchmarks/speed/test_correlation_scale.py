"""Correlation at full size: time and peak memory."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from volcfast import Block, Event, TemplateScanner, mncc_matrix
from volcfast._core.time import HOUR, SECOND
from volcfast._correlate.cutting import cut_templates

STATUS = Path("/proc/self/status")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def llaima_matrix(band=None):
    events = noise(3592, 6000)
    started = time.perf_counter()
    scores = mncc_matrix(events, band=band, sampling_rate=100, threads=1)
    elapsed = time.perf_counter() - started
    assert scores.diagonal().min() > 0.999
    return elapsed


def banded_llaima_matrix():
    return llaima_matrix((1, 10))


def network_hour(hour):
    """Eight channels of noise, with the same hundred events in every hour."""
    samples = noise(8, 360_000, seed=hour + 1)
    samples.reshape(8, 100, -1)[..., 1900:2200] += 5 * noise(8, 100, 300)
    return [Block(f"XX.S{n}..HHZ", hour * HOUR, 100.0, row) for n, row in enumerate(samples)]


def network_templates():
    events = [Event(str(n), (36 * n + 18) * SECOND) for n in range(100)]
    return cut_templates(events, network_hour(0), band=(1, 15))


def network_day():
    scanner, found, elapsed = TemplateScanner(network_templates(), threads=1), 0, 0.0
    for blocks in map(network_hour, range(24)):
        started = time.perf_counter()
        found += len(scanner.push(blocks))
        elapsed += time.perf_counter() - started
    assert found + len(scanner.flush()) == 2400
    return elapsed


@pytest.mark.skipif(not STATUS.exists(), reason="peak memory is read from Linux's /proc")
@pytest.mark.parametrize(
    ("job", "title", "limit_gb"),
    [
        (llaima_matrix, "Exact MNCC, all pairs of 3592 x 6000 samples", 1.5),
        (banded_llaima_matrix, "MNCC in 1-10 Hz, all pairs of 3592 x 6000 samples", 1.5),
        (network_day, "Scan of 100 templates x 8 channels x one day", 1.0),
    ],
)
def test_time_and_memory(record, job, title, limit_gb):
    command = [sys.executable, __file__, job.__name__]
    seconds, gigabytes = map(float, subprocess.check_output(command).split())
    figure = f"{seconds:.1f} s, {gigabytes:.2f} GB at the peak"
    record(title, figure, target=f"{limit_gb:g} GB", met=gigabytes < limit_gb)


if __name__ == "__main__":  # a process of its own, whose peak memory is the job's
    seconds = globals()[sys.argv[1]]()
    print(seconds, int(STATUS.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9)

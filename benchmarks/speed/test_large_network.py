"""`run` on a simulated day of 40 three-component stations at 100 Hz: peak memory, and time."""

import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

import volcfast
from benchmarks.speed.restamping import later
from volcfast._core.time import SECOND
from volcfast._simulate.network import volcano_network
from volcfast._sources.writing import encode_records

STATUS = Path("/proc/self/status")
MODULE = "benchmarks.speed.test_large_network"
NETWORK = volcano_network(40, radius_km=30, components="ZNE")
ORIGINS_S = 150 + 300 * np.arange(12)  # in every hour
RECORD_LENGTH = 4096


@pytest.fixture(scope="module")
def hour():
    """Each channel's miniSEED."""
    places = np.random.default_rng(0).uniform((-10, -10, 1), (10, 10, 8), (len(ORIGINS_S), 3))
    quakes = [
        NETWORK.source("vt", at, east_km=east, north_km=north, depth_km=depth)
        for at, (east, north, depth) in zip(ORIGINS_S, places, strict=True)
    ]
    return {
        block.channel: b"".join(encode_records(block, record_length=RECORD_LENGTH))
        for block in NETWORK.record(quakes, 3600)
    }


def run_repeated(hour, hours):
    """The seconds and peak gigabytes for so many copies of the hour, in one file per channel."""
    with TemporaryDirectory() as folder:  # pytest would keep the gigabyte
        for channel, records in hour.items():
            copies = (later(records, RECORD_LENGTH, hours=number) for number in range(hours))
            Path(folder, f"{channel}.mseed").write_bytes(b"".join(copies))
        output = subprocess.check_output([sys.executable, "-m", MODULE, folder])
    seconds, gigabytes, found_s = json.loads(output)
    origins_s = (3600 * np.arange(hours)[:, None] + ORIGINS_S).ravel()
    assert np.mean(np.abs(np.array(found_s) - origins_s[:, None]).min(axis=1) < 1) > 0.9
    assert len(found_s) <= 1.1 * len(origins_s) + hours  # each seam is a step on every channel
    return seconds, gigabytes


@pytest.mark.skipif(not STATUS.exists(), reason="peak memory is read from Linux's /proc")
def test_a_day_and_a_quarter_of_it(record, hour):
    run_repeated(hour, 1)  # so that neither compiles
    (quarter_s, quarter_gb), (day_s, day_gb) = run_repeated(hour, 6), run_repeated(hour, 24)
    title = "A day of 40 three-component stations"
    figure = f"{day_gb:.2f} GB at the peak; a quarter of it, {quarter_gb:.2f} GB"
    record(f"{title}: resident memory", figure, target="1 GB", met=day_gb < 1)
    figure = f"{day_s / quarter_s:.1f} times the time ({day_s:.1f} s against {quarter_s:.1f} s)"
    record(f"{title}, against a quarter", figure, target="4.4 times", met=day_s < 4.4 * quarter_s)


def measure(folder):
    """A first short run loads the kernels, whose fixed cost would hide a faster growth."""
    minutes = NETWORK.record([NETWORK.source("vt", 30)], 120)
    volcfast.run(minutes, stations=NETWORK.stations, threads=1)
    started = time.process_time()
    events = volcfast.run(folder, stations=NETWORK.stations, threads=1)
    seconds = time.process_time() - started
    gigabytes = int(STATUS.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return seconds, gigabytes, [(event.time_ns - NETWORK.start_ns) / SECOND for event in events]


if __name__ == "__main__":  # a process of its own, whose peak memory is the job's
    print(json.dumps(measure(sys.argv[1])))

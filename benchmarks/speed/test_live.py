"""`volcfast stream` as a process, on 8 simulated stations at 100 Hz in one-second packets."""

import json
import time
from dataclasses import replace
from subprocess import PIPE
from threading import Thread

import numpy as np
import psutil
import pytest

import volcfast
from tests.processes import started, wait_until
from tests.recordings import write_stations
from tests.seedlink_server import SeedLinkServer
from volcfast._catalog.store import Store
from volcfast._live.feeders import Packet, StandardInput
from volcfast._live.service import Service
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.warmup import warm_up
from volcfast._simulate.network import volcano_network
from volcfast._sources.writing import encode_records
from volcfast._time import HOUR, SECOND

NETWORK = volcano_network(8)


@pytest.fixture(scope="module")
def hour():
    """Twenty earthquakes and a tremor."""
    sources = [NETWORK.source(("vt", "lp")[k % 2], 100 + 150 * k) for k in range(20)]
    return NETWORK.record([*sources, NETWORK.source("tremor", 3150, duration_s=200)], 3600)


def records(blocks, seconds, shift_ns=0):
    return [
        (block.station.replace(".", "_"), record)
        for first in range(NETWORK.start_ns, blocks[0].end_ns, seconds * SECOND)
        for block in blocks
        for piece in [block.cut(first, first + seconds * SECOND)]
        for record in encode_records(replace(piece, start_ns=first + shift_ns), record_length=512)
    ]


def test_start_and_load_in_real_time(record, hour, tmp_path):
    stations = write_stations(tmp_path / "stations.csv", NETWORK.stations)
    with started("warmup") as warming:
        warming.wait()
    with SeedLinkServer(records(hour, 1)) as server:
        server.available, begun = 8 * 90, time.perf_counter()
        arguments = ("stream", server.address, "--stations", stations, "--out", tmp_path)
        with started(*arguments, stdout=PIPE) as process:
            wait_until(lambda: server.requests)
            ready_s, usage = time.perf_counter() - begun, psutil.Process(process.pid)
            time.sleep(3)
            cpu_s, begun = sum(usage.cpu_times()[:2]), time.perf_counter()
            for _ in range(8 * 60):
                server.available += 1
                time.sleep(1 / 8)
            share = (sum(usage.cpu_times()[:2]) - cpu_s) / (time.perf_counter() - begun)
            megabytes = usage.memory_info().rss / 1e6
            process.terminate()
            assert len(process.stdout.readlines()) == 1
    record("Live: ready, warm cache", f"{ready_s:.1f} s", target="3 s", met=ready_s < 3)
    record("Live: share of a core, in real time", f"{share:.2%}", target="1%", met=share < 0.01)
    record("Live: resident memory", f"{megabytes:.0f} MB", target="350 MB", met=megabytes < 350)


def test_latency(record, hour, tmp_path):
    """From handing over the packet that completes an event, through the commit, to its line."""
    analyst, latencies = Analyst(volcfast.Settings(), NETWORK.stations), []
    warm_up(analyst)

    def emit(line):
        if (event := json.loads(line))["type"] == "event":
            latencies.append((1e3 * (time.perf_counter() - handed_over), event["duration_s"]))

    with Store(tmp_path / "catalog.sqlite", {}) as store:
        service = Service(StandardInput(), analyst, store, emit, max_wait_s=60)
        for number in range(5):
            for _, data in records(hour, 1, number * HOUR):
                handed_over = time.perf_counter()
                service.step(Packet(data))
    assert len(latencies) >= 100
    for title, longest_s in [("all events", np.inf), ("events under a minute", 60)]:
        chosen = [latency for latency, duration_s in latencies if duration_s < longest_s]
        median, p99 = np.percentile(chosen, [50, 99])
        figure = f"p50 {median:.0f} ms, p99 {p99:.0f} ms"
        record(
            f"Live: last needed packet to output, {title}", figure, target="p99 50 ms", met=p99 < 50
        )


def test_memory_over_seven_days(record, hour, tmp_path):
    stations, sizes, lines = write_stations(tmp_path / "stations.csv", NETWORK.stations), [], []
    arguments = ("stream", "-", "--stations", stations, "--out", tmp_path)
    with started(*arguments, stdin=PIPE, stdout=PIPE) as process:
        Thread(target=lambda: lines.extend(process.stdout), daemon=True).start()
        for number in range(7 * 24):
            process.stdin.write(b"".join(data for _, data in records(hour, 30, number * HOUR)))
            sizes.append(psutil.Process(process.pid).memory_info().rss / 1e6)
        process.stdin.close()
        assert process.wait() == 0
    assert len(lines) >= 7 * 24 * 20
    figure = f"{sizes[23]:.0f} MB after one day, {sizes[-1]:.0f} MB after seven"
    record("Live: memory, simulated days", figure, target="flat", met=sizes[-1] < 1.03 * sizes[23])

"""`volcfast archive` on simulated days of 4 stations, with an earthquake every half hour."""

import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest
from pymseed import MS3TraceList
from scipy import signal

import volcfast
from benchmarks.speed.restamping import later
from tests.support.processes import stored
from tests.support.recordings import write_sds, write_stations
from volcfast._archive.campaign import plan_days
from volcfast._archive.day import Recipe, process_day
from volcfast._core.time import DAY
from volcfast._pipeline.analyst import Analyst
from volcfast._simulate.network import volcano_network
from volcfast._sources.sds import Archive, date_of

NETWORK, DAYS, QUAKES = volcano_network(4), 60, 48
FIRST_DAY = NETWORK.start_ns // DAY


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """The same day again and again, from the first of January."""
    folder = tmp_path_factory.mktemp("sds")
    quakes = [NETWORK.source("vt", 900 + 1800 * k, snr_db=30) for k in range(QUAKES)]
    for path in write_sds(folder, NETWORK.record(quakes, 86400)):
        first_day = path.read_bytes()
        for number in range(1, DAYS):
            path.with_suffix(f".{1 + number:03}").write_bytes(later(first_day, 512, days=number))
    write_stations(folder / "stations.csv", NETWORK.stations)
    return folder


def test_one_day(race, record, root):
    obspy = pytest.importorskip("obspy", reason="ObsPy is not installed")
    from obspy.signal.trigger import coincidence_trigger

    archive, settings = Archive(root), volcfast.Settings()
    index = archive.index(FIRST_DAY, FIRST_DAY + 2)
    [job], _ = plan_days(
        archive, index, range((FIRST_DAY + 1) * DAY, (FIRST_DAY + 2) * DAY), (), {}
    )
    recipe = Recipe(settings, NETWORK.stations, Analyst(settings, NETWORK.stations).provenance())
    paths, sections = (
        index.days[FIRST_DAY + 1],
        signal.butter(4, (1, 15), "band", fs=100, output="sos"),
    )

    def ours():
        return process_day(job, recipe).events

    def script():
        """Detection only: no denoising, classification or location."""
        stream = obspy.Stream([obspy.read(path, format="MSEED")[0] for path in paths])
        for trace in stream:
            trace.data = signal.sosfilt(sections, trace.data - trace.data[0])
        return coincidence_trigger("recstalta", 4, 1, stream, 3, sta=0.5, lta=10)

    def decode():
        return [MS3TraceList.from_file(str(path), unpack_data=True) for path in paths]

    np.testing.assert_allclose([len(ours()), len(script())], QUAKES, atol=3)
    race("Archive: a day", ours=ours, peers={"an ObsPy and SciPy trigger script": script}, rounds=3)
    our_s, decode_s = (min(timed(work) for _ in range(3)) for work in (ours, decode))
    figure = f"{len(paths) / our_s:.1f}, in {our_s / decode_s:.1f} times pymseed's decoding time"
    record("Archive: channel-days per second per core", figure)


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def test_scaling(record, root, tmp_path):
    def run(days, workers):
        """The whole process, report included: seconds and peak megabytes."""
        span = ("--start", date_of(FIRST_DAY), "--end", date_of(FIRST_DAY + days))
        options = ("--stations", root / "stations.csv", "--out", tmp_path / f"{days}-{workers}")
        arguments = map(str, ("archive", root, *span, *options, "--threads", workers))
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "volcfast", *arguments])
        peak = 0
        while process.poll() is None:  # ru_maxrss would report the peak inherited from pytest
            with suppress(psutil.Error):
                peak = max(peak, psutil.Process(process.pid).memory_info().rss)
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        assert process.returncode == 0
        assert abs(len(stored(tmp_path / f"{days}-{workers}")) / days - QUAKES) <= 3
        return seconds, peak / 1e6

    (few_s, few_mb), (many_s, many_mb), (two_s, _) = run(DAYS // 10, 1), run(DAYS, 1), run(DAYS, 2)
    figure = f"{many_s / few_s:.1f} times the time; {few_mb:.0f} and {many_mb:.0f} MB"
    met = many_s < 11 * few_s and many_mb < 1.1 * few_mb
    record("Archive: ten times the days", figure, target="11 times, same memory", met=met)
    gain = many_s / two_s
    record(f"Archive: two workers, {DAYS} days", f"{gain:.2f}x one", target="1.7x", met=gain >= 1.7)

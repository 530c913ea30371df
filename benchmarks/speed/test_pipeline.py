"""The continuous path, and whole processes."""

import os
import subprocess
import sys
import time

import numpy as np
import obspy
import pytest
from obspy.signal.trigger import classic_sta_lta, trigger_onset
from pymseed import MS3TraceList
from scipy import signal

import volcfast
from benchmarks.recordings import DATA
from benchmarks.speed.denoising_peers import with_scipy
from volcfast._denoise.filters import bandpass
from volcfast._detect.impulsive import OnsetPicker
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.batch import process
from volcfast._simulate.network import volcano_network
from volcfast._sources.waveforms import Waveforms
from volcfast._sources.writing import write_waveforms
from volcfast_kernels.onsets import tick_sums

BAND = (1.0, 15.0)


def write_day(folder, network, quakes):
    for block in network.record(quakes, 86400):
        write_waveforms(folder / f"{block.channel}.mseed", [block], record_length=512)
    return sorted(folder.iterdir())


def test_read_filter_denoise_and_trigger(race, tmp_path):
    network = volcano_network(1)
    origins = 500 + 900 * np.arange(90)
    [path] = write_day(tmp_path, network, [network.source("vt", at, snr_db=30) for at in origins])
    sections = signal.butter(4, BAND, "bandpass", fs=100, output="sos")

    def ours():
        [block] = Waveforms(path).read()
        filtered = bandpass(block.samples, 100, BAND)
        clean = volcfast.denoise(filtered, 100, method="mwf", noise=filtered[:6000], threads=1)
        squares, sizes = np.empty((2, len(clean) // 10 - 2), np.float32)
        tick_sums(clean, 10, squares, sizes)
        picker = OnsetPicker(5)
        picker.restart(0)
        return clean, np.array([tick for tick, _ in picker.push(squares)]) / 10

    def theirs():
        counts = obspy.read(path, format="MSEED")[0].data
        filtered = signal.sosfilt(sections, counts - counts[0]).astype(np.float32)
        clean = with_scipy(filtered, 100, filtered[:6000])
        return clean, trigger_onset(classic_sta_lta(clean, 50, 600), 8, 1)[:, 0] / 100

    (our_signal, our_onsets), (their_signal, their_onsets) = ours(), theirs()
    assert np.abs(our_signal - their_signal).max() < 1e-4 * np.abs(their_signal).max()
    for onsets in (our_onsets, their_onsets):
        assert np.mean(np.abs(onsets - origins[:, None] - 1.5).min(axis=1) < 2.5) > 0.9
    title = "Read, filter, denoise and trigger a Steim-2 channel-day"
    race(title, ours=ours, peers={"ObsPy and SciPy": theirs}, target=4)


def test_the_pipeline_against_decoding_alone(race, tmp_path):
    network = volcano_network(8)
    paths = write_day(tmp_path, network, [network.source("vt", 40_000)])
    analyst = Analyst(volcfast.Settings(), network.stations)

    def ours():
        return [event for step in process(Waveforms(paths), analyst) for event in step.events]

    def decode():
        return [
            MS3TraceList.from_file(str(path), unpack_data=True)[0][0].numsamples for path in paths
        ]

    assert any(abs(event.time_ns - network.start_ns - 40_000e9) < 1e9 for event in ours())
    assert decode() == [8_640_000] * 8
    title = "The pipeline on a quiet day of 8 stations"
    race(title, ours=ours, peers={"pymseed decoding alone": decode}, target=0.5, rounds=3)


def seconds_for(*arguments, **environment):
    command, started = [sys.executable, "-m", "volcfast", *map(str, arguments)], time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - started


def test_help(record):
    seconds = min(seconds_for("--help") for _ in range(3))
    record("`volcfast --help`", f"{seconds:.2f} s", target="0.5 s", met=seconds < 0.5)


@pytest.mark.skipif(not DATA.is_dir(), reason="no real recordings; set VOLCFAST_DATA")
def test_the_st_helens_hour_as_a_process(record, tmp_path):
    site = DATA / "sthelens"
    run = (
        "run",
        site / "waveforms",
        "--stations",
        site / "stations.csv",
        "--out",
        tmp_path / "out",
    )
    cold, *warm = (
        seconds_for(*run, "--threads", 1, NUMBA_CACHE_DIR=str(tmp_path / "cache")) for _ in range(4)
    )
    record(
        "St. Helens hour, first compilation included", f"{cold:.0f} s", target="90 s", met=cold < 90
    )
    record("St. Helens hour, warm cache", f"{min(warm):.1f} s", target="5 s", met=min(warm) < 5)

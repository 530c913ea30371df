import json
import time
from dataclasses import replace
from subprocess import DEVNULL

import numpy as np
import pytest

import volcfast
from tests.support.processes import PATIENCE_S, started, stored, wait_until
from tests.support.recordings import essence, packets, shifted, unrest, write_sds, write_stations
from volcfast._archive import campaign
from volcfast._core.time import DAY, SECOND
from volcfast._simulate.network import volcano_network
from volcfast._sources.waveforms import Waveforms

NETWORK, _, BLOCKS = unrest()


def finished_days(out):
    return len(stored(out, lambda store: store.finished_work()))


@pytest.fixture(scope="module")
def expected():
    return essence(volcfast.run(BLOCKS, stations=NETWORK.stations))


@pytest.fixture
def many_days(tmp_path, expected):
    """Writes the unrest on so many days, and returns the events that they hold."""

    def write(count):
        shifts = [day * DAY for day in range(count)]
        write_sds(tmp_path / "sds", [block for each in shifts for block in shifted(BLOCKS, each)])
        return [(event[0] + shift, *event[1:]) for shift in shifts for event in expected]

    return write


@pytest.fixture
def cluster(tmp_path):
    """A real Dask scheduler and two workers on the loopback address: (address, processes)."""
    card = tmp_path / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    shared = (*local, "--scheduler-file", card)
    worker = ("worker", *shared, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)
    with (
        started("scheduler", *shared, "--port", 0, module="dask", stderr=DEVNULL) as scheduler,
        started(*worker, module="dask", stderr=DEVNULL) as first,
        started(*worker, module="dask", stderr=DEVNULL) as second,
    ):
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        yield json.loads(card.read_text())["address"], (first, second, scheduler)


@pytest.mark.parametrize("midnight_s", [30, 70, 71, 75, 300, 441])
def test_wherever_midnight_falls_each_event_comes_once(
    cli, arguments, tmp_path, expected, midnight_s
):
    write_sds(tmp_path / "sds", shifted(BLOCKS, -midnight_s * SECOND))
    assert cli(*arguments, "--threads", 1).exit_code == 0
    assert essence(stored(tmp_path / "out"), -midnight_s * SECOND) == expected
    assert len(volcfast.read_catalog(tmp_path / "out" / "catalog.csv")) == 5
    assert (tmp_path / "out" / "report.html").exists()


def test_a_tremor_that_began_hours_before_midnight_is_not_taken_for_noise(cli, arguments, tmp_path):
    network = replace(
        volcano_network(3, sampling_rate=40), start_ns=NETWORK.start_ns - 14_000 * SECOND
    )
    rng, blocks = np.random.default_rng(0), network.record([], 19_000)
    for block in blocks:
        block.samples[200_000:740_000] += rng.integers(-3000, 3000, 540_000, dtype=np.int32)
    write_sds(tmp_path / "sds", blocks)
    cli(*arguments, "--threads", 1)
    whole = volcfast.run(blocks, stations=NETWORK.stations)
    assert [each[:2] for each in essence(stored(tmp_path / "out"))] == [
        e[:2] for e in essence(whole)
    ]
    assert whole[-1].onset_ns > NETWORK.start_ns


def test_only_changed_days_and_their_neighbours_are_redone(cli, arguments, tmp_path, many_days):
    events = many_days(6)
    assert "processed: 7. Already done: 0" in cli(*arguments, "--threads", 2).output
    assert "processed: 0. Already done: 6" in cli(*arguments).output
    write_sds(tmp_path / "sds", shifted(NETWORK.record([], 600), 2 * DAY))
    assert "processed: 3. Already done: 3" in cli(*arguments, "--threads", 1).output
    assert essence(stored(tmp_path / "out")) == events[:10] + events[15:]
    for path in (tmp_path / "sds").rglob("*.2024.001"):
        path.unlink()
    assert "processed: 1." in cli(*arguments).output
    assert essence(stored(tmp_path / "out")) == events[:10] + events[15:]
    write_stations(tmp_path / "stations.csv", NETWORK.stations[1:])
    assert "processed: 5." in cli(*arguments, "--threads", 1).output
    assert "other settings (vp_km_s" in cli(*arguments, "--vp", 5).output
    assert "other settings (channels" in cli(*arguments, "--channels", "HH?").output
    assert "belongs to an archive" in cli("run", tmp_path / "sds", *arguments[-2:]).output


def test_a_corrupt_file_costs_only_its_own_data(cli, arguments, tmp_path, many_days):
    many_days(3)
    [path] = (tmp_path / "sds").rglob("XX.S05*.2024.002")
    path.write_bytes(np.random.default_rng(0).bytes(5000))
    result = cli(*arguments, "--threads", 1)
    assert result.exit_code == 1
    assert [path.name in line for line in result.stderr.splitlines()] == [True, True]
    missing = [event.missing_stations for event in stored(tmp_path / "out")]
    assert missing == [()] * 5 + [("XX.S05",)] * 5 + [()] * 5


def test_a_change_of_sensor_or_an_unusable_day_costs_no_other_day(
    cli, arguments, tmp_path, many_days
):
    many_days(2)
    renamed = [replace(block, channel=block.channel.replace("HHZ", "EHZ")) for block in BLOCKS]
    slow = replace(BLOCKS[0], channel="XX.S01..LHZ", sampling_rate=1.0)
    write_sds(tmp_path / "sds", [*shifted(renamed, 2 * DAY), *shifted([slow], -9 * DAY)])
    result = cli(*arguments, "--threads", 1)
    assert (result.exit_code, len(stored(tmp_path / "out"))) == (0, 15)
    assert result.stderr.count("XX.S01..LHZ at 2023-12-23") == 1


def test_channels_and_times_can_be_chosen(cli, arguments, tmp_path, many_days):
    many_days(1)
    times = ("--start", "2024-01-01T00:02", "--end", "2024-01-01 00:08")
    cli(*arguments, *times, "--channels", "XX.S0[1-4].*.HHZ")
    events = stored(tmp_path / "out")
    assert [event.missing_stations for event in events] == [("XX.S05",)] * 3
    assert "no wanted" in cli(*arguments, "--channels", "BHZ").output
    assert "must come after" in cli(*arguments, "--end", "2020-01-01").output


def test_templates_add_the_repeats_that_are_too_weak_to_trigger(cli, arguments, tmp_path):
    quakes = [
        NETWORK.source("vt", after_s, depth_km=1.0, snr_db=snr_db, seed=1)
        for after_s, snr_db in [(100, 30), (200, 22), (300, -2)]
    ]
    blocks = NETWORK.record(quakes, 400)
    write_sds(tmp_path / "sds", blocks)
    cli("run", tmp_path / "sds", "--out", tmp_path / "first")
    lines = (tmp_path / "first" / "catalog.csv").read_text(encoding="utf-8").splitlines()
    assert len(lines) == 3
    (tmp_path / "templates.csv").write_text("\n".join(lines[:2]), encoding="utf-8")
    assert cli(*arguments, "--threads", 1, "--templates", tmp_path / "templates.csv").exit_code == 0
    events = stored(tmp_path / "out")
    assert [event.match is not None for event in events] == [True] * 3
    assert abs(events[2].onset_ns - quakes[2].time_ns) < 2 * SECOND


def test_killed_at_random_points_it_loses_and_doubles_nothing(arguments, tmp_path, many_days):
    events, out, rng = many_days(30), tmp_path / "out", np.random.default_rng(0)
    for attempt in range(5):
        done = finished_days(out)
        with started(*arguments, "--threads", 1 + attempt % 2) as process:
            wait_until(lambda done=done: finished_days(out) > done or process.poll() is not None)
            time.sleep(rng.uniform(0, 0.1))
    assert finished_days(out) >= 5
    with started(*arguments) as process:
        assert process.wait(PATIENCE_S) == 0
    assert essence(stored(out)) == events


def test_a_killed_dask_worker_loses_nothing(arguments, tmp_path, many_days, cluster):
    events, out, (address, workers) = many_days(60), tmp_path / "out", cluster
    with started(*arguments, "--scheduler", address) as process:
        wait_until(lambda: finished_days(out) >= 2)
        workers[0].kill()
        assert finished_days(out) < 60
        assert process.wait(PATIENCE_S) == 0
    assert essence(stored(out)) == events


def test_a_lost_scheduler_is_one_line_and_the_run_resumes(
    cli, arguments, tmp_path, many_days, cluster, monkeypatch, capfd
):
    events, out, (address, (*_, scheduler)) = many_days(6), tmp_path / "out", cluster
    with monkeypatch.context() as patch:
        patch.setattr("volcfast._archive.workers._CLUSTER_BACKLOG", 2)
        patch.setattr(campaign, "_count", lambda *_: scheduler.kill() or scheduler.wait())
        result = cli(*arguments, "--scheduler", address)
    [line] = (result.stderr + capfd.readouterr().err).splitlines()
    assert (result.exit_code, f"scheduler at {address} was lost" in line) == (1, True)
    done = finished_days(out)
    assert 1 <= done < 6
    assert f"Already done: {done}." in cli(*arguments, "--threads", 1).output
    assert essence(stored(out)) == events


def test_st_helens_is_the_same_from_files_archive_cluster_and_stream(
    cli, real_data, tmp_path, cluster
):
    folder = real_data / "sthelens"
    blocks, stations = Waveforms(folder / "waveforms").read(), folder / "stations.csv"
    from_files = essence(volcfast.run(folder / "waveforms", stations=stations))
    assert len(from_files) > 50

    monitor = volcfast.Monitor(stations=stations)
    live = [event for piece in packets(blocks, 0) for event in monitor.push(piece)]
    assert essence(live + monitor.flush()) == from_files

    shift_ns = -1837 * SECOND
    write_sds(tmp_path / "sds", shifted(blocks, shift_ns))
    common = ("archive", tmp_path / "sds", "--start", "2004-09-23", "--end", "2004-09-25")
    for name, where in [("local", ("--threads", 1)), ("dask", ("--scheduler", cluster[0]))]:
        assert cli(*common, "--stations", stations, "--out", tmp_path / name, *where).exit_code == 0
        assert essence(stored(tmp_path / name), shift_ns) == from_files

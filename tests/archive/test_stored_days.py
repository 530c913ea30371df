"""What is stored is replaced only by a day that had all of its data."""

import lzma
import os
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import pytest

import volcfast
from tests.support.processes import stored
from tests.support.recordings import essence, records, shifted, unrest, write_sds
from volcfast._archive import day
from volcfast._archive.campaign import _order
from volcfast._core.time import DAY, SECOND
from volcfast._sources import miniseed

NETWORK, _, BLOCKS = unrest()
MIDNIGHT = NETWORK.start_ns
ACROSS_MIDNIGHT = shifted(BLOCKS, -400 * SECOND)
FIRST, SECOND_DAY = "2023.365", "2024.001"


def write_fixed(root):
    """Files with the sizes and times that the store of release 0.1 remembers."""
    files = write_sds(root, ACROSS_MIDNIGHT)
    for path in files:
        os.truncate(path, 200 * 512)  # zeros after the last record are padding
        os.utime(path, ns=(MIDNIGHT, MIDNIGHT))
    return files


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("volcfast._report.page.write_report", lambda *_, **__: None)


@pytest.fixture(scope="module")
def expected():
    return essence(volcfast.run(ACROSS_MIDNIGHT, stations=NETWORK.stations))


@pytest.fixture
def archive(cli, arguments):
    return lambda *more: cli(*arguments, "--threads", 1, *more)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def files(tmp_path):
    return write_fixed(tmp_path / "sds")


@pytest.fixture
def old_store(out, files):
    """The events that release 0.1.0 stored from `files`."""
    out.mkdir()
    packed = Path(__file__).with_name("archive-0.1.sqlite.xz").read_bytes()
    (out / "catalog.sqlite").write_bytes(lzma.decompress(packed))
    assert len(stored(out)) == 5
    return stored(out)


def finished(out):
    return stored(out, lambda store: store.finished_work())


def fail_to(what, monkeypatch):
    """As on a worker without the right to read, without the mount, or with a failing disk."""

    def fail(*arguments, **options):
        raise {"open": PermissionError(13, "Denied"), "read": OSError(5, "I/O error")}.get(
            what, MemoryError("no room")
        )

    places = {
        "open": "volcfast._sources.files.read_head",
        "read": f"{miniseed.__name__}._Extent.fill",
        "compute": f"{day.__name__}.process",
    }
    monkeypatch.setattr(places[what], fail)


@pytest.mark.parametrize("what", ["open", "read", "compute"])
def test_a_failed_day_keeps_its_events_and_is_redone(archive, files, out, expected, what):
    archive()
    before = stored(out), finished(out)
    files[0].touch()
    with pytest.MonkeyPatch.context() as patch:
        fail_to(what, patch)
        result = archive()
    assert result.exit_code == 1
    assert "2023-12-31 and 1 more could not be finished" in result.stderr.splitlines()[-1]
    assert (stored(out), finished(out)) == before
    assert "processed: 2." in archive().output
    assert essence(stored(out)) == expected


def test_one_unreadable_file_holds_back_no_other_data(archive, files, out, tmp_path, expected):
    write_sds(tmp_path / "sds", shifted(BLOCKS, 5 * DAY))
    files[0].rename(tmp_path / "away")
    files[0].symlink_to(tmp_path / "unmounted")
    assert archive().exit_code == 1
    assert {event.onset_ns // DAY - MIDNIGHT // DAY for event in stored(out)} == {-1, 0, 5}
    assert not {"2023-12-31", "2024-01-01"} & finished(out).keys()
    (tmp_path / "away").replace(files[0])
    assert archive().exit_code == 0
    assert essence(stored(out))[: len(expected)] == expected


@contextmanager
def hiding(folder, how):
    """Permissions do not bind a test that runs as root, so their refusal is made up."""
    scandir, away = os.scandir, folder.with_name(".away")

    def refusing(path):
        if path == folder:
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    with pytest.MonkeyPatch.context() as patch:
        if how == "denied":
            patch.setattr(os, "scandir", refusing)
        else:
            folder.rename(away)
            folder.symlink_to("unmounted")
        yield
    if how != "denied":
        folder.unlink()
        away.rename(folder)


@pytest.mark.parametrize("how", ["denied", "unmounted"])
@pytest.mark.parametrize("name", ["2023", "2023/XX/S01"])
def test_a_folder_that_cannot_be_listed_costs_only_its_own_days(
    archive, files, out, tmp_path, expected, name, how
):
    write_sds(tmp_path / "sds", shifted(BLOCKS, 5 * DAY))
    folder = tmp_path / "sds" / name
    with hiding(folder, how):
        result = archive()
    assert (result.exit_code, result.stderr.count(f"{folder} cannot be listed")) == (1, 1)
    assert set(finished(out)) == {"2024-01-02", "2024-01-06", "2024-01-07"}
    assert archive().exit_code == 0
    assert essence(stored(out))[: len(expected)] == expected

    before = stored(out), finished(out)
    with hiding(folder, how):
        assert archive().exit_code == 1
    assert (stored(out), finished(out)) == before


@pytest.mark.parametrize(
    ("name", "pattern", "status"),
    [("S01", "XX.S0[2-5].*.HHZ", 0), ("S01", "HH?", 1), ("S01/LHZ.D", "HH?", 0)],
)
def test_a_folder_of_unwanted_channels_need_not_be_listed(archive, files, name, pattern, status):
    folder = files[0].parents[2] / name
    folder.mkdir(exist_ok=True)
    with hiding(folder, "denied"):
        assert archive("--channels", pattern).exit_code == status


@pytest.mark.parametrize("days", [-19_700, -365, 27_000])
def test_a_record_far_from_its_files_day_is_named(archive, files, out, expected, days):
    [stray] = shifted([BLOCKS[0].cut(MIDNIGHT, MIDNIGHT + SECOND)], days * DAY)
    files[0].write_bytes(records([stray])[0][1] + files[0].read_bytes())
    result = archive()
    assert (result.exit_code, result.stderr.count("far from their file's day")) == (0, 1)
    assert essence(stored(out)) == expected


def deadly(job, recipe):
    """Kills its worker: on one day always, and on another only the first time."""
    tried = job.files[0].parents[4] / "tried"
    if job.name == "2024-01-06" and not tried.exists():
        tried.touch()
        os._exit(1)
    if job.name == "2023-12-31":
        os._exit(1)
    return day.process_day(job, recipe)


def test_a_day_that_kills_its_worker_stops_no_other(archive, files, out, tmp_path, monkeypatch):
    write_sds(tmp_path / "sds", shifted(BLOCKS, 5 * DAY))
    monkeypatch.setattr("volcfast._archive.workers.process_day", deadly)
    result = archive("--threads", 2)
    assert (result.exit_code, result.stderr.count("worker died")) == (1, 1)
    assert set(finished(out)) == {"2024-01-01", "2024-01-02", "2024-01-06", "2024-01-07"}
    assert len(stored(out)) == 7


SHRINKINGS = {
    "the day before": lambda path: path.match(f"*{FIRST}") and path.unlink(),
    "the day after": lambda path: path.match(f"*{SECOND_DAY}") and path.unlink(),
    "one station": lambda path: path.match("*S01*") and path.unlink(),
    "cut short": lambda path: os.truncate(path, 5120),
    "emptied": lambda path: path.match(f"*S02*{FIRST}") and os.truncate(path, 0),
}


@pytest.mark.parametrize("shrink", SHRINKINGS.values(), ids=SHRINKINGS)
@pytest.mark.parametrize("by_old_release", [False, True])
def test_no_event_changes_when_the_input_shrinks(
    archive, files, out, shrink, by_old_release, request
):
    request.getfixturevalue("old_store") if by_old_release else archive()
    before = stored(out), stored(out, lambda store: store.release_counts())
    for path in files:
        shrink(path)
    assert "keeps its stored events: data of XX.S0" in archive().stderr
    assert "keeps its" not in archive().stderr
    archive("--redo")
    assert (stored(out), stored(out, lambda store: store.release_counts())) == before


def test_a_day_that_has_lost_its_lead_in_still_grows(archive, files, out, tmp_path):
    archive()
    before = stored(out)
    for path in files:
        path.unlink()
    today = [block.cut(MIDNIGHT, block.end_ns) for block in ACROSS_MIDNIGHT]
    write_sds(tmp_path / "sds", today + (later := shifted(BLOCKS, DAY // 2)))
    archive()
    assert stored(out)[: len(before)] == before
    added = essence(volcfast.run(later, stations=NETWORK.stations))
    assert essence(stored(out)[len(before) :]) == added


def test_a_store_of_release_0_1_resumes_and_is_redone_on_request(archive, out, old_store, expected):
    output = archive().output
    assert "processed: 0. Already done: 2.\nAn earlier release made 2 days" in output
    assert stored(out) == old_store

    assert "processed: 1." in archive("--redo", "--end", "2024-01-01").output
    assert stored(out, lambda store: store.release_counts())["0.1.0"] == 2
    output = archive("--redo").output
    assert "processed: 2. Already done: 1." in output
    assert "earlier release" not in output
    assert essence(stored(out)) == expected
    assert list(stored(out, lambda store: store.release_counts())) == [volcfast.__version__]


def test_releases_are_in_order():
    releases = ["0.1.0", "0.2.0.dev0", "0.2.0", "0.10.0rc1", "0.10.0"]
    assert all(_order(earlier) < _order(later) for earlier, later in pairwise(releases))

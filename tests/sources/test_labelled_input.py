from dataclasses import replace

import h5py
import numpy as np
import pytest

from tests.support.recordings import write_sds
from volcfast import Block, InputError
from volcfast._core.time import DAY
from volcfast._sources import labelled_events as reading
from volcfast._sources.labelled_events import read_labelled
from volcfast._sources.writing import write_waveforms

COUNTS = np.random.default_rng(0).integers(1, 2000, 6000, dtype=np.int32)
MIDNIGHT = 18_262 * DAY  # 2020-01-01


@pytest.fixture
def table(tmp_path):
    """Writes a table beside a.mseed and b.mseed, which count from 1 at 10 Hz for ten minutes."""
    for name in "ab":
        block = Block(f"XX.{name.upper()}..HHZ", MIDNIGHT, 10.0, COUNTS)
        write_waveforms(
            tmp_path / "data" / f"{name}.mseed",
            [block, replace(block, channel=block.channel[:-1] + "N")],
        )

    def write(text, encoding="utf-8"):
        (tmp_path / "labels.csv").write_text(text, encoding=encoding)
        return tmp_path / "labels.csv"

    return write


def outline(path):
    return [(e.label, [trace.channel for trace in e.traces]) for e in read_labelled(path)[0]]


def test_rows_of_one_event_are_joined_and_only_verticals_are_read(table):
    path = table("path,label,event\ndata/a.mseed,LP,7\ndata/b.mseed, lp ,7\ndata/b.mseed,LP,7\n")
    assert outline(path) == outline(path.parent) == [("LP", ["XX.A..HHZ", "XX.B..HHZ"])]


def test_a_table_from_a_spreadsheet_on_windows(table):
    rows = "Llaima\n\nClass;File\n LP ;data\\a.mseed\nlp;data\\b.mseed\n;\n"
    assert outline(table(rows, "utf-16")) == [("LP", ["XX.A..HHZ"]), ("LP", ["XX.B..HHZ"])]


@pytest.mark.parametrize("spelling", ["lp", "LP.", "\uff2c\uff30"])
def test_spellings_of_one_class(table, spelling):
    path = table(f"path,label\ndata/a.mseed,LP\ndata/b.mseed,{spelling}\n")
    assert [label for label, _ in outline(path)] == ["LP", "LP"]


def test_spans_are_cut_from_a_folder_that_is_indexed_once(table, tmp_path, monkeypatch):
    opened, waveforms = [], reading.Waveforms
    monkeypatch.setattr(
        reading, "Waveforms", lambda *a, **k: opened.append(a) or waveforms(*a, **k)
    )
    path = table(
        "path,label,event,start,end\n"
        f"{tmp_path / 'data'},VT,,2020-01-01T00:01:00Z,2020-01-01T00:01:20Z\n"
        "data,LP,,2020-01-01 00:05:00,2020-01-01 00:05:01\n"
    )
    first, second = read_labelled(path)[0]
    assert [trace.samples.tolist() for trace in first.traces] == [COUNTS[600:800].tolist()] * 2
    assert second.traces[0].samples.tolist() == COUNTS[3000:3010].tolist()
    assert len(opened) == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no labelled events"),
        ("data/a.mseed,LP\ndata/c.mseed,LP", r"line 3: there is no file or folder .*c\.mseed"),
        ("data/a.mseed,", "line 2: label is blank"),
        ("data/a.mseed,LP,7\ndata/b.mseed,VT,7", "line 3: event 7 is VT here, but LP above"),
        ("data/a.mseed,LP,7\ndata/../data/a.mseed,LP,8", "line 3: .* already those of event 7"),
        ("data,LP,,2020-01-01T00:01:00,", "line 2: end is blank"),
        ("data,LP,,2020-01-01T00:01:00,2020-01-01T00:00:00", "line 2: end must follow start"),
        ("data,LP,,2020-01-01T00:01:00,2021-01-01T00:00:00", "at most 6 hours"),
        ("data,LP,,2021-01-01T00:01:00,2021-01-01T00:02:00", "has no data from 2021-01-01T00:01"),
    ],
)
def test_a_faulty_table_is_refused(table, rows, message):
    with pytest.raises(InputError, match=message):
        read_labelled(table(f"path,label,event,start,end\n{rows}\n"))


def test_a_broken_file_is_skipped_and_named(table, tmp_path):
    (tmp_path / "data" / "b.mseed").write_bytes(b"")
    events, damage = read_labelled(table("path,label\ndata/a.mseed,LP\ndata/b.mseed,VT\n"))
    assert [event.label for event in events] == ["LP"]
    [problem] = damage
    assert str(problem).endswith("b.mseed: cannot be read: the file is empty")


def test_a_folder_per_class(tmp_path, record_event):
    for name in ("LP/1.mseed", "VT/2/A.mseed", "VT/2/B.mseed"):
        write_waveforms(tmp_path / name, [record_event(name[:2], 0, station=name[-7])])
    (tmp_path / "LP" / "README.txt").write_text("picked by eye")
    assert outline(tmp_path) == [("LP", ["XX.1..HHZ"]), ("VT", ["XX.A..HHZ", "XX.B..HHZ"])]
    assert not read_labelled(tmp_path)[1]


def test_the_llaima_layout(write_llaima, record_event):
    events, _ = read_labelled(write_llaima(2))
    assert [event.label for event in events] == ["LP", "LP", "TC", "TC", "TR", "TR", "VT", "VT"]
    trace, original = events[-1].traces[0], record_event("VT", 1, lead_s=1, length_s=12).samples
    assert (trace.sampling_rate, len(trace.samples)) == (100, 1201)  # without its padding
    assert np.corrcoef(trace.samples[:1200], original)[0, 1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [("X", (2, 9, 1), "no numeric dataset /LP"), ("LP", (2, 9, 3), r"is \(2, 9, 3\)")],
)
def test_other_hdf5_layouts_are_refused(tmp_path, name, shape, message):
    with h5py.File(tmp_path / "lp.hdf5", "w") as file:
        file[name] = np.ones(shape)
    with pytest.raises(InputError, match=message):
        read_labelled(tmp_path)
    (tmp_path / "lp.hdf5").write_bytes(b"not HDF5")
    with pytest.raises(InputError, match=r"lp\.hdf5 cannot be read as HDF5"):
        read_labelled(tmp_path)


def test_only_the_labelled_days_of_an_sds_tree_are_read(table, tmp_path):
    days = [Block("XX.A..HHZ", MIDNIGHT + day * DAY, 10.0, COUNTS) for day in (0, 9)]
    write_sds(tmp_path / "sds", days)[1].write_text("damaged, and never opened")
    row = "sds,LP,2020-01-01T00:01,2020-01-01T00:02"
    [event], damage = read_labelled(table(f"path,label,start,end\n{row}\n"))
    assert (event.traces[0].samples.tolist(), damage) == (COUNTS[600:1200].tolist(), [])

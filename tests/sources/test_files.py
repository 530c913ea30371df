"""Broken, foreign and harmless files."""

import gzip
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pymseed
import pytest

from tests.sources.made_up import START, assert_blocks, noise, part, records, save
from volcfast._core.errors import InputError
from volcfast._sources import other_formats
from volcfast._sources.waveforms import Waveforms
from volcfast._sources.writing import write_waveforms

BLOCK = noise(1000)
RECORDS = [records(part(BLOCK, first, first + 200))[0] for first in range(0, 1000, 200)]
WITHOUT_THIRD = [part(BLOCK, 0, 400), part(BLOCK, 600)]


def only_damage(waveforms):
    [problem] = waveforms.problems
    assert problem.damage
    with pytest.raises(InputError, match="damaged input in"):
        waveforms.raise_if_damaged()
    return str(problem)


@pytest.mark.parametrize("kept", [7, 50, 511])
def test_a_truncated_file_keeps_its_whole_records(tmp_path, kept, caplog):
    waveforms = Waveforms(save(tmp_path / "cut", *RECORDS[:4], RECORDS[4][:kept]))
    assert_blocks(waveforms.read(), [part(BLOCK, 0, 800)])
    message = only_damage(waveforms)
    assert "cut: ends in a truncated record at byte 2048, after 2020-09-13T12:26:46" in message
    assert caplog.messages == [message]


@pytest.mark.parametrize("junk", [b"\xff" * 512, b"abc", b"MS\x03" * 99, b"000001D " * 9])
def test_records_on_both_sides_of_junk_are_kept(tmp_path, junk):
    waveforms = Waveforms(save(tmp_path / "a", *RECORDS[:2], junk, *RECORDS[3:]))
    assert_blocks(waveforms.read(), WITHOUT_THIRD)
    assert "at byte 1024" in only_damage(waveforms)


def test_a_file_that_starts_with_junk_is_still_read(tmp_path):
    waveforms = Waveforms(save(tmp_path / "a", RECORDS[0][100:], *RECORDS[1:]))
    assert_blocks(waveforms.read(), [part(BLOCK, 200)])
    assert "corrupt records, first at byte 0" in only_damage(waveforms)


def test_a_record_cut_short_inside_a_file_costs_only_itself(tmp_path):
    floats = noise(500)
    floats = replace(floats, samples=floats.samples.astype(np.float32))
    whole = [records(part(floats, first, first + 100))[0] for first in range(0, 500, 100)]
    waveforms = Waveforms(save(tmp_path / "a", *whole[:2], whole[2][:300], *whole[3:]))
    assert_blocks(waveforms.read(), [part(floats, 0, 200), part(floats, 300)])
    assert "at byte 1024" in only_damage(waveforms)


def test_a_flipped_bit_makes_its_record_missing(tmp_path):
    flipped = bytearray(RECORDS[2])
    flipped[203] ^= 4
    waveforms = Waveforms(save(tmp_path / "a", *RECORDS[:2], flipped, *RECORDS[3:]))
    assert_blocks(waveforms.read(), WITHOUT_THIRD)
    assert "records of XX.ONE..HHZ, first at 2020-09-13T12:26:44" in only_damage(waveforms)


@pytest.mark.parametrize("change", [Path.unlink, lambda path: save(path, *RECORDS[1:], RECORDS[0])])
def test_a_file_that_changes_after_opening_is_named(tmp_path, change):
    waveforms = Waveforms(save(tmp_path / "a", *RECORDS))
    change(tmp_path / "a")
    assert waveforms.read() == []
    assert "a: cannot be read" in only_damage(waveforms)


def test_documents_logs_and_padding_are_harmless(tmp_path):
    log = pymseed.MS3TraceList()
    log.add_data("FDSN:XX_ONE__L_O_G", "GPS lock", "t", 0.0, starttime=START)
    text = log.generate(max_record_length=512, encoding=pymseed.DataEncoding.TEXT, format_version=2)
    save(tmp_path / "2020/[a]*", *RECORDS[:2], *text, b"000007".ljust(512), *RECORDS[2:], bytes(99))
    for name in ("README", "stations.csv", ".DS_Store"):
        (tmp_path / name).write_text("station,latitude")
    (tmp_path / "2020/loop").symlink_to(tmp_path)
    waveforms = Waveforms([tmp_path, tmp_path / "2020/[a]*"])
    assert_blocks(waveforms.read(), [BLOCK])
    skipped = {Path(problem.source).name for problem in waveforms.problems}
    assert skipped == {"XX.ONE..LOG", "README", "stations.csv"}
    waveforms.raise_if_damaged()


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (None, "No such file"),
        (b"", "the file is empty"),
        (gzip.compress(RECORDS[0]), "it is compressed"),
        (b"<html>Error 404</html>", "not in a known waveform format|need ObsPy"),
        (RECORDS[0][:100], "truncated"),
    ],
)
def test_a_bad_file_is_skipped_among_others_and_an_error_alone(tmp_path, content, reason):
    bad = tmp_path / "bad.mseed" if content is None else save(tmp_path / "bad.mseed", content)
    waveforms = Waveforms([bad, save(tmp_path / "good", *RECORDS)])
    assert_blocks(waveforms.read(), [BLOCK])
    assert "bad.mseed" in only_damage(waveforms)
    with pytest.raises(InputError, match=f"no waveforms: .*bad.mseed: .*({reason})"):
        Waveforms(bad)
    assert list(Waveforms(bad, allow_empty=True).batches()) == []


def test_nothing_is_unpickled(tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    path = save(tmp_path / "a.pickle", pickle.dumps(["obspy.core.stream", Touch()]))
    with pytest.raises(InputError, match=r"a\.pickle"):
        Waveforms(path)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("file_format", ["SAC", "GSE2", "SLIST"])
def test_other_formats_join_up_and_outlive_the_cache(tmp_path, monkeypatch, file_format):
    obspy = pytest.importorskip("obspy")
    monkeypatch.setattr(other_formats, "_CACHE_BYTES", 0)
    for name, half in (("a", part(BLOCK, 0, 500)), ("b", part(BLOCK, 500))):
        header = {"network": "XX", "station": "ONE", "channel": "HHZ", "sampling_rate": 100.0}
        trace = obspy.Trace(
            half.samples, header | {"starttime": obspy.UTCDateTime(ns=half.start_ns)}
        )
        trace.write(str(tmp_path / name), file_format)
    window = BLOCK.time_of(300), BLOCK.time_of(777)
    assert_blocks(Waveforms(tmp_path).read(*window), [part(BLOCK, 300, 777)])


def test_miniseed_beside_a_table_needs_no_heavy_import(tmp_path):
    save(tmp_path / "a", *RECORDS)
    (tmp_path / "stations.csv").write_text("station")
    script = """
import sys
from volcfast._sources.waveforms import Waveforms
import volcfast._catalog.export, volcfast._catalog.reading, volcfast._catalog.store
assert len(Waveforms(sys.argv[1]).read()) == 1
assert not {"obspy", "matplotlib", "scipy.signal"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


def test_writing_refuses_another_formats_name(tmp_path):
    with pytest.raises(InputError, match="written as miniSEED"):
        write_waveforms(tmp_path / "a.sac", [BLOCK])

"""Whatever is parsed or probed has a limit of size and nesting, and is refused in one line."""

import json
import zipfile

import pytest

from tests.sources.made_up import noise, records, save
from volcfast import Classifier, InputError, read_catalog, read_stations
from volcfast._sources.labelled_events import read_labelled
from volcfast._sources.waveforms import Waveforms
from volcfast._tables import markup
from volcfast._tables.settings_file import read_settings

READERS = [read_stations, read_catalog, read_labelled, read_settings, Classifier, Waveforms]


@pytest.mark.parametrize("start", [b"station,lat,lon\n", b"<?xml version='1.0'?>"])
@pytest.mark.parametrize("read", READERS)
def test_a_huge_file_is_refused_unread(tmp_path, read, start):
    with (tmp_path / "huge").open("wb") as file:
        file.write(start)
        file.truncate(2 << 30)
    with pytest.raises(InputError, match=r"huge: .*limit.* MiB"):
        read(tmp_path / "huge")


def test_a_file_without_an_end_is_refused():
    with pytest.raises(InputError, match="limit of 128 MiB"):
        read_stations("/dev/zero")


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_stations, "<FDSNStationXML>" + "<a>" * 100_000, "64 levels"),
        (read_catalog, "<seiscomp>" + "<a>" * 100_000, "64 levels"),
        (read_catalog, '<quakeml a="' + "b" * 5_000_000, "4 MiB between tags"),
        (read_catalog, "time" + "\n" * 1_000_001, "1,000,000 lines"),
        (read_catalog, "time" + ",a" * 4000 + "\n1" * 9000, "30,000,000 cells"),
        (read_catalog, "time\n1" + " " * 100_000 + "1", "too long for a number or a time"),
        (read_settings, "band = " + "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_small_file_cannot_be_too_much_either(tmp_path, read, text, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path / "a", text.encode()))


def test_only_the_elements_in_memory_count(tmp_path, monkeypatch):
    monkeypatch.setattr(markup, "_MOST_ELEMENTS", 100)
    event = "<event><onset>2020-01-01</onset>" + "<a/>" * 50 + "</event>"
    assert len(read_catalog(save(tmp_path / "a", f"<quakeml>{event * 9}</quakeml>".encode()))) == 9
    with pytest.raises(InputError, match="100 elements"):
        read_catalog(save(tmp_path / "a", b"<quakeml>" + b"<a/>" * 101))


def test_a_manifest_has_a_limit_of_nesting(tmp_path):
    with zipfile.ZipFile(tmp_path / "a", "w") as bundle:
        bundle.writestr("manifest.json", json.dumps({"a": json.loads("[" * 40 + "]" * 40)}))
    with pytest.raises(InputError, match="more than 32 levels"):
        Classifier(tmp_path / "a")


def test_folders_have_a_limit_of_nesting(tmp_path):
    save(tmp_path.joinpath(*"a" * 70), *records(noise()))
    with pytest.raises(InputError, match="limit of 64 nested folders"):
        Waveforms(tmp_path)

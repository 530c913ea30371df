import csv
import re
import subprocess
import sys
from dataclasses import replace

import pytest

import volcfast
from tests.support.recordings import unrest, write_stations
from volcfast._sources.writing import write_waveforms
from volcfast._tables.settings_file import read_settings

NETWORK, _, BLOCKS = unrest()
HEADER = "event_id,time,duration_s,label,confidence,latitude,longitude,depth_km,"
HEADER += "horizontal_error_km,n_stations"


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block in BLOCKS:
        write_waveforms(tmp_path / "data" / f"{block.station}.mseed", [block])
    write_stations(tmp_path / "stations.csv", NETWORK.stations)
    return tmp_path


def rows(folder):
    with (folder / "catalog.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_writes_every_output_and_each_carries_the_starter_warning(cli, site):
    result = cli("run", "data", "--stations", "stations.csv", "--band", 1, 12, "--out", "out")
    assert result.exit_code == 0
    assert ",".join(rows(site / "out")[0]).startswith(HEADER)
    assert len(rows(site / "out")) == len(volcfast.read_catalog("out/catalog.xml")) == 5
    note = volcfast.Classifier().note
    assert note in result.output
    for name in ("catalog.csv", "catalog.xml", "catalog.geojson"):
        assert note in (site / "out" / name).read_text(encoding="utf-8")
    assert read_settings("out/settings.toml").band == (1, 12)
    assert cli("export", "out/catalog.sqlite", "--out", "again").exit_code == 0
    assert rows(site / "again") == rows(site / "out")


def test_without_stations_events_are_timed_by_their_onsets(cli, site):
    assert "there is no station file" in cli("run", "data", "--out", "out").output
    assert [(row["time"], row["latitude"]) for row in rows(site / "out")] == [
        (row["onset"], "") for row in rows(site / "out")
    ]
    assert len(rows(site / "out")) == 5


def test_a_broken_file_is_named_and_the_rest_is_processed(cli, site):
    broken = site / "data" / "XX.S05.mseed"
    broken.write_bytes(broken.read_bytes()[:20_000])
    result = cli("run", "data", "absent.mseed", "--out", "out")
    assert result.exit_code == 1
    assert "XX.S05.mseed" in result.stderr
    assert "absent.mseed" in result.stderr
    assert len(rows(site / "out")) == 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere"], "nowhere"),
        (["data", "--band", 1, 80], "Nyquist"),
        (["data", "--band", 9, 2], "LOW < HIGH"),
        (["data", "--vp", 4000], "km/s"),
        (["data", "--vp", 4, "--velocity", "v.csv"], "not both"),
        (["data", "--stations", "absent.csv"], "absent.csv"),
        (["data", "--model", "stations.csv"], "not a volcfast model"),
    ],
)
def test_bad_input_gets_one_line_and_spoils_no_earlier_result(cli, site, arguments, cause):
    (site / "out").mkdir()
    (site / "out" / "catalog.csv").write_text("earlier")
    result = cli("run", *arguments, "--out", "out")
    assert result.exit_code == 1
    [line] = result.stderr.splitlines()
    assert cause in line
    assert [path.read_text() for path in (site / "out").iterdir()] == ["earlier"]


@pytest.mark.parametrize(("samples", "why"), [(30, "unbroken signal"), (6500, "rose above")])
def test_an_empty_result_says_why(cli, site, samples, why):
    write_waveforms("short.mseed", [replace(BLOCKS[0], samples=BLOCKS[0].samples[:samples])])
    result = cli("run", "short.mseed", "--out", "out")
    assert (result.exit_code, rows(site / "out")) == (0, [])
    assert why in result.output


def test_the_demo_finds_what_it_simulated(cli, tmp_path):
    output = cli("demo", "--out", tmp_path).output
    numbers = re.search(r"Found (\d+) of (\d+) .* (\d+) extra; (\d+) labelled .*: (\S+) km", output)
    found, true, extra, right, median_km = map(float, numbers.groups())
    assert (found, extra <= 2, right >= 0.8 * true, median_km < 0.5) == (true, True, True, True)


def test_serving_imports_no_heavy_library(site):
    script = """if True:
        import sys, volcfast._live.service
        from volcfast._cli.main import main
        main(["run", "data", "--stations", "stations.csv", "--out", "out"], standalone_mode=False)
        heavy = {"torch", "obspy", "sklearn", "matplotlib", "scipy.signal"}
        print(sorted(heavy & set(sys.modules)))
    """
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines()[-1] == "[]"


def test_importing_and_asking_for_help_load_nothing_numerical():
    script = """if True:
        import sys
        from volcfast._cli.main import main
        main(["--help"], standalone_mode=False)
        print(sorted({"numpy", "numba"} & set(sys.modules)))
    """
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines()[-1] == "[]"

import numpy as np
import pytest

from tests.tables.documents import channel, response, station, station_xml
from volcfast import read_stations
from volcfast._catalog.store import Store
from volcfast._earth.stations.inventory import Inventory
from volcfast._tables.values import parse_time

RADIANS, HERTZ = "LAPLACE (RADIANS/SECOND)", "LAPLACE (HERTZ)"
POLES_HZ = (-0.7 + 0.714j, -0.7 - 0.714j)  # a geophone of 1 Hz
GEOPHONE = (HERTZ, (0j, 0j), POLES_HZ, 200)
TABLE = "<Stage><ResponseList><ResponseListElement/></ResponseList></Stage>"
NOW = parse_time("2020-06-01")


@pytest.fixture
def read(tmp_path):
    def inventory(text):
        (tmp_path / "stations.txt").write_text(text, encoding="utf-8")
        return Inventory(read_stations(tmp_path / "stations.txt"))

    return inventory


def gain(inventory, name="XX.A.00.HHZ", hz=10.0, time_ns=NOW):
    """Counts per m/s."""
    found = inventory.response(name, time_ns)
    return found and abs(found.to_velocity(np.array([hz]))[0])


@pytest.mark.parametrize(
    "stated",
    [
        response(2e8, sensor=GEOPHONE, digitiser=1e6),
        response(2e8, sensor=GEOPHONE),
        response(None, sensor=GEOPHONE, digitiser=1e6),
        response(-2e8, sensor=(RADIANS, (0j, 0j), [2 * np.pi * p for p in POLES_HZ], 200)),
        response(0.2, units="nm/s", sensor=GEOPHONE),
        response(2e8 * 20 * np.pi, units="m", sensor=(HERTZ, (0j, 0j, 0j), POLES_HZ, 1)),
    ],
)
def test_a_geophone_however_it_is_stated(read, stated):
    inventory = read(station_xml(station(channel(response=stated))))
    gains = [gain(inventory, hz=hz) for hz in (0.1, 1, 10)]
    assert gains == pytest.approx([2e6, 2e8 / 1.4, 2e8], rel=0.01)


def test_each_channel_and_epoch_has_its_own(read, tmp_path):
    channels = (
        channel(response=response(1e8), end="2020-01-01"),
        channel(response=response(3e8), start="2020-01-01", end="2021-01-01"),
        channel("HNZ", response=response(4e5, units="M/S**2")),
        channel("HHE"),
        channel("HDF", response=response(100, units="PA")),
    )
    inventory = read(station_xml(station(*channels)))
    assert [gain(inventory, time_ns=parse_time(f"{y}-06-01")) for y in (2019, 2020, 2021)] == [
        1e8,
        3e8,
        None,
    ]
    assert gain(inventory, "XX.A.00.HNZ", 5) == pytest.approx(4e5 * 10 * np.pi)
    assert not any(gain(inventory, f"XX.A.{name}") for name in ("00.HHE", "00.HDF", "10.HHZ"))
    with Store(tmp_path / "s.sqlite", {}, stations=inventory.stations) as store:
        assert [s.responses for s in store.stations] == [s.responses for s in inventory.stations]


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        (response(0), "its gain is 0"),
        (response(2e8, at_hz=0, sensor=GEOPHONE), "no usable sensitivity"),
        (response().replace("</Response>", f"{TABLE}</Response>"), "a stage is a table"),
        (response("NaN"), "NaN"),
        (response(2e5, sensor=GEOPHONE, digitiser=1e6), "1e+03 times its sensitivity"),
        (response(2e8, sensor=(HERTZ, (), [-1 + 0j] * 101, 1)), "over 100 poles"),
    ],
)
def test_an_absurd_one_is_named_and_costs_nothing_else(read, caplog, stated, cause):
    inventory = read(
        station_xml(station(channel(response=stated), channel("HHN", response=response())))
    )
    assert (gain(inventory), gain(inventory, "XX.A.00.HHN")) == (None, 1e9)
    assert "XX.A.00.HHZ" in caplog.text
    assert cause in caplog.text


def test_a_tables_sensitivity_holds_for_the_channels_that_its_row_names(read, caplog):
    rows = ("A,,1e9,", "A,HN,4e5,", "A,HHE,2,nm/s", "B,,0,", "C,,,", "D,,5,furlongs")
    inventory = read(
        "\n".join(["lat,lon,sta,cha,Sensitivity,sensitivity_units", *(f"1,2,{r}" for r in rows)])
    )
    gains = [
        gain(inventory, f"XX.{name}")
        for name in ("A..EHZ", "A.00.HNE", "A.00.HHE", "B..HHZ", "C..HHZ")
    ]
    assert gains == [1e9, pytest.approx(4e5 * 20 * np.pi), pytest.approx(2e9), None, None]
    assert "line 5: the sensitivity is not used: its gain is 0" in caplog.text
    assert "'furlongs' is not a unit of ground motion" in caplog.text


def test_a_row_may_name_a_location_alone(read):
    inventory = read("sta,lat,lon,loc,sensitivity\nA,1,2,00,1e9\nA,1,2,10,1e7\n")
    assert [gain(inventory, f"XX.A.{place}.HHZ") for place in ("00", "10", "")] == [1e9, 1e7, None]


def test_fdsn_channel_text_has_them(read):
    heading = (
        "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Scale|ScaleFreq|ScaleUnits"
    )
    assert gain(read(f"{heading}\nXX|A|00|HHZ|1|2|3|6.3E8|1.0|M/S\n")) == 6.3e8


def test_real_ones_agree_with_evalresp(real_data):
    obspy = pytest.importorskip("obspy")
    path, time = real_data / "antilles/stations.xml", obspy.UTCDateTime(2010, 4, 21)
    ours, theirs, hz = Inventory(read_stations(path)), obspy.read_inventory(path), [0.1, 1.0, 6.0]
    for name in ("WI.DHS.00.HH1", "G.FDF.00.BHE", "CU.ANWB.00.BH2"):
        expected = theirs.get_response(name, time).get_evalresp_response_for_frequencies(hz, "VEL")
        found = ours.response(name, time.ns).to_velocity(np.array(hz))
        np.testing.assert_allclose(abs(found), abs(expected), rtol=0.03)

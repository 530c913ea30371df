"""Where the seismometer in use is, in every format that says."""

import time

import pytest

import volcfast
from tests.sources.made_up import noise
from tests.tables.documents import channel, station, station_xml
from volcfast import InputError, Station, read_stations
from volcfast._catalog.store import Store
from volcfast._core.time import DAY, format_time
from volcfast._earth.stations.inventory import Inventory
from volcfast._tables.values import parse_time

FDSN = "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|StartTime|EndTime\n"
MOVED = parse_time("2010-01-01")


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "stations").write_text(text)
        return read_stations(tmp_path / "stations")

    return read


@pytest.mark.parametrize(
    "text",
    [
        station_xml(station(channel(elevation=760, depth=240))),
        station_xml(station(channel(elevation=1000, depth=240))),
        station_xml(station(channel(latitude=0, longitude=0, elevation=0, depth=240))),
        station_xml(station(channel(elevation=760, depth=240, start="2001-01-01"), latitude=45)),
        station_xml(station(channel("HNZ"), channel("LKO"), channel(elevation=760, depth=240))),
        FDSN + "XX|A|00|HHZ|46|7|760|240||",
        FDSN + "XX|A|00|HHZ|46|7|1000|240||\nXX|A||HNZ|46|7|1000|0||",
        "net,sta,lat,lon,elev,depth\nXX,A,46,7,1000,240",
        "net,sta,lat,lon,elev,Burial (km)\nXX,A,46,7,1000,0.24",
        "net,sta,lat,lon,elev,sensor elevation\nXX,A,46,7,1000,760",
    ],
)
def test_a_buried_sensor_is_placed_where_it_is(read, text):
    assert read(text) == [Station("XX", "A", 46, 7, 760)]


def test_each_sensor_keeps_its_own_place_and_a_store_keeps_them_all(read, tmp_path):
    deep, away = channel(elevation=760, depth=240), channel("HNZ", location="10", latitude=46.01)
    with Store(tmp_path / "db", {}, stations=read(station_xml(station(deep, away)))) as store:
        find = Inventory(store.stations).find
    assert find("XX.A") == find("XX.A.00.HHE") == Station("XX", "A", 46, 7, 760)
    assert find("xx.a.10.hn1") == Station("XX", "A", 46.01, 7, 1000)


def test_a_sensor_that_moves_starts_an_epoch_and_a_new_response_does_not(read):
    old = channel(end="2004-12-31T23:59:59"), channel(start="2005-01-01", end="2010-01-01")
    found = read(station_xml(station(*old, channel(start="2010-01-01", latitude=46.1))))
    assert found == [
        Station("XX", "A", 46, 7, 1000, None, MOVED),
        Station("XX", "A", 46.1, 7, 1000, MOVED),
    ]


@pytest.mark.parametrize(
    "text",
    [
        station_xml(station(start="2001-01-01"), station(start="2005-01-01", latitude=46.05)),
        station_xml(station(end="2006-01-01"), station(start="2005-01-01", elevation=6560)),
        station_xml(station(channel(), channel(start="2005-01-01", latitude=46.05))),
        FDSN + "XX|A|00|HHZ|46|7|760|0|2001-01-01|\nXX|A|00|HHZ|46.05|7|760|0|2005-01-01|",
    ],
)
def test_two_places_at_once_are_refused(read, text):
    with pytest.raises(InputError, match=r"stations, .*XX\.A.* is also on .* 5\.56 km away"):
        read(text)


def test_two_places_at_once_are_refused_from_python_too():
    with pytest.raises(InputError, match=r"stations\[1\]: XX.A is also on stations\[0\]"):
        volcfast.run(noise(), stations=[Station("XX", "A", 46, 7), Station("XX", "A", 47, 7)])


def test_what_is_left_out_or_guessed_is_named(read, caplog):
    broken = station(channel(latitude=95)), station(code="B", elevation=123456)
    assert [each.elevation_m for each in read(station_xml(*broken))] == [1000, None]
    for fact in ("a channel is left out: '95'", "123456 m is impossible", "elevation of XX.B"):
        assert fact in caplog.text


@pytest.mark.parametrize("form", ["table", "open", "xml"])
def test_time_is_linear_in_the_epochs(read, form):
    def seconds(count):
        days = [format_time(MOVED + day * DAY) for day in range(count + 1)]
        epochs = [(46 + n / 1e4 * (form != "open"), days[n], days[n + 1]) for n in range(count)]
        rows = (f"A,{lat},7,{start},{end * (form != 'open')}\n" for lat, start, end in epochs)
        nodes = (station(latitude=lat, start=start, end=end) for lat, start, end in epochs)
        text = station_xml(*nodes) if form == "xml" else "sta,lat,lon,start,end\n" + "".join(rows)
        started = time.process_time()
        find = Inventory(read(text)).find
        assert [find("XX.A", MOVED + n * DAY).latitude for n in range(count)] == [
            e[0] for e in epochs
        ]
        return time.process_time() - started

    assert seconds(4000) < 30 * seconds(400)

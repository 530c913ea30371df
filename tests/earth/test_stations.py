import pytest

from volcfast._core.errors import InputError
from volcfast._earth.stations.inventory import Inventory, Station, read_stations
from volcfast._tables.values import parse_time

FIRST, MOVED = parse_time("2001-01-01"), parse_time("2010-06-01")
EPOCHS = [
    Station("HV", "BYL", 19.4, -155.2, 1079, FIRST, MOVED),
    Station("HV", "BYL", 19.5, -155.3, None, MOVED),
]
STATION_XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1"><Source>Chillán</Source>
<Network code="HV">
 <Station code="BYL" startDate="2001-01-01T00:00:00Z" endDate="2010-06-01T00:00:00">
  <Channel code="HHZ"><Latitude>0</Latitude></Channel>
  <Latitude>19.4</Latitude><Longitude>-155.2</Longitude><Elevation>1079</Elevation></Station>
 <Station code="BYL" startDate="2010-06-01T00:00:00Z">
  <Latitude>19.5</Latitude><Longitude>-155.3</Longitude></Station>
</Network></FDSNStationXML>"""
FDSN_TEXT = """#Network | Station | Latitude | Longitude | Elevation|SiteName|StartTime|EndTime
HV|BYL|19.4|-155.2|1079|Byron's Ledge, "old", Hawaii|2001-01-01T00:00:00|2010-06-01T00:00:00
HV|BYL|19.5|-155.3||Byron's Ledge|2010-06-01T00:00:00|
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "stations").write_text(text, encoding)
        return read_stations(tmp_path / "stations")

    return read


@pytest.mark.parametrize("encoding", ["latin-1", "utf-16"])
@pytest.mark.parametrize("text", [STATION_XML, FDSN_TEXT], ids=["xml", "text"])
def test_epochs(read, text, encoding):
    assert read(text, encoding) == EPOCHS


def test_a_typed_table_without_networks(read, caplog):
    stations = read(
        "Lon;Sta;LAT;Elev (km)\n71,7 W;na;38.675 S;1,5\n1;001;2;NA\n;GONE;;\n3;uw.sep;4"
    )
    assert stations == [
        Station("", "NA", -38.675, -71.7, 1500),
        Station("", "001", 2, 1),
        Station("UW", "SEP", 4, 3),
    ]
    assert "line 4: GONE has no coordinates" in caplog.text


def test_a_list_of_channels_or_a_repeated_row_is_no_conflict(read):
    assert len(read("sta,lat,lon\nA,1,2\nA,1,2")) == 1
    assert len(read("sta,channel,lat,lon\nA,HHZ,1,2\nA,HHE,1,2\nA,HNZ,1.01,2")) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sta,lat,lon\nA,1,2\nA,1.01,2", "line 3: .A is also on line 2, 1.11 km away"),
        ("sta,lat,lon\nA,-122,46", "line 2: latitude: '-122' is beyond 90"),
        ("sta,lat,lon,elev\nA,1,2,-12345", "line 2: an elevation of -12345 m is impossible"),
        ("sta,lat,lon\nLa Peña,1,2", "line 2: 'LA PEÑA' is not a station code"),
        ("sta,lat,lon", "no station with coordinates"),
        (STATION_XML[:-30], "broken XML"),
        (STATION_XML.replace("19.5", "95"), "station BYL: '95' is beyond 90"),
        ("<html></html>", "found <html>"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "defines entities"),
    ],
)
def test_a_broken_list_is_named(read, text, message):
    with pytest.raises(InputError, match=f"stations.*{message}"):
        read(text)


def test_finding_by_code_and_time():
    anywhere, twins = Station("", "SEP", 1, 2), [Station(net, "TWO", 3, 4) for net in ("A", "B")]
    find = Inventory([*EPOCHS, anywhere, *twins]).find
    assert [find("hv.byl", time) for time in (FIRST - 1, MOVED - 1, MOVED)] == [None, *EPOCHS]
    assert find("UW.SEP", 0) is anywhere
    assert find(".BYL", FIRST) is EPOCHS[0]
    assert find("B.TWO", 0) is twins[1]
    assert find("XX.BYL", FIRST) is find(".TWO", 0) is None


@pytest.mark.parametrize("network", ["UW.", "U W", "\uff35\uff37"])
def test_a_network_code_that_no_waveform_could_have_is_refused(tmp_path, network):
    (tmp_path / "a.csv").write_text(f"net,sta,lat,lon\n{network},SEP,1,2", encoding="utf-8")
    with pytest.raises(InputError, match=r"line 2: .* is not a network code"):
        read_stations(tmp_path / "a.csv")


@pytest.mark.parametrize("place", [(-122.19, 46.2), (46.2, 562_000), (float("nan"), 0)])
def test_a_station_made_in_python_has_its_place_checked(place):
    with pytest.raises(InputError, match="station SEP cannot be at latitude"):
        Station("UW", "SEP", *place)

import pytest

from volcfast import Magnitude
from volcfast._catalog.reading import read_catalog
from volcfast._core.errors import InputError
from volcfast._core.event import Origin
from volcfast._tables.values import parse_time

ORIGIN = Origin(parse_time("2004-09-24T01:02:03.5"), 46.2, -122.19, 2.5)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "events.txt").write_text(text)
        return read_catalog(tmp_path / "events.txt")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "time,latitude,longitude,depth_km\n2004-09-24T01:02:03.5Z,46.2,-122.19,2.5",
        "Fecha;Hora;Lat;Lon;Profundidad (km)\n24/09/2004;1:02:03,5;46,2 N;122,19 W;2,5",
        "Date,Time (UTC),Lat,Long,depth_m\n2004-09-24,01:02:03.5,46.2,-122.19,2500",
        "year month day hour min sec lat lon dep\n2004 9 24 1 2 3.5 46.2 -122.19 2.5",
        "#EventID|Time|Latitude|Longitude|Depth/km\n1|2004-09-24T01:02:03.5|46.2|-122.19|2.5",
    ],
)
def test_typed_tables(read, text):
    [event] = read(text)
    assert (event.event_id, event.onset_ns, event.origin) == ("1", ORIGIN.time_ns, ORIGIN)


def test_dates_without_a_known_time_column_are_warned_of(read, caplog):
    read("date,clock\n2004-09-24,01:02:03")
    assert "every event is at midnight" in caplog.text


def test_labels_that_differ_in_case_are_one_class(read):
    events = read("time,class\n2004-09-24, LP \n2004-09-25,lp\n2004-09-26,vt")
    assert [event.classification.label for event in events] == ["LP", "LP", "vt"]


def test_times_alone_are_a_catalogue(read):
    [event] = read("Origin time,Class\n2004-09-24 01:02:03.5, LP ")
    assert (event.time_ns, event.classification.label, event.origin) == (ORIGIN.time_ns, "LP", None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\n03/04/2004 10:00", "line 2: time: the day and month"),
        ("time\n10:00", "line 2: time '10:00' has no date"),
        ("time,lat,lon,depth\n2004-09-24,1,2,2500", "line 2: a depth of 2500 km is impossible"),
        ("time,lat\n2004-09-24,1", "line 2: longitude is blank"),
        ("time,label,probability_LP\n2004-09-24,LP,high", "line 2: probability_LP: 'high'"),
        ("<FDSNStationXML/>", "expected an XML document of <quakeml>"),
    ],
)
def test_a_broken_catalogue_is_named(read, text, message):
    with pytest.raises(InputError, match=f"events.txt.*{message}"):
        read(text)


@pytest.mark.filterwarnings("ignore:.*not a valid QuakeML URI")
def test_quakeml_written_by_obspy(tmp_path):
    obspy = pytest.importorskip("obspy")
    catalog = obspy.read_events()
    catalog[0].origins.insert(0, obspy.core.event.Origin(time=0, latitude=0, longitude=0))
    catalog[0].preferred_origin_id = catalog[0].origins[1].resource_id
    catalog[0].origins[1].origin_uncertainty = obspy.core.event.OriginUncertainty(
        min_horizontal_uncertainty=500,
        max_horizontal_uncertainty=1000,
        azimuth_max_horizontal_uncertainty=10,
        confidence_level=39.35,  # one standard deviation
    )
    catalog[2].event_type = "not existing"
    catalog.write(tmp_path / "a.xml", "QUAKEML")
    events = read_catalog(tmp_path / "a.xml")
    for ours, theirs in zip(events, catalog[:2], strict=True):
        origin = theirs.origins[-1]
        assert ours.event_id == str(theirs.resource_id)
        assert (ours.time_ns, ours.origin.latitude) == (origin.time.ns, origin.latitude)
        assert ours.origin.depth_km == origin.depth / 1000
    assert events[0].origin.horizontal_error_km == pytest.approx(2.146, abs=1e-3)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("Mag;MagType\n1,5;Md", Magnitude(1.5, "Md")),
        ("magnitude\n-0.4 ML", Magnitude(-0.4, "ML")),
        ("Md;ML\n2.0;", Magnitude(2.0, "Md")),
        ("magnitude\n0", Magnitude(0.0)),
        *((f"magnitude\n{blank}", None) for blank in ("", "NaN", "-9.9", "99", "--")),
    ],
)
def test_magnitudes_as_catalogues_give_them(tmp_path, table, expected):
    heading, row = table.split("\n")
    (tmp_path / "c.csv").write_text(f"time;{heading}\n2020-01-01T01:00:00;{row}\n")
    assert read_catalog(tmp_path / "c.csv")[0].magnitude == expected

"""Every packet that a server holds is delivered, whatever it refuses, forgets or garbles."""

from contextlib import closing

import pytest

from tests.support.odd_records import ODDITIES, with_fraction_10000
from tests.support.recordings import records, unrest
from tests.support.seedlink_server import V3_NUMBERS, SeedLinkServer
from volcfast._live import feeders
from volcfast._live.bookmarks import Bookmarks
from volcfast._live.feeders import SeedLinkFeed
from volcfast._sources.writing import encode_records

NETWORK, _, BLOCKS = unrest()
RECORDS = records(BLOCKS)[:120]
BEFORE = 40  # records that come before a fault
NO_TIME = ("TIME *", "DATA ALL*")
VERSIONS = pytest.mark.parametrize("version", [3, 4])


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    """And one that would reconnect for ever fails."""
    pauses = iter(range(20))
    monkeypatch.setattr(feeders, "_PROOF_S", 0.2)
    monkeypatch.setattr(feeders, "_LAST_RETRY_S", 0.01)
    monkeypatch.setattr(feeders, "_FIRST_RETRY_S", 0.01)
    monkeypatch.setattr(feeders._log, "filters", [lambda record: next(pauses) >= 0])


def receive(server, last, bookmarks=None, stations=NETWORK.stations, selectors=()):
    """The records up to `last`. With bookmarks, it is a restart that can ask by time."""
    since_ns = NETWORK.start_ns if bookmarks and bookmarks.positions else None
    bookmarks, received = bookmarks or Bookmarks({}, {}), []
    feed = SeedLinkFeed(server.address, stations, selectors, stall_s=20)
    with closing(feed.packets(bookmarks, lambda: since_ns)) as packets:
        for packet in packets:
            received += [packet.data] if packet.data else []
            if packet.data == last[1]:
                return received
    return None


def data(numbered):
    return [record for _, record in numbered]


def begin(server, stations):
    """The bookmarks of a run that had the first records. The rest come while it is down."""
    bookmarks = Bookmarks({}, {})
    assert receive(server, RECORDS[BEFORE - 1], bookmarks, stations) == data(RECORDS[:BEFORE])
    server.replays = False
    return bookmarks


@VERSIONS
@pytest.mark.parametrize("spoil", ODDITIES.values(), ids=ODDITIES)
def test_an_odd_record_costs_no_other(version, spoil):
    station, record = RECORDS[BEFORE]
    sent = [*RECORDS[:BEFORE], (station, spoil(record)), *RECORDS[BEFORE + 1 :]]
    with SeedLinkServer(sent, version) as server:
        received = receive(server, RECORDS[-1])
    assert received[:BEFORE] == data(RECORDS[:BEFORE])
    assert received[BEFORE + 1 - len(RECORDS) :] == data(RECORDS[BEFORE + 1 :])
    assert len(server.requests) == 1


@VERSIONS
def test_records_that_the_library_refuses_are_passed_on(version):
    piece = BLOCKS[0].cut(BLOCKS[0].time_of(3000), BLOCKS[0].time_of(3100))
    [record] = encode_records(piece, record_length=512)
    foreign = ("XX_\xc9", record[:8] + b"\xc9    " + record[13:])
    sent = [("XX_S01", with_fraction_10000(record)), foreign, *RECORDS]
    with SeedLinkServer(sent, version) as server:
        assert receive(server, RECORDS[-1], stations=()) == data(sent)


@VERSIONS
@pytest.mark.parametrize("one_position", [False, True])
@pytest.mark.parametrize("stations", [NETWORK.stations, ()], ids=["listed", "all"])
class TestRestart:
    def test_it_goes_on_from_its_last_packets(self, version, one_position, stations, monkeypatch):
        """Here the numbers wrap, and the server takes neither a time nor a pattern's number."""
        monkeypatch.setattr(feeders, "_PROOF_S", 20)
        options = {"refused": NO_TIME, "one_position": one_position}
        with SeedLinkServer(RECORDS, version, **options) as server:
            server.first_number = V3_NUMBERS - BEFORE + 2
            bookmarks = begin(server, stations)
            assert receive(server, RECORDS[-1], bookmarks, stations) == data(RECORDS[BEFORE:])

    @pytest.mark.parametrize(
        "change",
        [
            {"oldest": 70},
            {"oldest": BEFORE, "first_number": 1 - BEFORE + 1},
            {"oldest": BEFORE, "first_number": 5000},
        ],
        ids=["overrun", "numbered from the start", "numbered far on"],
    )
    def test_it_asks_by_time_if_they_have_gone(self, version, one_position, stations, change):
        with SeedLinkServer(RECORDS, version, one_position=one_position) as server:
            bookmarks = begin(server, stations)
            server.restart(**change)
            received = receive(server, RECORDS[-1], bookmarks, stations)
        assert received == data(RECORDS[change["oldest"] :])


@VERSIONS
@pytest.mark.parametrize("hangs_up", [False, True])
def test_a_server_that_has_lost_its_place_and_takes_no_time_is_still_read(
    version, hangs_up, caplog
):
    with SeedLinkServer(RECORDS, version, refused=NO_TIME, hangs_up=hangs_up) as server:
        bookmarks = begin(server, NETWORK.stations)
        bookmarks.checksums = dict.fromkeys(bookmarks.checksums, 0)
        assert receive(server, RECORDS[-1], bookmarks) == data(RECORDS[BEFORE:])
    assert caplog.text.count("cannot resume by time") == 1


def test_a_position_that_release_0_1_saved_under_a_pattern_is_used():
    with SeedLinkServer(RECORDS, 3) as server:
        server.replays, bookmarks = False, Bookmarks({"*": BEFORE}, {})
        assert receive(server, RECORDS[-1], bookmarks, ())[-80:] == data(RECORDS[BEFORE:])
    assert "*" not in bookmarks.positions


@VERSIONS
@pytest.mark.parametrize("hangs_up", [False, True])
@pytest.mark.parametrize("code", ["S02", "S05"])
def test_a_refused_station_is_named_and_the_others_run(version, hangs_up, code, caplog):
    others = [each for each in RECORDS if each[0] != f"XX_{code}"]
    with SeedLinkServer(
        RECORDS, version, refused=[f"STATION*{code}*"], hangs_up=hangs_up
    ) as server:
        assert receive(server, others[-1]) == data(others)
    assert caplog.text.count(f"refuses XX_{code} (ERROR UNAUTHORIZED not here)") == 1


@pytest.mark.parametrize("command", ["USERAGENT *", "SELECT *"])
def test_a_refused_option_stops_nothing(command):
    with SeedLinkServer(RECORDS, refused=[command]) as server:
        assert receive(server, RECORDS[-1], selectors=["HH?"]) == data(RECORDS)

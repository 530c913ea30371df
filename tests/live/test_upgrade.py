"""A station that ran release 0.1 carries on with its own store."""

import lzma
from pathlib import Path

import pytest

import volcfast
from tests.support.recordings import packets
from volcfast._core.time import SECOND
from volcfast._live.intake import Intake
from volcfast._live.state.checkpoint import decode
from volcfast._pipeline.analyst import Analyst
from volcfast._simulate.network import volcano_network

NETWORK = volcano_network(4, radius_km=4.0, sampling_rate=40.0, components="ZN")
ORIGINS_S = (70, 110, 118, 160)
# By the second at which release 0.1 was stopped: the events that it had given by then.
GIVEN = {76: 0, 82: 0, 123: 1}


def pieces():
    sources = [NETWORK.source("vt", time, depth_km=1.0, snr_db=28) for time in ORIGINS_S]
    return packets(NETWORK.record(sources, 220), 0, longest_s=2.0, jitter_s=0.0)


@pytest.mark.parametrize("stop_s", GIVEN)
def test_no_event_is_lost_or_doubled(stop_s):
    """The files are what commit 215825c saved after the packets that begin before that second."""
    data = lzma.decompress(Path(__file__).with_name(f"upgrade-{stop_s}.xz").read_bytes())
    intake = Intake(Analyst(volcfast.Settings(), NETWORK.stations), decode(data).live)
    events = []
    for piece in pieces():
        if piece.start_ns >= NETWORK.start_ns + stop_s * SECOND:
            intake.offer(piece)
            events += intake.process()
    events += intake.finish()
    times_s = sorted((event.time_ns - NETWORK.start_ns) / SECOND for event in events)
    assert times_s == pytest.approx(ORIGINS_S[GIVEN[stop_s] :], abs=1.0)
    assert not any(event.missing_stations for event in events)

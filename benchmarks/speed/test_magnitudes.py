"""Wood-Anderson amplitudes of the Antilles earthquake, against ObsPy."""

import time

import numpy as np
import obspy
import pytest

from benchmarks.recordings import DATA
from volcfast._earth.stations.inventory import Inventory, read_stations
from volcfast._measure import instruments
from volcfast._sources.traces import as_block

SITE = DATA / "antilles"
MARGIN_S = 5
POLE = 2 * np.pi / 0.8 * complex(-0.7, np.sqrt(1 - 0.7**2))
WOOD_ANDERSON = {"poles": [POLE, POLE.conjugate()], "zeros": [0j], "gain": 1, "sensitivity": 2080}


@pytest.mark.skipif(not SITE.is_dir(), reason="no real recordings; set VOLCFAST_DATA")
def test_an_events_amplitudes(race, record):
    """Each has read the station file. Both take the same 100 s of all twelve channels."""
    start = obspy.UTCDateTime("2010-04-21T05:10:40")
    stream = obspy.read(SITE / "waveforms" / "event.mseed").slice(start, start + 100)
    blocks, ours_listed = (
        list(map(as_block, stream)),
        Inventory(read_stations(SITE / "stations.xml")),
    )
    theirs_listed = obspy.read_inventory(SITE / "stations.xml")

    def peak(samples, rate):
        return abs(samples[round(MARGIN_S * rate) : -round(MARGIN_S * rate)]).max()

    def ours():
        peaks = []
        for block in blocks:
            response = ours_listed.response(block.channel, block.start_ns)
            margins = (round(MARGIN_S * block.sampling_rate),) * 2
            simulated = instruments.wood_anderson_mm(block, response, margins)
            peaks.append(peak(simulated, block.sampling_rate))
        return np.array(peaks)

    def first_event():
        instruments._cached_transfer.cache_clear()
        return ours()

    def theirs():
        peaks = []
        for trace in stream.copy():
            rate = trace.stats.sampling_rate
            trace.remove_response(
                theirs_listed, "VEL", pre_filt=(0.05, 0.1, 0.4 * rate, 0.45 * rate)
            )
            peaks.append(1e3 * peak(trace.simulate(paz_simulate=WOOD_ANDERSON).data, rate))
        return np.array(peaks)

    worst = abs(ours() / theirs() - 1).max()
    record(
        "Wood-Anderson amplitudes, worst difference", f"{worst:.1%}", target="5%", met=worst < 0.05
    )
    assert worst < 0.05
    peers = {"remove_response and simulate": theirs}
    race("Wood-Anderson amplitudes of an event", ours=ours, peers=peers, target=20)
    began = time.process_time()
    first_event()
    record(
        "The same, with no transfer function kept", f"{1e3 * (time.process_time() - began):.1f} ms"
    )

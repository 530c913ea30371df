from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from volcfast._core.time import SECOND
from volcfast._simulate.events import LABELS, simulate_event
from volcfast._simulate.network import volcano_network
from volcfast._simulate.sources import KINDS


@pytest.mark.parametrize("label", LABELS)
def test_an_event_has_its_label_stations_and_margins(label):
    event = simulate_event(label, 3, stations=3, sampling_rate=50.0, margins_s=(7.0, 2.0))
    assert event.label == label
    assert len({trace.station for trace in event.traces}) == 3
    for trace in event.traces:
        assert trace.start_ns == event.onset_ns - 7 * SECOND
        assert abs(trace.end_ns - event.end_ns - 2 * SECOND) <= SECOND / 50


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_decides_the_event(kind):
    first, again, other = (simulate_event(kind, seed).traces[0].samples for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:100], other[:100])


def test_neighbours_add_to_the_traces_and_leave_the_event_alone():
    alone, crowded = (simulate_event("VT", 4, margins_s=(20, 30), neighbours=n) for n in (0, 2))
    assert (alone.source, alone.onset_ns) == (crowded.source, crowded.onset_ns)
    added = crowded.traces[0].samples - alone.traces[0].samples
    assert 0 < np.abs(added).max() < np.ptp(alone.traces[0].samples)


def test_the_classes_differ_as_they_do_on_volcanoes():
    def typical(kind):
        events = [simulate_event(kind, s, sampling_rate=50.0, snr_db=30) for s in range(30)]
        spectra = [signal.welch(event.traces[0].samples, 50.0, nperseg=256) for event in events]
        centroids = [np.average(f[f > 0.8], weights=power[f > 0.8]) for f, power in spectra]
        return np.median(centroids), np.median([(e.end_ns - e.onset_ns) / SECOND for e in events])

    (vt_hz, vt_s), (lp_hz, lp_s), (tremor_hz, tremor_s) = map(typical, ("vt", "lp", "tremor"))
    assert max(lp_hz, tremor_hz) < 5 < vt_hz
    assert vt_s < lp_s < 45 < tremor_s


def test_harmonic_tremor_has_overtones_at_whole_multiples():
    source = volcano_network(1).source("harmonic", 0.0, duration_s=200, frequency_hz=2.0)
    frequencies, power = signal.periodogram(source.wave(50.0)[4800:5200], 50.0, "hann", 8000)
    fundamental = frequencies[power[frequencies < 3].argmax()]
    above = (frequencies > 1.5 * fundamental) & (frequencies < 2.5 * fundamental)
    assert fundamental == pytest.approx(2.0, rel=0.15)
    assert frequencies[above][power[above].argmax()] == pytest.approx(2 * fundamental, rel=0.04)


def test_breadth_adds_high_frequencies_to_a_resonator():
    pure = volcano_network(1).source("lp", 0.0, frequency_hz=1.5)

    def high_share(source):
        frequencies, power = signal.periodogram(source.wave(50.0), 50.0)
        return power[frequencies > 8].sum() / power.sum()

    assert high_share(replace(pure, breadth=0.9)) > 2 * high_share(pure)


def test_an_avalanche_swells_and_ends_where_spasmodic_tremor_starts_loud_and_goes_on():
    def levels(kind):
        """The median RMS of the first, fourth and last tenths, against the whole's."""
        sources = (volcano_network(1).source(kind, 0.0, duration_s=100, seed=s) for s in range(20))
        tenths = np.array([s.wave(50.0)[:5000].reshape(10, -1).std(axis=1) for s in sources])
        return np.median(tenths / tenths.mean(axis=1, keepdims=True), axis=0)[[0, 3, 9]]

    (start, crest, end), (burst, course, _) = levels("avalanche"), levels("spasmodic")
    assert max(start, end) < 0.5 * crest
    assert burst > course > 0.5

"""Envelopes, waveforms, the picker and the three-station method."""

import io
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from tests.locate.simulated import BAND, UNIFORM, record
from volcfast import Pick, gcc_delays, read_stations
from volcfast._core.settings import LOCATION_METHODS
from volcfast._core.time import SECOND, to_ns
from volcfast._core.window import Detection, EventWindow
from volcfast._earth.geodesy import distance_km
from volcfast._earth.stations.inventory import Inventory
from volcfast._locate.locator import _METHODS, Locator
from volcfast._locate.methods.three_station import cut_triangle
from volcfast._locate.signals import denoised_signals, filtered_signals
from volcfast._locate.site import Site
from volcfast._report.triangulation_figure import triangulation_figure
from volcfast._simulate.network import volcano_network
from volcfast._sources.waveforms import Waveforms


def coherent(network, **place):
    """One wavelet on every channel, each sampled at its own sub-sample offset."""
    case, rng = record(network, "vt", **place), np.random.default_rng(0)
    times = np.arange(len(case.window.traces[0].samples)) / 100 - 15.5
    wave = np.exp(-((times / 0.25) ** 2)) * rng.standard_normal(len(times))
    traces = []
    for index, trace in enumerate(case.window.traces):
        delay_s = network.travel_times(
            case.source, network.stations[index // len(network.components)]
        )[0]
        start_ns = trace.start_ns + to_ns(delay_s)
        traces.append(
            replace(trace, start_ns=start_ns, samples=wave + rng.normal(0, 0.003, len(wave)))
        )
    return replace(case, window=replace(case.window, traces=tuple(traces)))


def test_the_command_line_knows_every_method():
    assert tuple(_METHODS) == LOCATION_METHODS


@pytest.mark.parametrize("method", LOCATION_METHODS)
def test_no_method_is_confident_on_data_that_miss_the_event(quake, method):
    for first, last in ((0, 5), (30, 40), (14, 17.5)):
        start_ns = quake.network.start_ns
        traces = [
            t.cut(start_ns + to_ns(first), start_ns + to_ns(last)) for t in quake.window.traces
        ]
        origin = quake.locate(traces, method=method)
        assert origin is None or origin.flags or quake.miss_km(origin) < 1


def test_coherent_stations_are_located_by_their_waveforms():
    case = coherent(volcano_network(7, radius_km=3), east_km=0.7, north_km=0.4, depth_km=0.5)
    assert (origin := case.locate()) == case.locate(method="waveform")
    assert (origin.method, origin.flags) == ("waveform", ())
    assert case.miss_km(origin) < 0.02


def test_incoherent_waveforms_are_flagged(quake):
    assert "weak_correlation" in quake.locate(method="waveform").flags


@pytest.mark.parametrize(("kind", "length_s"), [("lp", 25), ("tremor", 42)])
def test_an_emergent_event_is_located_by_its_envelopes(kind, length_s):
    case = record(volcano_network(8), kind, east_km=-1, north_km=1, length_s=length_s)
    window = replace(case.window, detection=replace(case.window.detection, impulsive=False))
    origin = case.locator().locate(window)
    assert origin.method == "envelope"
    assert case.miss_km(origin) < min(origin.horizontal_error_km, 1.2)
    assert case.locator().track(window) == ()


def test_a_moving_tremor_is_tracked():
    network, rng = volcano_network(8), np.random.default_rng(3)
    case = record(network, "tremor", duration_s=5, length_s=200)
    ends = [network.source("tremor", 0, east_km=east, depth_km=0) for east in (-2, 2)]
    times, knots = np.arange(23_000) / 100, np.arange(-10, 240, 2.0)
    loudness, traces = rng.lognormal(0, 0.7, len(knots)), []
    for trace, station in zip(case.window.traces, network.stations, strict=True):
        delays = np.where(times < 116, *(network.travel_times(end, station)[1] for end in ends))
        samples = np.interp(times - delays, knots, loudness) * rng.standard_normal(len(times))
        traces.append(replace(trace, samples=samples))
    track = case.locator().track(replace(case.window, traces=tuple(traces)))
    assert len(track) >= 6
    assert len({round(step / SECOND) for step in np.diff([each.time_ns for each in track])}) == 1
    for origin, end in zip((track[0], track[-1]), ends, strict=True):
        assert distance_km(origin.latitude, origin.longitude, end.latitude, end.longitude) < 0.4


def test_the_kilauea_tremor_is_where_enveloc_puts_it(real_data):
    blocks = Waveforms(real_data / "kilauea" / "waveforms").read()
    inventory = Inventory(read_stations(real_data / "kilauea" / "stations.xml"))
    detection = Detection((Pick(blocks[0].channel, blocks[0].start_ns),), blocks[0].end_ns, False)
    origin = Locator(inventory, band=BAND, velocity=UNIFORM).locate(
        EventWindow(detection, tuple(blocks))
    )
    assert distance_km(origin.latitude, origin.longitude, 19.407, -155.281) < 1
    assert origin.flags == ()


def test_the_picker_times_p_and_s():
    case = record(volcano_network(8, components="ZNE"), "vt", east_km=1, depth_km=4, snr_db=32)
    origin, stations = case.locate(method="picker"), {s.code: s for s in case.network.stations}
    assert case.miss_km(origin) < 0.4
    for column, phase in enumerate("PS"):
        errors = [
            (pick.time_ns - case.source.time_ns) / SECOND
            - case.network.travel_times(case.source, stations[pick.channel[:6]])[column]
            for pick in origin.picks
            if pick.phase == phase and (pick.channel[-1] == "Z") == (phase == "P")
        ]
        assert len(errors) >= 7
        assert np.median(np.abs(errors)) < 0.08


@pytest.mark.parametrize("source", [(0.3, 0.4), (9.0, 5.0), (-7.0, -8.0)])
def test_exact_delays_give_bearings_toward_the_source(source):
    places = np.array([[-2.0, -1.0], [2.0, -1.5], [0.5, 2.5]])
    a, b, c = np.hypot(*(places - source).T)
    triangle = cut_triangle(places, np.array([a - b, a - c, b - c]))
    toward = source - triangle.midpoints
    assert ((toward * triangle.bearings).sum(axis=1) > 0.98 * np.hypot(*toward.T)).all()
    assert np.hypot(*(triangle.centre - source)) < 0.1 + 0.4 * np.hypot(*source)  # it is rough


def test_three_stations_give_a_flagged_origin_and_a_figure():
    network = volcano_network(3, summit_m=0, components="ZNE")
    case = coherent(network, east_km=-0.5, north_km=0.3, depth_km=0)
    origin = case.locate(method="three-station")
    assert case.miss_km(origin) < 1
    assert (origin.flags, origin.depth_km) == (("few_stations",), None)
    figure = triangulation_figure(case.locator().triangulation(case.window))
    assert [axes.get_title()[:3] for axes in figure.axes] == ["E c", "N c", "Z c", "Com"]
    figure.savefig(io.BytesIO(), dpi=30)


@pytest.fixture(scope="module")
def trio():
    network = volcano_network(3, summit_m=0)
    return coherent(network, east_km=-0.5, north_km=0.3, depth_km=0)


def with_added(case, make):
    """The case's traces, each with `make(seconds)` added, on a clock that they share."""
    traces = []
    for trace in case.window.traces:
        seconds = (trace.start_ns - case.network.start_ns) / SECOND
        seconds += np.arange(len(trace.samples)) / trace.sampling_rate
        traces.append(replace(trace, samples=trace.samples + make(seconds)))
    return traces


def test_three_stations_see_through_noise_that_they_share(trio):
    noise, knots = np.random.default_rng(1).normal(0, 0.15, 600), np.arange(600) / 10
    traces = with_added(trio, CubicSpline(knots, noise))  # most of it lies below 5 Hz
    scene = Site(Inventory(trio.network.stations), BAND, UNIFORM).scene(trio.window)
    clean = gcc_delays(*filtered_signals(scene, trio.window.traces)[:2]).delays_s
    errors = []
    for read in (denoised_signals, filtered_signals):
        samples, rate, quiet = read(scene, traces)
        errors.append(np.abs(gcc_delays(samples, rate, noise=quiet).delays_s - clean).max())
    assert errors[0] < 0.01 < 0.1 < errors[1]
    assert trio.miss_km(trio.locate(traces, method="three-station")) < 1


def test_an_earlier_event_is_not_taken_for_noise(trio):
    scene = Site(Inventory(trio.network.stations), BAND, UNIFORM).scene(trio.window)
    earlier = with_added(trio, lambda at: np.sin(40 * at) * np.exp(-(((at - 12.5) / 0.5) ** 2)))
    quiet, disturbed = (
        denoised_signals(scene, each).noise for each in (trio.window.traces, earlier)
    )
    assert np.std(disturbed) < 2 * np.std(quiet)


def test_three_stations_read_nothing_beyond_their_margins(trio):
    before_s, _ = trio.locator(method="three-station").margins_s
    start_ns = trio.window.detection.onset_ns - to_ns(before_s)
    padded = [
        replace(t, start_ns=t.start_ns - 20 * SECOND, samples=np.r_[t.samples[-2000:], t.samples])
        for t in trio.window.traces
    ]
    cut = [trace.cut(start_ns, trace.end_ns) for trace in padded]
    whole, least = (trio.locate(each, method="three-station") for each in (padded, cut))
    assert trio.miss_km(least) == pytest.approx(trio.miss_km(whole), abs=1e-4)
    assert trio.locator().margins_s[0] < before_s


@pytest.mark.parametrize("flaw", ["late start", "flat lead-in"])
def test_three_stations_do_without_a_quiet_stretch(trio, flaw):
    traces = [
        t.cut(t.time_of(1400), t.end_ns)
        if flaw == "late start"
        else replace(t, samples=np.r_[np.zeros(1400), t.samples[1400:]])
        for t in trio.window.traces
    ]
    assert trio.miss_km(trio.locate(traces, method="three-station")) < 1

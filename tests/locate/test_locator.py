"""The grid locator on impulsive events, and on what can go wrong with stations and data."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.locate.simulated import record
from volcfast import Block, InputError, Pick, Station
from volcfast._core.threads import map_in_threads
from volcfast._core.time import SECOND
from volcfast._core.window import Detection, EventWindow
from volcfast._denoise.resampling import resample
from volcfast._earth.first_arrivals import first_arrivals
from volcfast._earth.geodesy import distance_km
from volcfast._earth.velocity import Layer, VelocityModel
from volcfast._locate.quality import azimuthal_gap_deg, ellipse_of
from volcfast._locate.site import MAX_STATIONS
from volcfast._simulate.network import volcano_network


def test_an_earthquake_is_found_in_space_and_time(quake):
    origin = quake.locate()
    assert (origin.method, origin.flags, origin.n_stations) == ("onset", (), 8)
    assert quake.miss_km(origin) < origin.horizontal_error_km < 1
    residuals = [pick.residual_s for pick in origin.picks]
    assert np.sqrt(np.mean(np.square(residuals))) == pytest.approx(origin.rms_s, rel=0.5)
    assert origin.rms_s < 0.05
    assert abs(origin.depth_km - 2.0) < origin.depth_error_km < 2
    assert abs(origin.time_ns - quake.source.time_ns) < 0.2 * SECOND
    assert 45 < origin.azimuthal_gap_deg < 120
    assert [pick.phase for pick in origin.picks] == ["P"] * 8


def test_the_margins_hold_all_that_it_reads(quake):
    before, after = quake.locator().margins_s
    detection = quake.window.detection
    span = detection.onset_ns - round(before * SECOND), detection.end_ns + round(after * SECOND)
    assert quake.locate(trace.cut(*span) for trace in quake.window.traces) == quake.locate()
    assert max(before, after) < 8


def test_threads_and_the_order_of_traces_change_nothing(quake):
    backward = replace(quake.window, traces=quake.window.traces[::-1])
    assert set(map_in_threads(quake.locator().locate, [quake.window, backward] * 4, 4)) == {
        quake.locate()
    }


@pytest.mark.parametrize(
    "change",
    [lambda x: x * 1e-12, lambda x: (x * 1e-9).astype(np.float32), lambda x: x * 64 + 8_000_000],
)
def test_gain_and_offset_change_nothing(quake, change):
    plain = quake.locate()
    origin = quake.locate(replace(t, samples=change(t.samples)) for t in quake.window.traces)
    assert distance_km(origin.latitude, origin.longitude, plain.latitude, plain.longitude) < 1e-3


def _faster(trace):
    return Block(trace.channel, trace.start_ns, 250.0, resample(trace.samples, 100, 250))


def _slower(trace):  # its Nyquist frequency is inside the band
    return Block(trace.channel, trace.start_ns, 25.0, resample(trace.samples, 100, 25))


def _spiked(trace):
    return replace(trace, samples=trace.samples + 10**6 * (np.arange(len(trace.samples)) == 1450))


@pytest.mark.parametrize(
    ("fault", "stations"),
    [
        (_faster, {8}),
        (_slower, {7, 8}),
        (_spiked, {6, 7, 8}),
        (lambda t: replace(t, samples=np.clip(t.samples, *np.percentile(t.samples, [8, 92]))), {8}),
        (lambda t: replace(t, samples=np.full_like(t.samples, 77)), {6}),
        (lambda t: replace(t, samples=t.samples * np.nan), {6}),
        (lambda t: replace(t, samples=t.samples[:1480]), {6}),
        (lambda t: t.cut(t.start_ns + 19 * SECOND, t.end_ns), {6}),
        (lambda t: replace(t, samples=t.samples[:0]), {6}),
        (lambda t: replace(t, channel=t.channel.replace(".S", ".UNLISTED")), {6}),
    ],
)
def test_two_faulty_stations_do_no_harm(quake, fault, stations):
    traces = [fault(t) if index in (2, 5) else t for index, t in enumerate(quake.window.traces)]
    origin = quake.locate(traces)
    assert quake.miss_km(origin) < 0.6
    assert origin.n_stations in stations


def test_two_stations_give_nothing_and_three_a_flag(quake):
    assert quake.locate(quake.window.traces[:2]) is None
    assert quake.locate(stations=()) is None
    assert "few_stations" in quake.locate(quake.window.traces[:3]).flags


def test_noise_alone_gives_no_confident_origin(quake):
    for seed in range(12):
        origin = quake.locate(quake.network.record([], 35, seed=seed))
        assert origin is None or origin.flags


def test_stations_in_a_line_are_flagged():
    network = volcano_network(6)
    places = zip(*network.centre.to_degrees(np.arange(-5, 7, 2), np.arange(6)), strict=True)
    stations = tuple(Station("XX", f"L{n}", *place, 0.0) for n, place in enumerate(places))
    case = record(replace(network, stations=stations), "vt", east_km=0, north_km=-1, depth_km=1)
    assert "stations_in_line" in case.locate().flags


def test_one_bad_clock_beside_a_line_gives_no_confident_mirror_image():
    network = volcano_network(7)
    east, north = [-5, -3, -1, 1, 3, 5, 0], [0, 0, 0, 0, 0, 0, 4]
    places = zip(*network.centre.to_degrees(east, north), strict=True)
    stations = tuple(Station("XX", f"L{n}", *place, 0.0) for n, place in enumerate(places))
    case = record(replace(network, stations=stations), "vt", east_km=1, north_km=-3, depth_km=1)
    *line, aside = case.window.traces
    origin = case.locate([*line, replace(aside, start_ns=aside.start_ns - 11 * SECOND // 10)])
    assert case.miss_km(origin) > 3
    assert origin.flags == ("stations_in_line",)


@pytest.mark.parametrize(("kind", "east_km"), [("vt", 25), ("regional", 120), ("regional", -70)])
def test_a_source_beyond_the_grid_is_flagged(kind, east_km):
    origin = record(volcano_network(8), kind, east_km=east_km, depth_km=8).locate()
    assert {"grid_edge", "maybe_distant"} & set(origin.flags)


def test_s_waves_place_a_source_outside_the_network():
    case = record(volcano_network(8, components="ZNE"), "vt", east_km=9, north_km=3, depth_km=3)
    origin = case.locate()
    verticals = case.locate(trace for trace in case.window.traces if trace.channel[-1] == "Z")
    assert case.miss_km(origin) < 0.4
    assert origin.horizontal_error_km < 0.75 * verticals.horizontal_error_km
    assert origin.azimuthal_gap_deg > 270
    assert sum(pick.phase == "S" for pick in origin.picks) >= 6


@pytest.mark.parametrize("seed", range(4))
def test_s_is_not_picked_in_a_p_coda_that_is_strong_on_the_horizontals(seed):
    network = volcano_network(6, radius_km=3, components="ZNE", seed=seed)
    case = record(network, "vt", east_km=0.5, depth_km=3, snr_db=40, seed=seed)
    vertical = {t.station: t.samples for t in case.window.traces if t.channel[-1] == "Z"}
    leaking = [
        t
        if t.channel[-1] == "Z"
        else replace(t, samples=t.samples + np.roll(vertical[t.station], 15) // 2)
        for t in case.window.traces
    ]
    origin, places = case.locate(leaking), {each.code: each for each in network.stations}
    late_s = [
        (pick.time_ns - case.source.time_ns) / SECOND
        - network.travel_times(case.source, places[pick.channel[:6]])[1]
        for pick in origin.picks
        if pick.phase == "S"
    ]
    assert len(late_s) >= 4
    assert np.median(np.abs(late_s)) < 0.15
    assert abs(origin.depth_km - 3) < 0.7


def test_a_slow_top_layer_puts_no_station_out_of_reach(caplog):
    velocity = VelocityModel((Layer(-3, 1.0, 0.55), Layer(0, 6.0, 3.4)))

    def travel_times(source, station):
        apart = distance_km(source.latitude, source.longitude, station.latitude, station.longitude)
        ends = source.depth_km, -station.elevation_m / 1000
        return [float(first_arrivals(velocity, phase, apart, *ends)) for phase in "PS"]

    network = replace(volcano_network(10, radius_km=25), travel_times=travel_times)
    case = record(network, "vt", east_km=4, depth_km=6, snr_db=35, length_s=20)
    origin = case.locate(velocity=velocity)
    assert (origin.n_stations, case.miss_km(origin) < 0.5) == (10, True)
    assert not caplog.messages


@pytest.mark.parametrize("place", [(-17.0, 179.995), (-89.99, 40.0), (90.0, 0.0)])
def test_the_date_line_and_the_poles(place):
    network = volcano_network(8, latitude=place[0], longitude=place[1])
    case = record(network, "vt", east_km=1.5, north_km=1.0, depth_km=1.0)
    assert case.miss_km(origin := case.locate()) < 0.3
    assert abs(origin.longitude) <= 180


def test_a_layered_model_beats_one_velocity():
    model = VelocityModel((Layer(-2, 2.5, 1.4, 0.4, 0.2), Layer(2, 6.0, 3.4)))

    def travel_times(source, station):
        apart = distance_km(source.latitude, source.longitude, station.latitude, station.longitude)
        ends = source.depth_km, -station.elevation_m / 1000
        return [first_arrivals(model, phase, apart, *ends) for phase in "PS"]

    network = replace(volcano_network(9, radius_km=12), travel_times=travel_times)
    case = record(network, "vt", east_km=-6, north_km=5, depth_km=5)
    assert case.miss_km(case.locate(velocity=model)) < 0.3 < case.miss_km(case.locate())


def test_a_moved_station_is_placed_by_its_epoch(quake):
    first, *others = quake.network.stations
    moved = quake.source.time_ns - 3600 * SECOND
    epochs = [replace(first, start_ns=moved), replace(first, latitude=-39.03, end_ns=moved)]
    locator = quake.locator(stations=[*epochs, *others])
    assert locator.locate(quake.window) == quake.locate()

    def earlier(time_ns):
        return time_ns - 7200 * SECOND

    onsets = [
        replace(pick, time_ns=earlier(pick.time_ns)) for pick in quake.window.detection.onsets
    ]
    detection = Detection(tuple(onsets), earlier(quake.window.detection.end_ns), True)
    traces = [replace(trace, start_ns=earlier(trace.start_ns)) for trace in quake.window.traces]
    before = EventWindow(detection, tuple(traces))
    assert locator.locate(before) == quake.locator(stations=[epochs[1], *others]).locate(before)


def test_missing_elevations_do_little_harm(quake):
    flat = [replace(station, elevation_m=None) for station in quake.network.stations]
    assert quake.miss_km(quake.locate(stations=flat)) < 0.5


def test_a_station_with_a_mistyped_coordinate_is_left_out_and_named_once(quake, caplog):
    first, *others = quake.network.stations
    locator = quake.locator(stations=[replace(first, latitude=39.0), *others])
    origin = locator.locate(quake.window)
    assert (origin.n_stations, quake.miss_km(origin) < 0.4) == (7, True)
    locator.locate(quake.window)
    (message,) = caplog.messages
    assert message.startswith(first.code)
    assert "check its coordinates (39," in message


def test_a_large_network_uses_the_nearest_stations(caplog):
    case = record(volcano_network(45, radius_km=10), "vt", east_km=2, depth_km=2, length_s=4)
    assert case.miss_km(origin := case.locate()) < 0.2
    assert MAX_STATIONS - 3 <= origin.n_stations <= MAX_STATIONS
    assert not caplog.messages


def test_it_stays_with_its_own_event_in_a_swarm():
    network = volcano_network(8)
    louder = network.source("vt", 18.0, east_km=-3, north_km=3, depth_km=1, snr_db=45)
    case = record(network, "vt", east_km=2, north_km=-1, depth_km=1, snr_db=22, others=[louder])
    assert case.miss_km(case.locate()) < 0.5


def test_triggers_on_noise_or_on_s_do_not_mislead(quake):
    stray, *onsets, late = quake.window.detection.onsets
    stray, late = (
        Pick(stray.channel, stray.time_ns - SECOND),
        Pick(late.channel, late.time_ns + SECOND),
    )
    detection = replace(quake.window.detection, onsets=(stray, *onsets, late))
    assert quake.miss_km(quake.locator().locate(replace(quake.window, detection=detection))) < 0.3


def test_the_surface_peaks_at_the_source(quake):
    surface = quake.locator().surface(quake.window)
    best = np.unravel_index(surface.fit.argmax(), surface.fit.shape)
    place = surface.latitudes[best], surface.longitudes[best]
    assert distance_km(*place, quake.source.latitude, quake.source.longitude) < 0.6
    assert (surface.fit.min(), surface.fit.max()) == (0, 1)


def test_ellipses_and_gaps_follow_their_definitions():
    along = np.array([np.sin(np.radians(30)), np.cos(np.radians(30))])
    ellipse = ellipse_of(np.eye(2) + 8 * np.outer(along, along))
    found = ellipse.semi_major_km, ellipse.semi_minor_km, ellipse.azimuth_deg
    assert found == pytest.approx((3 * 2.146, 2.146, 30), rel=1e-3)
    assert azimuthal_gap_deg([[0, 1], [1, 0], [-1, 0]], 0, 0) == pytest.approx(180)


def test_an_unknown_method_is_refused(quake):
    with pytest.raises(InputError, match="one of auto, onset"):
        quake.locator(method="guess")


def test_importing_it_loads_nothing_heavy():
    code = "import sys, volcfast._locate.locator; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"scipy.signal", "torch", "matplotlib", "onnxruntime"} & set(loaded.stdout.split())

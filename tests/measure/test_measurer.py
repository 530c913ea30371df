"""Made-up ground motion of known size, as several instruments record it."""

from dataclasses import replace

import numpy as np
import pytest

from volcfast import Block, Origin, Pick, Station
from volcfast._core.scales import Scales
from volcfast._core.time import SECOND, to_ns
from volcfast._core.window import Detection, EventWindow
from volcfast._earth.corrections import SensorTerms
from volcfast._earth.stations.inventory import Inventory
from volcfast._earth.stations.responses import ACCELERATION, VELOCITY, Response
from volcfast._measure.magnitudes import MagnitudeScales
from volcfast._measure.measurer import Measurer

RATE, HZ, DEPTH_KM, ONSET_S = 100.0, 5.0, 10.0, 30.0
SECONDS = np.arange(20_000) / RATE
ORIGIN = Origin(to_ns(ONSET_S - 2), 0.0, 0.0, DEPTH_KM)
BROADBAND = Response("*", 1e9, VELOCITY)
GEOPHONE = Response("*", 2e9, VELOCITY, ((0, 0), (0, 0)), ((-20, 20), (-20, -20)))  # of 4.5 Hz
ACCELEROMETER = Response("*", 4e7, ACCELERATION)

# A displacement of 1 um at 5 Hz, by the pendulum's equation, and its ML at 10 km by IASPEI's.
MM = 2080e-3 * 16 / np.hypot(1 - 16, 2 * 0.7 * 4)
ML = np.log10(MM / 2080e-6) + 1.11 * np.log10(DEPTH_KM) + 0.00189 * DEPTH_KM - 2.09


def burst(start_s=ONSET_S + 1, metres=1e-6, length_s=6.0):
    phase = np.clip((SECONDS - start_s) / length_s, 0, 1)
    return metres * np.sin(np.pi * phase) ** 2 * np.sin(2 * np.pi * HZ * SECONDS)


def counts(metres, response, seed):
    hz = np.fft.rfftfreq(len(metres), 1 / RATE)[1:]
    spectrum = np.fft.rfft(metres) * np.append(0, 2j * np.pi * hz * response.to_velocity(hz))
    noise = np.random.default_rng(seed).standard_normal(len(metres))
    return np.fft.irfft(spectrum) + 5 * noise + 1e5


def measure(
    motions,
    responses=(BROADBAND,),
    *,
    listed=None,
    md=None,
    terms=(),
    change=None,
    origin=ORIGIN,
    **facts,
):
    """`motions` are by component, and the same at a station above the source for each response."""
    names = [f"S{k}" for k in range(len(responses))]
    stations = [
        Station("XX", name, 0.0, 0.0, responses=(each,) if each else ())
        for name, each in zip(names, listed or responses, strict=True)
    ]
    traces = [
        Block(f"XX.{name}..HH{component}", 0, RATE, counts(metres, response, [k, ord(component)]))
        for k, (name, response) in enumerate(zip(names, responses, strict=True))
        for component, metres in motions.items()
    ]
    onsets = tuple(Pick(f"XX.{name}..HHZ", to_ns(ONSET_S), "P") for name in names)
    detection = replace(Detection(onsets, to_ns(ONSET_S + 10), True), **facts)
    measurer = Measurer(Inventory(stations), Scales((1, 15)), MagnitudeScales(md=md), dict(terms))
    return measurer.measure(
        EventWindow(detection, tuple(map(change or (lambda t: t), traces))), origin
    )


def test_any_instrument_gives_the_amplitude_and_magnitude_of_theory():
    sizes = measure({"Z": burst()}, (BROADBAND, GEOPHONE, ACCELEROMETER))
    for reading in sizes.readings:
        assert list(reading.wood_anderson_mm.values()) == pytest.approx([MM], rel=0.02)
    assert sizes.magnitude.value == pytest.approx(ML, abs=0.01)
    assert (sizes.magnitude.type, sizes.magnitude.n_stations) == ("ML", 3)
    assert sizes.magnitude.spread < 0.01
    assert sizes.reduced_displacement_cm2 == pytest.approx(1e-4 / np.sqrt(2) * 1e6, rel=0.05)


def test_horizontals_come_first_and_are_averaged_in_logarithms():
    sizes = measure({"Z": burst(metres=1e-7), "N": burst(metres=2e-6), "E": burst(metres=5e-7)})
    assert sorted(sizes.readings[0].wood_anderson_mm) == ["XX.S0..HHE", "XX.S0..HHN"]
    assert sizes.magnitude.value == pytest.approx(ML, abs=0.01)


@pytest.mark.parametrize(
    ("flag", "options"),
    [
        (
            "cut_short",
            {"change": lambda t: t.cut(0, to_ns(ONSET_S + 1.9)) if "S0" in t.channel else t},
        ),
        ("no_response", {"listed": (None, BROADBAND)}),
        ("absurd_response", {"listed": (Response("*", 1.0), BROADBAND)}),
        (
            "clipped",
            {
                "change": lambda t: (
                    replace(t, samples=t.samples.round().clip(9e4, 11e4))
                    if "S0" in t.channel
                    else t
                )
            },
        ),
        (
            "noise_level",
            {
                "change": lambda t: (
                    replace(t, samples=counts(0 * SECONDS, BROADBAND, 0))
                    if "S0" in t.channel
                    else t
                )
            },
        ),
    ],
)
def test_a_spoilt_reading_says_why_and_is_left_out(flag, options):
    sizes = measure({"Z": burst()}, (BROADBAND, BROADBAND), **options)
    assert sizes.readings[0].flags == (flag,)
    assert (sizes.readings[0].magnitude or 0) < ML - 0.2
    assert (sizes.magnitude.n_stations, sizes.magnitude.value) == (1, pytest.approx(ML, abs=0.01))


def test_larger_neighbours_stay_out_of_the_window():
    motion = burst(ONSET_S - 12, 1e-5) + burst() + burst(ONSET_S + 7, 1e-4, 2)
    sizes = measure(
        {"Z": motion},
        end_ns=to_ns(ONSET_S + 9),
        next_ns=to_ns(ONSET_S + 7),
        follows=True,
        cut_short=True,
    )
    assert sizes.magnitude.value == pytest.approx(ML, abs=0.02)


def test_an_event_whose_s_wave_is_hidden_has_no_magnitude():
    sizes = measure({"Z": burst(ONSET_S, length_s=1)}, end_ns=to_ns(ONSET_S + 1.2), cut_short=True)
    assert (sizes.magnitude, sizes.readings[0].flags) == (None, ("cut_short",))


def test_a_small_event_is_read_above_a_strong_microseism():
    swell = 2e-5 * np.sin(2 * np.pi * 0.25 * SECONDS)
    sizes = measure({"Z": burst(metres=1e-7) + swell})
    assert sizes.magnitude.value == pytest.approx(ML - 1, abs=0.05)


@pytest.mark.parametrize(("decay_s", "has_magnitude"), [(15, True), (1e6, False)])
def test_tremor_has_a_reduced_displacement_but_no_magnitude(decay_s, has_magnitude):
    after = SECONDS - ONSET_S
    size = np.clip(after / 2, 0, 1) * np.exp(-np.maximum(after, 0) / decay_s)
    motion = 1e-6 * size * np.sin(2 * np.pi * HZ * SECONDS)
    sizes = measure({"Z": motion}, end_ns=150 * SECOND, impulsive=False)
    assert bool(sizes.magnitude) == has_magnitude
    assert sizes.reduced_displacement_cm2 == pytest.approx(70.7, rel=0.4 if has_magnitude else 0.02)


def test_without_a_basis_or_a_distance_there_is_none():
    assert measure({"Z": burst()}, listed=(None,)).magnitude is None
    assert measure({"Z": burst()}, origin=None).magnitude is None


def test_md_takes_over_when_most_stations_are_clipped():
    def clip(trace):
        return (
            trace
            if "S2" in trace.channel
            else replace(trace, samples=trace.samples.round().clip(9e4, 11e4))
        )

    options = {"motions": {"Z": burst()}, "responses": 3 * (BROADBAND,), "md": (2, 0.01, -1)}
    assert measure(**options).magnitude.type == "ML"
    found = measure(**options, change=clip).magnitude
    assert (found.type, found.n_stations) == ("Md", 3)
    assert found.value == pytest.approx(2 * np.log10(7) + 0.1 - 1, abs=0.1)


@pytest.mark.parametrize("ending", [{}, {"cut_short": True, "next_ns": to_ns(ONSET_S + 20)}])
def test_a_coda_that_is_cut_short_is_extrapolated(ending):
    size = np.maximum(SECONDS - ONSET_S, 1) ** -1.5 * (SECONDS > ONSET_S)
    motion = 1e-7 * size * np.sin(2 * np.pi * HZ * SECONDS)
    [reading] = measure({"Z": motion}, **ending).readings
    assert reading.duration_s == pytest.approx(66, rel=0.2)


def test_terms_are_a_sensors_own_or_its_stations():
    terms = {
        ("XX.S0", ".HH"): SensorTerms(0.3, fi_term=1.0),
        ("XX.S0", ""): SensorTerms(9.0),
        ("XX.S1", ""): SensorTerms(-0.2),
    }
    plain, sizes = (measure({"Z": burst()}, 2 * (BROADBAND,), terms=each) for each in ((), terms))
    assert [r.magnitude - ML for r in sizes.readings] == pytest.approx([0.3, -0.2], abs=0.01)
    assert sizes.network_frequency_index == pytest.approx(plain.network_frequency_index + 0.5)

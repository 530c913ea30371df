"""The kernels of a network scan, on simulated data, against scores computed at every slot."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import hilbert

from tests.reference.correlation import network_matches, network_scores, screened_sum, unit
from volcfast import Block, Event, Template
from volcfast._correlate.candidates import Threshold, choose_matches
from volcfast._correlate.network_sum import Placed, TemplateSet
from volcfast._correlate.screening import make_screen
from volcfast._correlate.search import Search, Workspace
from volcfast._denoise.filters import bandpass
from volcfast_kernels.correlate.network import measure_windows
from volcfast_kernels.correlate.peaks import LEVEL, SCORE, SLOT, TEMPLATE
from volcfast_kernels.correlate.screen import BUNDLE, envelope_powers, lane_medians
from volcfast_kernels.correlate.spread import extend_sample
from volcfast_kernels.fft.butterfly import POINT
from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vectors import LANES, address, store

NAMES = [f"XX.S{number}..HHZ" for number in range(5)]
BANDS = [(1, 15), (2, 45), (1, 5), (20, 30)]
SLOTS, LONGEST_DELAY, FEWEST = 5000, 150, 2


@kernel
def _powers(network, screen, spectra, frames, out):
    envelope_powers(network, screen, 0, spectra, len(out), address(frames, 0), address(out, 0))


@kernel
def _medians(values, out):
    store(out, 0, lane_medians(address(values, 0), len(values)))


def simulate(seed, *, flawed, count=LANES + 2):
    """Templates with their own channels, delays and weights, each repeated at several sizes."""
    rng, band = np.random.default_rng(seed), BANDS[seed % len(BANDS)]
    length = int(rng.integers(60, 200))
    margin = LONGEST_DELAY + length
    data = bandpass(rng.standard_normal((len(NAMES), SLOTS + margin)), 100, band)
    parts, placed = [], []
    for _ in range(count):
        rows = rng.permutation(len(NAMES))[: rng.integers(3, 6)]
        traces = bandpass(rng.standard_normal((len(rows), length)), 100, band)
        delays, weights = rng.integers(0, LONGEST_DELAY, len(rows)), rng.uniform(0.3, 1, len(rows))
        for slot, size in zip(rng.integers(0, SLOTS, 2), rng.uniform(0.5, 2, 2), strict=True):
            for row, delay, trace in zip(rows, delays, traces, strict=True):
                data[row, slot + delay :][:length] += size * trace
        blocks = tuple(Block(NAMES[row], 0, 100.0, x) for row, x in zip(rows, traces, strict=True))
        placed.append(Placed(Template(Event("", 0), band, blocks, tuple(weights)), list(delays)))
        parts.append((rows, traces, delays, weights / weights.max()))
    if flawed:
        data[0, 2000:2100] *= 1e6
        data[1], data[2, 3000:3500] = np.nan, 0
        for row, first in zip(rng.integers(2, 5, 6), rng.integers(0, SLOTS, 6), strict=True):
            data[row, first:][: rng.integers(1, 400)] = np.nan
    data *= np.float32([[1e-20], [1], [1e15], [1e3], [1e-9]])
    templates = TemplateSet(placed, 0, FEWEST)
    screen, named = make_screen(templates), dict(zip(NAMES, data, strict=True))
    return SimpleNamespace(
        search=Search(templates, screen, named, margin, Workspace(), 1),
        screen=screen,
        inputs=[(data[rows], *rest, SLOTS) for rows, *rest in parts],
        rows=[rows for rows, *_ in parts],
    )


@pytest.mark.parametrize(("count", "length"), [(1000, 8), (997, 37), (50, 50), (101, 50), (9, 20)])
def test_window_scales_are_unharmed_by_bursts_and_gaps(count, length):
    given = np.random.default_rng(count).standard_normal(count, np.float32)
    given[100:103] *= 1e12
    given[300:302], given[400:500], given[700:701] = np.nan, 3, np.inf
    samples, scales = np.full((2, count + LANES), np.nan, np.float32)
    measure_windows(given, length, np.zeros((4, length + LANES)), samples, scales)
    expected = np.zeros(len(scales))
    for first in range(count - length + 1):
        window = given[first : first + length].astype(np.float64)
        if np.isfinite(window).all() and np.ptp(window) > 0:
            expected[first] = 1 / np.linalg.norm(window - window.mean())
    np.testing.assert_allclose(scales, expected, rtol=1e-5)
    np.testing.assert_array_equal(samples, np.pad(np.nan_to_num(given, posinf=0), (0, LANES)))


@pytest.mark.parametrize("seed", range(4))
def test_the_screen_is_the_envelope_of_the_linear_sum(seed):
    case = simulate(seed, flawed=False, count=3)
    screen, network = case.screen, case.search.templates.network
    powers = np.empty((SLOTS // screen.step, LANES), np.float32)
    frames = np.empty((BUNDLE, screen.plan.size + 1, POINT), np.float32)
    _powers(network, screen, case.search._transformed.spectra, frames, powers)
    for lane, inputs in enumerate(case.inputs):
        expected = np.abs(hilbert(screened_sum(*inputs)))[:: screen.step][: len(powers)]
        errors = np.abs(np.sqrt(powers[:, lane]) - expected)[20:-20]
        assert errors.mean() < 0.05 * expected.mean()
        assert errors.max() < 0.15 * expected.max()
    assert not powers[:, 3:].any()


def test_lane_medians_leave_out_negative_values():
    rng = np.random.default_rng(0)
    values = (rng.exponential(size=(301, LANES)) * np.logspace(-9, 9, LANES)).astype(np.float32)
    values[:100, 1], values[:, 2] = -1, -1
    found = np.empty(LANES, np.float32)
    _medians(values, found)
    expected = [np.median(own[own >= 0]) if own.max() >= 0 else 0 for own in values.T]
    np.testing.assert_allclose(found, expected, rtol=0.01)


@pytest.mark.parametrize("flawed", [False, True])
@pytest.mark.parametrize(("mad", "min_score"), [(6, 0), (0, 0.45), (5, 0.4)])
@pytest.mark.parametrize("seed", range(4))
def test_matches_are_those_of_scoring_every_slot(seed, mad, min_score, flawed):
    case = simulate(seed, flawed=flawed)
    peaks, wanted, missed = case.search.find_peaks(mad, min_score), 0, 0
    for template, inputs in enumerate(case.inputs):
        levels, scores = network_scores(*inputs, FEWEST)
        own = peaks[peaks[:, TEMPLATE] == template]
        slots = own[:, SLOT].astype(int)
        np.testing.assert_allclose(own[:, SCORE], scores[slots], atol=1e-5)
        np.testing.assert_allclose(own[:, LEVEL], levels[slots], atol=1e-5)
        found = {match.slot for match in choose_matches([(case.search, own)], mad, 1)}
        expected = set(network_matches(levels, scores, mad, min_score))
        assert found <= expected
        wanted, missed = wanted + len(expected), missed + len(expected - found)
    assert wanted > 0
    assert missed <= max(0.01 * wanted, 1)  # the screen may pass over a marginal peak


def test_more_peaks_than_slots_all_come_back():
    case = simulate(3, flawed=False)
    peaks = case.search.find_peaks(0, 1e-3)
    expected = sum(len(network_matches(*network_scores(*each), 0, 1e-3)) for each in case.inputs)
    assert len(peaks) == pytest.approx(expected, rel=1e-3)
    assert expected > SLOTS


@pytest.mark.parametrize("flawed", [False, True])
def test_a_growing_sample_ends_at_the_exact_threshold(flawed):
    case = simulate(0, flawed=flawed)
    search, template = case.search, LANES + 1
    levels, _ = network_scores(*case.inputs[template], FEWEST)
    slots = np.flatnonzero(~np.isnan(levels))
    np.testing.assert_array_equal(search.scored_slots(template), slots)

    def median_and_spread(sample):
        median = np.quantile(sample, 0.5, method="higher")
        return median, np.quantile(np.abs(sample - median), 0.5, method="higher")

    inputs = search.templates.network, search.recording, template
    sample, scratch = np.empty(1000, np.float32), np.empty(4012, np.float32)
    for known, count in [(0, 1), (1, 2), (2, 333), (333, 1000)]:
        found = extend_sample(*inputs, slots[known:count], known, sample, scratch)
        np.testing.assert_allclose(found, median_and_spread(levels[slots[:count]]), atol=1e-5)

    median, spread = median_and_spread(levels[slots[:: -(-len(slots) // 4096)]])
    for factor in (0.5, 0.9, 0.9999, 1.0001, 1.1, 2):
        level = factor * (median + 10 * spread)
        assert Threshold(search, template, 10).is_below(level) == (factor > 1)


def test_amplitudes_are_least_squares_fits_on_live_channels():
    case = simulate(0, flawed=True)
    for template, slot in [(0, 10), (1, 3100), (LANES + 1, SLOTS - 1)]:
        expected = {}
        for row, samples, trace, delay in zip(
            case.rows[template], *case.inputs[template][:3], strict=True
        ):
            window = samples[slot + delay :][: len(trace)].astype(np.float64)
            if np.ptp(window) > 0:
                expected[NAMES[row]] = window @ unit(trace) / (trace @ unit(trace))
        assert case.search.amplitudes(template, slot) == pytest.approx(expected, rel=1e-3, abs=0)

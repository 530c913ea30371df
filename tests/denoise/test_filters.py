import numpy as np
import pytest
from scipy import signal

from volcfast import InputError
from volcfast._denoise.filters import bandpass, continue_bandpass
from volcfast._denoise.resampling import resample


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 8, 10])
@pytest.mark.parametrize(("rate", "band"), [(100, (1, 15)), (1000, (0.1, 2)), (50, (10, 24))])
def test_bandpass_matches_scipy(order, rate, band):
    x = np.random.default_rng(order).standard_normal((2, 3000))
    sos = signal.butter(order, band, "bandpass", fs=rate, output="sos")
    forward = signal.sosfilt(sos, x - x[:, :1])
    both = signal.sosfilt(sos, forward[:, ::-1])[:, ::-1]
    for zero_phase, expected in ((False, forward), (True, both)):
        got = bandpass(x, rate, band, order=order, zero_phase=zero_phase)
        assert np.abs(got - expected).max() < 1e-5 * np.abs(expected).max()


def test_bandpass_ignores_offset_type_and_block_size():
    counts = np.random.default_rng(0).integers(-50, 50, 2000, dtype=np.int16)
    expected = bandpass(counts, 100, (1, 15), order=5)
    raw = counts.astype(np.int32) + 8_000_000
    out, state = np.empty(2000, np.float32), np.empty((5, 4))
    for first, last in [(0, 1), (1, 700), (700, 701), (701, 2000)]:
        continue_bandpass(raw[first:last], 100, (1, 15), state, out[first:last], restart=not first)
    np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize(
    ("band", "cause"), [((1, 50), "Nyquist"), ((5, 2), "LOW < HIGH"), (3, "two frequencies")]
)
def test_impossible_bands_are_named(band, cause):
    with pytest.raises(InputError, match=cause):
        bandpass(np.zeros(10), 100, band)


@pytest.mark.parametrize(("source", "target"), [(250, 100), (40, 100), (1000, 50), (75.19, 50)])
def test_resampling_keeps_tones_in_time_and_removes_aliases(source, target):
    def tone(frequency, rate, count):
        return np.cos(2 * np.pi * frequency * np.arange(count) / rate + 1)

    wanted = 0.35 * min(source, target)
    x = tone(wanted, source, 4000) + (tone(0.65 * target, source, 4000) if source > target else 0)
    y = resample(x, source, target)
    assert len(y) == np.ceil(4000 * target / source)
    assert np.abs(y - tone(wanted, target, len(y)))[40:-40].max() < 5e-3

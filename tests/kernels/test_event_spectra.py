import numpy as np
import pytest
from scipy.signal import get_window

from tests.reference import classification as reference
from volcfast._classify.spectrogram import spectrogram, spectrum_size, unit_magnitudes


def noise(count):
    return np.random.default_rng(count).standard_normal(count, np.float32)


@pytest.mark.parametrize("count", [1, 100, 1023, 1024, 6000])
@pytest.mark.parametrize(("frame", "hop"), [(16, 1), (64, 17), (256, 256), (1024, 256), (32, 99)])
def test_spectrogram_matches_scipy(count, frame, hop):
    expected = reference.spectrogram(noise(count), get_window("hann", frame), hop)
    found = spectrogram(noise(count), frame, hop)
    np.testing.assert_allclose(found, expected, atol=1e-5 * expected.max() + 1e-12)


@pytest.mark.parametrize("count", [1, 256, 257, 2500, 6000])
@pytest.mark.parametrize("bins", [3, 2000, 10**6])
def test_magnitudes_match_numpy(count, bins):
    expected = np.abs(np.fft.rfft(noise(count).astype(float), spectrum_size(count)))[:bins]
    found = unit_magnitudes(noise(count), bins)
    np.testing.assert_allclose(found, expected / expected.max(), atol=1e-5)


def test_silence_has_no_magnitudes():
    assert not unit_magnitudes(np.zeros(500, np.float32), 100).any()

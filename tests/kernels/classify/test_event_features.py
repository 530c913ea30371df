import numpy as np
import pytest

from tests.reference import classification as reference
from volcfast._classify.features.conditioning import Conditioning, Signal
from volcfast._classify.features.picture import FRAMES, picture_layout, pictures
from volcfast._classify.features.six_features import six_features
from volcfast_kernels.fft.batched import good_size

CONDITIONING = Conditioning(50.0, (0.5, 20.0), 1280)


def whole(samples, recorded=None):
    everything = slice(0, len(samples))
    return Signal(samples.astype(np.float32), recorded or everything, everything, 1.0, 1.0, (0, 0))


def noise(count):
    rng = np.random.default_rng(count)
    return rng.standard_normal(count) * np.exp(-rng.uniform(0, 5) * np.linspace(0, 1, count)) / 4


@pytest.mark.parametrize(("rate", "level"), [(7.0, 1), (50.0, 4), (400.0, 7)])
def test_six_features_match_the_reference_at_every_size(rate, level):
    events = [noise(count) for count in (6000, 32, 33, 47, 64, 100, 240, 255, 601, 900, 1800)]
    found = six_features(list(map(whole, events)), Conditioning(rate, (0.5, 3.2), 6000))
    expected = [reference.six_features(x, rate, good_size(len(x)), level) for x in events]
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("count", [100, 101])
@pytest.mark.parametrize("levels", [(0, 0, 1), (0, 1), (-1, 1), (0.25, -0.5, 0.5, 1)])
def test_the_median_of_samples_that_tie(count, levels):
    event = np.resize(levels, count)
    expected = np.median(np.abs(event)) / np.sqrt(np.mean(event**2))
    assert six_features([whole(event)], CONDITIONING)[0, 2] == pytest.approx(expected, abs=1e-6)


def test_silence_has_features_of_zero():
    assert not six_features([whole(np.zeros(100))], CONDITIONING).any()


@pytest.mark.parametrize("length", [256, 1280, 6000])
@pytest.mark.parametrize("shares", [(0, 1), (0.05, 1), (0, 0.4), (0.3, 0.55)])
def test_pictures_match_the_reference(length, shares):
    conditioning = Conditioning(50.0, (0.5, 20.0), length)
    recorded, window = slice(*(round(share * length) for share in shares)), np.zeros(length)
    window[recorded] = noise(length)[recorded]
    layout = picture_layout(conditioning)
    expected = reference.picture(window, recorded, layout.weights, layout.hop, FRAMES)
    found = pictures([whole(window, recorded)], conditioning)[0]
    np.testing.assert_allclose(found, expected, atol=1e-4)

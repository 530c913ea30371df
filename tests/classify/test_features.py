from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, signal

from tests.reference import classification as reference
from volcfast._classify.features.conditioning import Conditioning
from volcfast._classify.features.picture import pictures
from volcfast._classify.features.six_features import six_features
from volcfast._classify.methods.hmm import cepstra

CONDITIONING = Conditioning(50.0, (0.5, 20.0), 1280)
PUBLISHED = replace(CONDITIONING, published=True)


def prepare(block, conditioning=CONDITIONING):
    return conditioning.prepare(block.samples, block.sampling_rate)


@pytest.mark.parametrize("lead_s", [1, 5, 33.3, 600])
def test_the_window_follows_the_onset(lead_s, record_event):
    found = prepare(record_event("VT", 0, lead_s=lead_s, length_s=lead_s + 20))
    assert found.surroundings[0] / 50 == pytest.approx(lead_s, abs=0.2)
    assert found.active.start == 80
    assert np.abs(found.window).max() == pytest.approx(1)


def test_a_trace_too_slow_to_resample_is_unusable_even_if_it_reaches_the_band():
    samples, wide = np.random.default_rng(0).standard_normal(50), Conditioning(100, (0.01, 25), 256)
    assert wide.prepare(samples, 0.025) is None
    assert wide.prepare(samples, 1.0) is not None


def test_a_trace_cut_short_looks_like_one_that_went_quiet(record_event):
    signals = [prepare(record_event("VT", 0, length_s=seconds)) for seconds in (40, 18)]
    whole, short = pictures(signals, CONDITIONING)
    assert np.abs(whole - short)[:, 40:].mean() < 0.5  # decades


def test_the_published_six_features_of_a_tone():
    times = np.arange(1280) / 50
    tone = PUBLISHED.prepare(300 * np.sin(2 * np.pi * 2.3 * times) * np.minimum(times, 1), 50.0)
    maximum, mean, median, frequency, share, moment = six_features([tone], PUBLISHED)[0]
    assert (maximum, mean, median) == pytest.approx((300, 191, 212), rel=0.04)
    assert frequency == pytest.approx(2.3, abs=1)
    assert share > 0.8
    assert moment < 0.02


def test_the_published_cepstra_match_scipy(record_event):
    block, unfiltered = record_event("LP", 0, rate=50.0), replace(PUBLISHED, order=0)
    centred = block.samples - block.samples.mean()
    powers = reference.spectrogram(centred, signal.get_window("hann", 128), 96)
    expected = fft.dct(10 * np.log10(powers.T), norm="ortho")[:, :4]
    found = cepstra(prepare(block, unfiltered), unfiltered, 128, 96)
    np.testing.assert_allclose(found, expected, atol=0.01)

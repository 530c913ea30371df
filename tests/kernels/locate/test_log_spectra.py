import numpy as np
import pytest

from tests.reference import location as reference
from volcfast._locate.learned.spectral import spectral_features


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1e-9, 0), (1e3, 8e6)])
def test_features_are_the_published_ones_at_any_gain(gain, offset):
    windows = np.random.default_rng(0).standard_normal((3, 700)) * np.linspace(1, 9, 700)
    features, expected = (
        spectral_features(gain * windows + offset),
        reference.spectral_features(windows),
    )
    assert features.shape == (39, 3, 31)
    assert np.abs(features - expected).max() < 1e-4 * np.abs(expected).max()


def test_a_flat_station_gives_zeros():
    assert not spectral_features(np.full((2, 700), 5.0)).any()

import numpy as np

from volcfast._classify.features.details import envelopes, spectra

WINDOWS = np.random.default_rng(0).standard_normal((3, 3200), np.float32)


def test_an_envelope_is_the_energy_of_each_ten_samples():
    expected = np.square(WINDOWS, dtype=float).reshape(3, 320, 10).sum(axis=2)
    np.testing.assert_allclose(envelopes(WINDOWS), expected, rtol=1e-5)


def test_a_spectrum_is_the_energy_of_each_eight_bins():
    powers = np.abs(np.fft.rfft(WINDOWS.astype(float))[:, :992]) ** 2
    powers /= powers.max(axis=1, keepdims=True)
    expected = powers[:, 32:].reshape(3, 120, 8).sum(axis=2)
    np.testing.assert_allclose(spectra(WINDOWS), expected, rtol=1e-3)

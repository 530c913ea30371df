import numpy as np
import pytest

from tests.reference import denoising
from volcfast._core.scales import Scales
from volcfast._denoise.noise import measure_frames, quiet_frames, start_tracker
from volcfast._detect.spectral import framing
from volcfast_kernels.detect.frame_levels import frame_levels
from volcfast_kernels.simd.vectors import LANES


@pytest.mark.parametrize(("rate", "band"), [(100, (1, 15)), (250, (5, 30)), (75.19, (0.5, 30))])
def test_levels_and_summed_spectra_match_the_reference(rate, band):
    stft, weights = framing(Scales(band), rate)
    x = np.random.default_rng(0).standard_normal(150 * stft.hop).astype(np.float32)
    x[70 * stft.hop : 90 * stft.hop] *= 30
    bins = slice(stft.first_bin, stft.first_bin + stft.bins)
    powers = denoising.frame_powers(x.astype(float), stft.taper, stft.hop)[:, bins]
    reference, expected = denoising.Tracker.from_start(powers), []
    for power in powers:
        ratio = power / reference.noise
        expected.append(ratio.mean())
        reference.learn(ratio)

    tracker = start_tracker(quiet_frames(measure_frames(x, stft)[:48]), stft)
    edges = np.array([0, 60, 60, 61, len(powers)])
    levels, spectra = np.empty(len(powers), np.float32), np.zeros((4, stft.bins))
    frame_levels(np.pad(x, (0, LANES * stft.hop)), stft, tracker, edges, levels, spectra)
    np.testing.assert_allclose(levels, expected, rtol=1e-4)
    sums = [part.sum(axis=0) for part in np.split(powers, edges[1:-1])]
    np.testing.assert_allclose(spectra, sums, rtol=1e-3)
    thirds, bands = np.split(spectra[0] @ weights / 60, [3])
    white_share = 2 * (band[1] - band[0]) / rate
    assert (thirds.sum(), bands.sum()) == pytest.approx((white_share, white_share), rel=0.15)

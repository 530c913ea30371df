import numpy as np
import pytest

from tests.reference import location as reference
from volcfast_kernels.locate import onset_functions as kernels


@pytest.mark.parametrize("gain", [1e-20, 1.0, 1e14])
def test_ratios_match_the_reference_at_any_gain(gain):
    energy = np.random.default_rng(1).exponential(size=(4, 40 + 96 + 6))
    energy[:, 80:95] *= 300
    spans = np.array([[0, 142], [50, 142], [0, 100], [0, 0]])
    ratios = np.empty((4, 96), np.float32)
    kernels.log_energy_ratios(gain * energy, spans, 6, 40, np.empty(143), ratios)
    expected = [
        reference.onset_function(row, *span, 6, 40) for row, span in zip(energy, spans, strict=True)
    ]
    np.testing.assert_allclose(ratios, expected, atol=1e-4)


def test_silence_before_a_signal_gives_a_finite_ratio():
    energy, ratios = np.zeros((1, 78)), np.empty((1, 32), np.float32)
    energy[0, 60:] = 1
    kernels.log_energy_ratios(energy, np.array([[0, 78]]), 6, 40, np.empty(79), ratios)
    assert ratios.argmax() == 20
    assert 15 < ratios.max() < 25


@pytest.mark.parametrize("gain", [1e-20, 1.0, 1e14])
@pytest.mark.parametrize(("short", "long"), [(1, 4), (5, 12), (6, 200)])
def test_shear_rises_match_the_reference_wherever_p_is(gain, short, long):
    p_bins = np.array([0, 17, 30, 60, 90 - short, 89, 90])
    energy = np.random.default_rng(short).exponential(size=(len(p_bins), 90))
    energy[:, 30:] *= 20
    energy[:, 55:70] *= 300
    energy[1, :25] = 0
    rises, work = np.full(energy.shape, np.nan, np.float32), np.full((3, 91), np.nan)
    kernels.shear_rises(gain * energy, p_bins, short, long, work, rises)
    expected = [
        reference.shear_rises(row, p, short, long) for row, p in zip(energy, p_bins, strict=True)
    ]
    np.testing.assert_allclose(rises, expected, atol=1e-5)
    assert abs(rises[2].argmax() - 55) <= 1


def test_focus_weights_only_the_p_rows():
    functions, bins = np.ones((3, 32), np.float32), np.arange(32)
    marks = np.array([[10.0, np.nan], [25.0, np.nan]])
    kernels.focus_onsets(functions, np.array([0, 1, 2]), marks, 4.0, 0.5)
    near = (0.5 + 0.5 / (1 + ((bins - 10) / 4) ** 2)) * (bins <= 25)
    np.testing.assert_allclose(functions, [near, np.ones(32), np.full(32, 0.5)], rtol=1e-6)

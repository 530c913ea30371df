import numpy as np
import pytest

from tests.reference import location as reference
from volcfast_kernels import onset_functions as kernels


@pytest.mark.parametrize(("first", "step"), [(0.5, 1.0), (3.3, 6.45), (-20.2, 2.5), (480.0, 0.4)])
def test_energy_is_shared_out_exactly(first, step):
    samples, bins = np.random.default_rng(0).standard_normal(500, np.float32), np.ones(100)
    kernels.add_energy(samples, first, step, bins)
    np.testing.assert_allclose(
        bins - 1, reference.binned_energy(samples, first, step, 100), atol=1e-9
    )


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


def test_focus_weights_only_the_p_rows():
    functions, bins = np.ones((3, 32), np.float32), np.arange(32)
    marks = np.array([[10.0, 25.0], [np.nan, np.nan]])
    kernels.focus_onsets(functions, np.array([0, 1, 2]), marks, 4.0, 0.5)
    near = (0.5 + 0.5 / (1 + ((bins - 10) / 4) ** 2)) * (bins <= 25)
    np.testing.assert_allclose(functions, [near, np.ones(32), np.full(32, 0.5)], rtol=1e-6)


def test_the_stack_peaks_where_the_shifted_rows_do():
    functions, shifts = (
        np.random.default_rng(2).random((5, 64), np.float32),
        np.array([0, 9, 3, 40, 70]),
    )
    stack = sum(
        np.pad(row, (0, 70))[shift:][:64] for row, shift in zip(functions, shifts, strict=True)
    )
    assert kernels.stack_peak(functions, shifts, np.empty(64, np.float32)) == stack.argmax()


def test_nearby_peaks_are_refined_and_far_ones_ignored():
    bins = np.arange(60)
    row = np.maximum(2 - 0.1 * (bins - 20.3) ** 2, 0) + np.maximum(9 - (bins - 45.0) ** 2, 0)
    peaks, rows = np.empty((3, 3)), np.array([row] * 3, np.float32)
    kernels.nearby_peaks(rows, np.array([22.0, 5.0, -90.0]), np.full(3, 3.0), peaks)
    np.testing.assert_allclose(
        peaks.T, [[20.3, row[20], row[20] - row[24]], [5, 0, 0], [-90, 0, 0]], atol=1e-4
    )

"""What a picture is too coarse to show: how sharply an event starts, and its spectral peaks."""

import numpy as np

from volcfast_kernels.classify.lone_spectrum import unit_magnitudes
from volcfast_kernels.fft import lone_fft
from volcfast_kernels.simd.vectors import aligned_zeros

ENVELOPE_STEP = 10  # samples
SPECTRUM_BINS = slice(32, 992)  # of the window's transform: 0.4-12.4 Hz if it lasts 80 s
SPECTRUM_STEP = 8  # bins


def envelopes(windows: np.ndarray) -> np.ndarray:
    """The energy in each step of the windows (signals, n), as (signals, n / ENVELOPE_STEP)."""
    return _energies(windows, ENVELOPE_STEP)


def spectra(windows: np.ndarray) -> np.ndarray:
    """The energy in each step of the windows' spectra, whose largest bin is 1: (signals, 120)."""
    plan = lone_fft.lone_plan(windows.shape[1])
    scratch = aligned_zeros(2 * plan.size + lone_fft.scratch_size(plan.size))
    magnitudes = np.empty((len(windows), SPECTRUM_BINS.stop), np.float32)
    for window, row in zip(windows, magnitudes, strict=True):
        unit_magnitudes(window, plan, scratch, row)
    return _energies(magnitudes[:, SPECTRUM_BINS], SPECTRUM_STEP)


def _energies(rows: np.ndarray, step: int) -> np.ndarray:
    return np.square(rows).reshape(len(rows), -1, step) @ np.ones(step, np.float32)

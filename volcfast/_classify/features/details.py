"""What a picture is too coarse to show: how sharply an event starts, and its spectral peaks."""

import numpy as np

ENVELOPE_STEP = 10  # samples
SPECTRUM_BINS = slice(32, 1056)  # of the window's transform: 0.4-13.2 Hz if it lasts 80 s
SPECTRUM_STEP = 8  # bins


def envelopes(windows: np.ndarray) -> np.ndarray:
    """The energy in each step of the windows (signals, n), as (signals, n / ENVELOPE_STEP)."""
    return _energies(windows, ENVELOPE_STEP)


def spectra(windows: np.ndarray) -> np.ndarray:
    """The energy in each step of the windows' spectra, (signals, 128)."""
    parts = np.fft.rfft(windows)[:, SPECTRUM_BINS].astype(np.complex64).view(np.float32)
    return _energies(parts, 2 * SPECTRUM_STEP)


def _energies(rows: np.ndarray, step: int) -> np.ndarray:
    return np.square(rows).reshape(len(rows), -1, step) @ np.ones(step, np.float32)

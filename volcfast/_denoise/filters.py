"""Butterworth band-pass filters."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from volcfast._core.arrays import for_kernel
from volcfast._core.errors import InputError
from volcfast_kernels.denoise.iir import CHUNK, filter_sections

USABLE_SHARE_OF_RATE = 0.45  # a digitiser's anti-alias filter takes what lies above


def check_band(band: Sequence[float], sampling_rate: float = math.inf) -> tuple[float, float]:
    """The band's corners in Hz, if they are in order and below the Nyquist frequency."""
    try:
        low, high = (float(corner) for corner in band)
    except (TypeError, ValueError) as error:
        raise InputError(f"a band is two frequencies in Hz, not {band!r}") from error
    if not 0 < low < high < math.inf:
        raise InputError(f"a band needs 0 < LOW < HIGH, not {low:g} and {high:g} Hz")
    if high >= sampling_rate / 2:
        raise InputError(
            f"the band {low:g}-{high:g} Hz must end below {sampling_rate / 2:g} Hz, "
            f"the Nyquist frequency of data sampled at {sampling_rate:g} Hz"
        )
    return low, high


def bandpass(
    samples: np.ndarray,
    sampling_rate: float,
    band: Sequence[float],
    *,
    order: int = 4,
    zero_phase: bool = False,
) -> np.ndarray:
    """Filter (..., n) into float32, starting at rest on the first sample.

    The filter has 2 * `order` poles. `zero_phase` runs it forward and then backward.
    """
    corners = check_band(band, sampling_rate)
    out = np.empty(samples.shape, np.float32)
    for row in np.ndindex(samples.shape[:-1]):
        state = np.empty((order, 4))
        continue_bandpass(samples[row], sampling_rate, corners, state, out[row], restart=True)
        if zero_phase:
            backward = out[row][::-1].copy()
            state.fill(0.0)
            continue_bandpass(backward, sampling_rate, corners, state, backward, restart=False)
            out[row] = backward[::-1]
    return out


def bandpass_row(
    samples: np.ndarray, sampling_rate: float, band: tuple[float, float], order: int
) -> np.ndarray:
    """`bandpass` of (n,) in a band already checked, for callers that count microseconds."""
    out = np.empty(len(samples), np.float32)
    continue_bandpass(samples, sampling_rate, band, np.empty((order, 4)), out, restart=True)
    return out


def continue_bandpass(
    samples: np.ndarray,
    sampling_rate: float,
    band: tuple[float, float],
    state: np.ndarray,
    out: np.ndarray,
    *,
    restart: bool,
) -> None:
    """Filter the next `samples` (n,) into `out`, carrying `state` (order, 4) from call to call."""
    if not len(samples):
        return
    if restart:
        state.fill(0.0)
        state[0, :2] = samples[0]
    feedback, gain = design_bandpass(sampling_rate, band, len(state))
    filter_sections(for_kernel(samples), feedback, gain, state, np.empty(CHUNK), out)


@lru_cache(maxsize=64)
def design_bandpass(rate: float, band: tuple[float, float], order: int) -> tuple[np.ndarray, float]:
    """Each section's feedback and the overall gain, by the bilinear transform."""
    low, high = np.tan(np.pi * np.array(band) / rate)
    prototype = -np.exp(1j * np.pi * np.arange(1 - order, 1, 2) / (2 * order))  # one of each pair
    centre = prototype * (high - low) / 2
    spread = np.sqrt(centre**2 - low * high)
    pairs = []
    for first, second, pole in zip(centre + spread, centre - spread, prototype, strict=True):
        if pole.imag == 0:
            pairs.append((first, second))
        else:
            pairs += [(first, first.conjugate()), (second, second.conjugate())]
    analog = np.array(pairs)
    poles = (1 + analog) / (1 - analog)
    feedback = np.column_stack([-poles.sum(axis=1).real, poles.prod(axis=1).real])
    return feedback, float((high - low) ** order / np.prod(1 - analog).real)

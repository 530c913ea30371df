"""The classifiers' features in plain NumPy and SciPy."""

import numpy as np
from scipy import fft, signal

# Daubechies' wavelet with four vanishing moments, from the roots of its polynomial.
_roots = np.concatenate([np.roots([1, 4 * y - 2, 1]) for y in np.roots([20, 10, 4, 1])])
SMOOTH = np.poly([-1] * 4 + list(_roots[abs(_roots) < 1])).real
SMOOTH /= np.linalg.norm(SMOOTH)
DETAIL = SMOOTH[::-1] * (-1) ** np.arange(8)


def find_span(samples, longest, step):
    """(onset, end, contrast): the stretch with the largest sum of log envelope over a threshold."""
    steps = len(samples) // step
    energy = np.square(samples[: steps * step], dtype=float).reshape(steps, step).sum(axis=1)

    def trailing_mean(count):
        return np.convolve(energy, np.ones(count))[:steps] / np.arange(1, steps + 1).clip(max=count)

    envelope = trailing_mean(4)
    peak = envelope[min(4, steps) - 1 :].max()
    rank = max((len(samples) - longest) // (2 * step), 0)
    noise = max(np.sort(trailing_mean(32)[min(32, steps) - 1 :])[rank], peak / 1e6)
    threshold = noise * np.clip((peak / noise) ** 0.25, 3, 30)
    sums = np.append(0, np.log(np.maximum(envelope, noise) / threshold).cumsum())
    end = np.argmax(sums - np.minimum.accumulate(sums))
    span = (np.argmin(sums[:end]) * step, end * step) if end else (0, len(samples))
    return *span, peak / noise


def spectrogram(samples, taper, hop):
    """Squared magnitudes (bins, frames)."""
    padded = (
        np.pad(samples, (0, len(taper) - len(samples))) if len(samples) < len(taper) else samples
    )
    frames = np.lib.stride_tricks.sliding_window_view(padded, len(taper))[::hop]
    return np.abs(fft.rfft(frames * taper)).T ** 2


def picture(window, recorded, weights, hop, frames):
    """Log band powers (bands, frames). A frame whose middle half was not recorded gets noise."""
    frame = 2 * (weights.shape[1] - 1)
    powers = weights @ spectrogram(window, signal.get_window("hann", frame), hop)[:, :frames]
    image = np.log10(powers / powers.max() + 1e-7)
    starts = np.arange(frames) * hop + frame // 4
    inside = (starts >= recorded.start) & (starts + frame // 2 <= recorded.stop)
    image[:, ~inside] = np.sort(image[:, inside])[:, inside.sum() // 8, None]
    return image


def six_features(event, sampling_rate, size, level):
    """With amplitudes in units of the RMS, and transforms of `size` points."""
    amplitudes = np.abs(event) / np.sqrt(np.mean(event**2))
    magnitudes = np.abs(fft.rfft(event, size))
    peaks = signal.find_peaks(magnitudes)[0]
    highest = peaks[np.argsort(magnitudes[peaks])[-5:]]
    smooth = event
    for _ in range(level):
        smooth, detail = (np.convolve(smooth, taps)[1::2] for taps in (SMOOTH, DETAIL))
    phases = np.angle(signal.hilbert(event, size)[: len(event)])
    return np.array(
        [
            amplitudes.max(),
            amplitudes.mean(),
            np.median(amplitudes),
            highest.mean() * sampling_rate / size,
            (detail @ detail) / (event @ event),
            np.hypot(np.cos(phases).mean(), np.sin(phases).mean()),
        ]
    )

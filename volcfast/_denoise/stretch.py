"""Denoising one gap-free stretch of samples, as it arrives."""

from functools import lru_cache

import numpy as np

from volcfast._core.arrays import for_kernel
from volcfast._denoise.methods import METHODS
from volcfast._denoise.noise import STARTUP_FRAMES, measure_frames, quiet_frames, start_tracker
from volcfast_kernels.denoise import gain_rules, spectral_gain
from volcfast_kernels.denoise.noise_tracker import NoiseTracker
from volcfast_kernels.fft.stft import make_stft
from volcfast_kernels.simd.vectors import LANES, aligned_zeros

FRAME = 256
HOP = FRAME // 2
_STARTUP = (STARTUP_FRAMES + 1) * HOP
_CHUNK = 512 * HOP  # stays in the L2 cache between centring and framing
_TAPER = np.sin(np.pi * (np.arange(FRAME) + 0.5) / FRAME)  # its square overlaps to one
_LOW_PASS_HZ, _LOW_PASS_ORDER = 25.0, 4


class StretchDenoiser:
    """`feed` a stretch and then `finish` it. The noise spectrum lives on into the next one.

    Both write to the start of `out` and return how many samples they wrote. `out` needs room for
    the samples fed and the `backlog`.
    """

    def __init__(self, sampling_rate: float, method: str, noise: list[np.ndarray] | None) -> None:
        self._rule = METHODS.index(method)
        self._stft = make_stft(_TAPER, HOP, 0, HOP + 1)
        width = self._stft.rows.shape[1]
        published = self._rule != gain_rules.SMOOTHED_WIENER
        self._response = np.full(HOP + 1, 1 / HOP, np.float32)
        self._response *= _low_pass(sampling_rate) if published else 1
        self._rows = aligned_zeros((3, width + 2 * gain_rules.GUARD))
        self._tail = aligned_zeros(HOP)
        self._staged = aligned_zeros(_CHUNK + (LANES + 4) * HOP)
        self._filled = self.backlog = 0
        self._waiting: list[np.ndarray] = []
        self._offset = 0.0
        self._learning = noise is None
        self._tracker: NoiseTracker | None = None
        if noise is not None:
            frames = [measure_frames(part - part.mean(dtype=float), self._stft) for part in noise]
            self._tracker = start_tracker(np.concatenate(frames), self._stft)

    def feed(self, samples: np.ndarray, out: np.ndarray) -> int:
        self.backlog += len(samples)
        if self._filled:
            return self._advance(samples, out)
        if self.backlog < _STARTUP:
            self._waiting.append(samples.astype(np.float64))
            return 0
        needed = _STARTUP - (self.backlog - len(samples))
        self._waiting.append(samples[:needed].astype(np.float64))
        written = self._start(out)
        return written + self._advance(samples[needed:], out[written:])

    def finish(self, out: np.ndarray) -> int:
        owed = self.backlog
        if owed:
            written = 0 if self._filled else self._start(out)
            ending = _extended(self._staged[: self._filled], FRAME)
            self._staged[self._filled : self._filled + FRAME] = ending
            self._filled += FRAME
            last = np.empty(self._filled, np.float32)
            self._run_frames(last)
            out[written:owed] = last[: owed - written]
        self._filled = self.backlog = 0
        return owed

    def _start(self, out: np.ndarray) -> int:
        """Take the offset and a first noise estimate from the waiting samples, and run them."""
        head, self._waiting = np.concatenate(self._waiting), []
        self._offset = float(head.mean())
        head -= self._offset
        known = self._tracker is not None and self._tracker.counters[0] >= STARTUP_FRAMES // 4
        if self._learning and not known:
            frames = quiet_frames(measure_frames(head, self._stft))
            self._tracker = start_tracker(frames, self._stft)
        # One frame centred on the first sample starts the overlap; its output lies before time.
        self._staged[:HOP] = _extended(head[::-1], HOP)[::-1]
        self._staged[HOP:FRAME] = np.append(head[:HOP], _extended(head, HOP))[:HOP]
        self._rows.fill(1.0)
        self._denoise(np.empty(HOP, np.float32))
        self._staged[: len(head)], self._filled = head, len(head)
        return self._run_frames(out)

    def _advance(self, samples: np.ndarray, out: np.ndarray) -> int:
        written = 0
        for first in range(0, len(samples), _CHUNK):
            chunk = for_kernel(samples[first : first + _CHUNK])
            spectral_gain.centre_samples(chunk, self._offset, self._staged[self._filled :])
            self._filled += len(chunk)
            written += self._run_frames(out[written:])
        return written

    def _run_frames(self, out: np.ndarray) -> int:
        count = max(self._filled // HOP - 1, 0) * HOP
        self._denoise(out[:count])
        if self._rule == gain_rules.FILTER_ONLY:
            out[:count] += self._offset  # a low-pass keeps it; to the others it is noise
        self._staged[: self._filled - count] = self._staged[count : self._filled]
        self._filled -= count
        self.backlog -= count
        return count

    def _denoise(self, out: np.ndarray) -> None:
        spectral_gain.denoise_frames(
            self._staged,
            self._stft,
            self._tracker,
            self._learning,
            self._rule,
            self._response,
            self._rows,
            self._tail,
            out,
        )


def _extended(samples: np.ndarray, count: int) -> np.ndarray:
    """The `count` samples that continue a signal by point reflection, so that no step rings."""
    mirrored = np.maximum(len(samples) - 2 - np.arange(count), 0)
    return 2 * samples[-1] - samples[mirrored]


@lru_cache(maxsize=16)
def _low_pass(sampling_rate: float) -> np.ndarray:
    """The published methods' Butterworth low-pass, as its zero-phase gain at each bin."""
    if sampling_rate <= 2 * _LOW_PASS_HZ:
        return np.ones(HOP + 1)
    warped = np.tan(np.pi * np.arange(HOP + 1) / FRAME) / np.tan(
        np.pi * _LOW_PASS_HZ / sampling_rate
    )
    return 1 / (1 + warped ** (2 * _LOW_PASS_ORDER))

"""A station's trigger in SciPy and NumPy, for aligned one-second packets at 100 Hz in 1-15 Hz.

It filters with carried state, scores onsets, and measures a level against a tracked noise spectrum.
Arrays have a row per station, so it can take one packet at a time or all stations' at once.
"""

import numpy as np
import scipy.fft
from scipy import signal

SECTIONS = signal.butter(4, (1, 15), "bandpass", fs=100, output="sos")
TICK, SHORT, LONG, REACH = 10, 5, 60, 10  # a tick in samples, and the others in ticks
FRAME, BINS = 192, slice(2, 30)
TAPER = (np.sin(np.pi * np.arange(FRAME) / FRAME) ** 2).astype(np.float32)


def _mean_over(first, last):
    """The matrix that averages ticks [i + first, i + last) for each i that a packet needs."""
    new = 100 // TICK
    offsets = np.arange(LONG + 2 * REACH + SHORT - 1 + new)[:, None] - LONG
    offsets = offsets - np.arange(new + 2 * REACH)
    return (((first <= offsets) & (offsets < last)) / (last - first)).astype(np.float32)


AVERAGES = np.stack([_mean_over(0, SHORT), _mean_over(-LONG, 0), 2 * _mean_over(-3 * SHORT, 0)])


class PeerTrigger:
    """Carries on from volcfast's `triggers`, which have seen `seen` (stations, n)."""

    def __init__(self, triggers, seen):
        at_rest = np.zeros((len(SECTIONS), len(seen), 2))
        at_rest[0] = signal.sosfilt_zi(SECTIONS)[0] * seen[:, :1]
        self.state = signal.sosfilt(SECTIONS, seen, zi=at_rest)[1]
        self.tail = np.array([each.tail for each in triggers])
        self.energies = np.array([each.picker.energies for each in triggers])
        self.tick = triggers[0].picker.next_tick
        self.scatters = [each.picker.scatter.tolist() for each in triggers]
        width = BINS.stop - BINS.start
        self.noise = np.array([each.tracker.power[:width] for each in triggers])
        self.recent = np.array([each.tracker.recent[:width] for each in triggers])
        self.counters = [each.tracker.counters.tolist() for each in triggers]
        self.onsets, self.levels = [[] for _ in triggers], []

    def push(self, packets):
        filtered, self.state = signal.sosfilt(SECTIONS, packets, zi=self.state)
        filtered = filtered.astype(np.float32)
        self._pick(filtered)
        self._measure(filtered)

    def _pick(self, filtered):
        fresh = np.square(filtered).reshape(len(filtered), -1, TICK).sum(axis=2)
        energies = np.concatenate([self.energies, fresh], axis=1)
        ahead, before, just_before = energies @ AVERAGES
        jumps = np.sqrt(ahead / np.minimum(before, just_before)).tolist()
        for row, scatter, onsets in zip(jumps, self.scatters, self.onsets, strict=True):
            deviation, weight, resting = scatter
            for i in range(REACH, len(row) - REACH):
                excess = row[i] - 1
                if 0.8 * excess >= 3 * deviation and row[i] == max(row[i - REACH : i + REACH + 1]):
                    score = (row[i] ** 0.4 - 1) / 0.4 * 0.8 / deviation
                    if score >= 3:
                        onsets.append((self.tick + i - REACH, score))
                resting = LONG + REACH if excess > 6 * deviation else max(resting - 1, 0)
                if not resting:
                    weight = min(weight + 1, 4000)
                    deviation += (min(max(abs(excess), 0.02), 3 * deviation) - deviation) / weight
            scatter[:] = deviation, weight, resting
        self.energies, self.tick = energies[:, fresh.shape[1] :], self.tick + fresh.shape[1]

    def _measure(self, filtered):
        frames = np.concatenate([self.tail, filtered[:, : FRAME // 2]], axis=1)
        self.tail = filtered[:, -FRAME // 2 :]
        spectra = scipy.fft.rfft(frames * TAPER, overwrite_x=True)[:, BINS]
        ratios = (spectra.real**2 + spectra.imag**2) / self.noise
        self.levels.append(levels := (ratios.sum(axis=1) / ratios.shape[1]).tolist())
        rules = []
        for level, counters in zip(levels, self.counters, strict=True):
            counters[2] += 0.25 * (min(level, 6) - counters[2])
            quiet = counters[2] < 1.5
            counters[0] = averaged = min(counters[0] + quiet, 300)
            rules.append(((2.2 + 30 / averaged) * quiet, 1 / averaged))
        hold, rate = np.array(rules, np.float32).T[:, :, None]
        ratios = np.minimum(ratios, 6)
        self.noise += self.noise * np.where(self.recent < hold, (ratios - 1) * rate, 1e-4)
        self.recent += 0.1 * (ratios - self.recent)

"""Choosing a model's band, rate, window and margins from its training events."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from volcfast._classify.features.conditioning import (
    LEAD_FRACTION,
    MAX_WINDOW,
    MIN_WINDOW,
    Conditioning,
    Signal,
)
from volcfast._classify.features.spectrogram import spectrogram
from volcfast._core.block import Block
from volcfast._core.errors import InputError
from volcfast._core.labelled import LabelledTraces
from volcfast._denoise.filters import USABLE_SHARE_OF_RATE, bandpass, check_band
from volcfast._denoise.resampling import resample
from volcfast._sources.missing import split_missing

_LONGEST_WINDOW = 6000
_AMPLE_WINDOW = 2000  # samples that cost so little that they need no justifying
_ROOM = 1.25  # a window's length over that of nearly the longest event
_SURVEYED_TRACES = 400
_RATES = np.outer(10.0 ** np.arange(-1, 6), [1, 2, 2.5, 5]).ravel()
_TOP_SHARE_OF_RATE = 0.4  # resampling is flat up to here
_MICROSEISM_HZ = 0.5  # below this the oceans drown a volcano
_LEAKAGE_DECADES = 3.5  # anything so far below the loudest band is a filter's leakage
_LIVELY_SHARE = 0.4  # of the greatest rise over the noise, in decades, that a band must reach
_BAND_RATIOS = (16, 80)  # the least and the most by which a band's top exceeds its bottom
_HALF_OCTAVE_REACH = 0.18  # to either side of its centre, as a share of that


class Published(NamedTuple):
    """A paper's preprocessing. A rate of None keeps the data's own."""

    sampling_rate: float | None
    band: tuple[float, float]
    order: int


def choose_conditioning(
    events: Sequence[LabelledTraces], band: tuple[float, float] | None
) -> Conditioning:
    """The lowest round rate that holds the band, and a window that holds most events."""
    traces, data_rate = _survey(events)
    band = check_band(band, data_rate) if band else _event_band(traces, data_rate)
    rate = _rate_for(band[1], data_rate)
    longest = min(_length(traces, rate), _LONGEST_WINDOW)
    trial = Conditioning(rate, band, max(longest, MIN_WINDOW))
    signals = filter(None, (trial.prepare(t.samples, t.sampling_rate) for t in traces))
    wanted = _ROOM * np.percentile([len(signal.event) for signal in signals] or [longest], 95)
    length = next_fast_len(int(min(max(wanted, _AMPLE_WINDOW), longest)), real=True)
    return replace(trial, window_length=max(length, MIN_WINDOW))


def published_conditioning(
    events: Sequence[LabelledTraces], paper: Published, band: tuple[float, float] | None
) -> Conditioning:
    """The paper's preprocessing, as far as the data's rate allows, on whole traces."""
    traces, data_rate = _survey(events)
    rate = min(paper.sampling_rate or data_rate, data_rate)
    usable = (paper.band[0], min(paper.band[1], USABLE_SHARE_OF_RATE * rate))
    band = check_band(band or usable, rate)
    length = int(np.clip(_length(traces, rate, percentile=100), MIN_WINDOW, MAX_WINDOW))
    return Conditioning(rate, band, length, paper.order, published=True)


def choose_margins(signals: Sequence[Signal], conditioning: Conditioning) -> tuple[float, float]:
    """Seconds before and after an event: as in training, but not so long as to take in the next."""
    duration = np.median([len(signal.event) for signal in signals])
    before, after = np.median([signal.surroundings for signal in signals], axis=0)
    least = conditioning.window_length / LEAD_FRACTION
    before = max(least, np.clip(before, 0.15 * duration, 0.5 * duration))
    after = max(least, np.clip(after, 0.25 * duration, 0.5 * duration))
    return float(before) / conditioning.sampling_rate, float(after) / conditioning.sampling_rate


def _survey(events: Sequence[LabelledTraces]) -> tuple[list[Block], float]:
    """A sample of gap-free traces, and the rate that nine in ten of them reach."""
    traces = [trace for event in events for trace in event.traces]
    sample = traces[:: len(traces) // _SURVEYED_TRACES + 1]
    pieces = [split_missing(trace) for trace in sample]
    longest = [max(each, key=lambda piece: len(piece.samples)) for each in pieces if each]
    if not (live := [piece for piece in longest if piece.samples.min() < piece.samples.max()]):
        raise InputError("the labelled traces are all flat or empty")
    rate = np.percentile([trace.sampling_rate for trace in live], 10, method="lower")
    return live, float(f"{rate:.4g}")  # a rate of 99.99999 means 100


def _length(traces: list[Block], rate: float, percentile: float = 95) -> int:
    """How many samples at this rate hold that percentage of the traces."""
    durations = [len(trace.samples) / trace.sampling_rate for trace in traces]
    return round(np.percentile(durations, percentile) * rate)


def _rate_for(high: float, data_rate: float) -> float:
    """The lowest round rate that holds frequencies up to `high`, or the data's if that is lower."""
    return float(min([*_RATES[0.999 * high <= _TOP_SHARE_OF_RATE * _RATES], data_rate]))


def _event_band(traces: list[Block], data_rate: float) -> tuple[float, float]:
    """The frequencies at which events stand out from the noise around them."""
    centres = _TOP_SHARE_OF_RATE * data_rate * 2 ** (np.arange(-16, 1) / 2)
    profiles = np.array([_profile(trace, data_rate, centres) for trace in traces])
    # A high percentile, so that a rare class with frequencies of its own is not cut off.
    rise, level = np.percentile(profiles, 90, axis=0)
    audible = level >= level.max() - _LEAKAGE_DECADES
    lively = centres[audible & (rise >= _LIVELY_SHARE * rise[audible].max())]
    high = _TOP_SHARE_OF_RATE * _rate_for(lively[-1], data_rate)
    low = np.clip(max(lively[0], _MICROSEISM_HZ), high / _BAND_RATIOS[1], high / _BAND_RATIOS[0])
    return float(f"{low:.1g}"), float(f"{high:.4g}")


def _profile(trace: Block, rate: float, centres: np.ndarray) -> np.ndarray:
    """Per half octave, in decades: the peak over the typical power, and over the loudest band's."""
    centred = trace.samples - float(trace.samples[0])
    samples = resample(centred / np.abs(centred).max(), trace.sampling_rate, rate)
    samples = bandpass(samples, rate, (min(_MICROSEISM_HZ, centres[0] * 4), 0.49 * rate))
    frame = 2 ** int(np.clip(np.log2(len(samples) / 12), 4, 11))
    powers = spectrogram(samples, frame, frame // 2)
    bins = np.arange(len(powers)) * rate / frame
    reaches = np.maximum(_HALF_OCTAVE_REACH * centres, rate / frame)
    inside = np.abs(bins - centres[:, None]) <= reaches[:, None]
    bands = np.log10(inside @ powers / inside.sum(axis=1, keepdims=True) + 1e-20)
    peaks = bands.max(axis=1)
    return np.array([peaks - np.percentile(bands, 25, axis=1), peaks - peaks.max()])

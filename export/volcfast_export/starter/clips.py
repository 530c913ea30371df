"""One station's uncut trace of an event, real or simulated, at the starter's rate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from volcfast._classify.features.conditioning import Conditioning
from volcfast._classify.voting import choose_voters
from volcfast._core.block import Block
from volcfast._core.time import SECOND
from volcfast._denoise.resampling import resample
from volcfast_export.starter.recordings import KIND_LABELS, Recording

CONDITIONING = Conditioning(40.0, (0.8, 15.0), 3200)
RATE = CONDITIONING.sampling_rate
NOISE = "noise"  # the label of a clip without an event

_LEAST_CONTRAST = 12.0  # below this a station cannot be said to have recorded the event
_MOST_NOISE_CONTRAST = 25.0  # Gaussian noise stays below about 10
# After an event's time. What comes later is another event, or this one from too far away.
_ONSET_RANGES_S = {
    "earthquake": (-2, 7),
    "low-frequency": (-4, 20),
    "mass movement": (-15, 60),
    "tremor": (0, 60),
}


class Clip(NamedTuple):
    """Unfiltered float32 samples, in which the event lasts from `onset_s` for `duration_s`."""

    site: str
    kind: str
    label: str
    samples: np.ndarray
    onset_s: float
    duration_s: float


def at_starter_rate(trace: Block) -> np.ndarray:
    centred = trace.samples - trace.samples.mean(dtype=np.float64)
    return resample(centred / np.abs(centred).max(), trace.sampling_rate, RATE)


def real_clips(recording: Recording) -> Iterator[Clip]:
    """A clip for each station that shows what the recording is said to hold."""
    site, kind = recording.site, recording.kind
    if kind not in KIND_LABELS:
        return
    label = NOISE if kind == "noise" else KIND_LABELS[kind]
    for trace, signal in choose_voters(recording.traces, CONDITIONING):
        samples = at_starter_rate(trace)
        length_s = len(samples) / RATE
        if kind == "noise":
            if signal.contrast < _MOST_NOISE_CONTRAST:
                yield Clip(site, kind, label, samples, 0.0, length_s)
        elif signal.contrast >= _LEAST_CONTRAST:
            before_s, after_s = (count / RATE for count in signal.surroundings)
            earliest, latest = _ONSET_RANGES_S[kind]
            if earliest <= before_s + (trace.start_ns - recording.time_ns) / SECOND <= latest:
                yield Clip(site, kind, label, samples, before_s, length_s - before_s - after_s)


def holds_stray_event(recording: Recording) -> bool:
    """Whether what should be noise has an unlisted event in it, on any station."""
    voters = choose_voters(recording.traces, CONDITIONING) if recording.kind == "noise" else []
    return any(voter.signal.contrast >= _MOST_NOISE_CONTRAST for voter in voters)

"""Running means of events' waveforms.

A stack is not scaled back to unit energy. Its correlation with an event is then the mean of its
members' correlations with that event, which is what average linkage asks for.
"""

from dataclasses import dataclass, replace
from statistics import median_low
from typing import NamedTuple

import numpy as np

from volcfast._core.block import Block
from volcfast._core.errors import InputError
from volcfast._correlate.signals import standardize_into
from volcfast._correlate.templates import Template, channel_weights
from volcfast_kernels.fft.frame_plan import frame_size

_NEIGHBOURS = np.array([[-1], [0], [1]])


@dataclass(frozen=True, eq=False)
class Group:
    """One event or more.

    Attributes:
        count: How many.
        stack: For each channel that any of them has, the mean of their traces at unit energy,
            aligned in time and polarity. It is timed like the member whose event it carries, and
            is a quarter longer at each end. Its weights are the means of the members', with 0 for
            a channel that one lacks.
        trace_counts: How many members are in each of its traces.
    """

    count: int
    stack: Template
    trace_counts: tuple[int, ...]


class Alignment(NamedTuple):
    """How a trace lines up with another."""

    correlation: float  # negative where the polarity is reversed
    delay_ns: int  # by which its waveform is later
    samples: np.ndarray  # in the other's window and polarity


def group_of(template: Template) -> Group:
    """An event on its own, with room at both ends for members whose windows lie differently."""
    samples = samples_of(template)
    room = samples.shape[1] // 4
    rows = np.zeros((len(samples), samples.shape[1] + 2 * room), np.float32)
    standardize_into(samples, rows, room)
    traces = tuple(
        Block(trace.channel, trace.time_of(-room), trace.sampling_rate, row)
        for trace, row in zip(template.traces, rows, strict=True)
    )
    stack = Template(template.event, template.band, traces, tuple(channel_weights(template)))
    return Group(1, stack, (1,) * len(traces))


def samples_of(template: Template) -> np.ndarray:
    """The traces as one array (channels, n)."""
    traces, name = template.traces, f"template {template.event.event_id}"
    if len({(len(t.samples), t.sampling_rate) for t in traces}) != 1 or len(traces[0].samples) < 2:
        raise InputError(f"{name} needs traces of one rate and length")
    if len({trace.channel for trace in traces}) < len(traces):
        raise InputError(f"{name} has a channel twice")
    samples = np.array([trace.samples for trace in traces])
    if not np.isfinite(samples).all():
        raise InputError(f"{name} has missing samples")
    return samples


def merged(base: Group, other: Group) -> Group:
    """Two groups as one, timed like `base`, whose channels come first."""
    count, traces, counts = base.count + other.count, [*base.stack.traces], [*base.trace_counts]
    weights = [weight * base.count / count for weight in channel_weights(base.stack)]
    places = {trace.channel: place for place, trace in enumerate(traces)}
    alignments = align(other.stack, base.stack)
    apart_ns = other.stack.event.onset_ns - base.stack.event.onset_ns  # if they share no channel
    delay_ns = median_low([each.delay_ns for each in alignments.values()] or [apart_ns])
    for trace, members, weight in zip(
        other.stack.traces, other.trace_counts, channel_weights(other.stack), strict=True
    ):
        if (place := places.get(trace.channel)) is None:
            traces.append(replace(trace, start_ns=trace.start_ns - delay_ns))
            counts.append(members)
            weights.append(weight * other.count / count)
            continue
        own = traces[place]
        counts[place] += members
        weights[place] += weight * other.count / count
        step = (alignments[trace.channel].samples - own.samples) * (members / counts[place])
        traces[place] = Block(own.channel, own.start_ns, own.sampling_rate, own.samples + step)
    stack = Template(base.stack.event, base.stack.band, tuple(traces), tuple(weights))
    return Group(count, stack, tuple(counts))


def align(template: Template, reference: Template) -> dict[str, Alignment]:
    """Line up each shared channel with the reference's, to a fraction of a sample."""
    references = {trace.channel: trace for trace in reference.traces}
    pairs = [(t, references[t.channel]) for t in template.traces if t.channel in references]
    if not pairs:
        return {}
    rows = np.array([[own.samples, other.samples] for own, other in pairs], np.float64)
    length, each = rows.shape[2], np.arange(len(pairs))
    size = frame_size(2 * length)
    spectra = np.fft.rfft(rows, size)
    # At half-sample steps, a parabola finds the peak and seldom takes the next cycle for it.
    functions = 2 * np.fft.irfft(spectra[:, 0] * spectra[:, 1].conj(), 2 * size)
    peaks = np.abs(functions).argmax(axis=1)
    before, top, after = functions[each, (peaks + _NEIGHBOURS) % (2 * size)]
    bend = 2 * top - before - after
    offsets = np.divide(after - before, 2 * bend, np.zeros(len(pairs)), where=bend != 0)
    lags = (np.where(peaks < size, peaks, peaks - 2 * size) + offsets) / 2
    moved = advanced(spectra[:, 0], lags)[:, :length] * np.sign(top)[:, None]
    return {
        own.channel: Alignment(correlation, own.time_of(lag) - other.start_ns, samples)
        for (own, other), correlation, lag, samples in zip(
            pairs, top.tolist(), lags.tolist(), moved.astype(np.float32), strict=True
        )
    }


def advanced(spectra: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The signals of these `rfft` spectra (k, bins), each from its sample `lags[k]` on."""
    turns = np.empty(spectra.shape, complex)
    turns[:, 0], turns[:, 1:] = 1, np.exp(1j * np.pi * lags / (spectra.shape[1] - 1))[:, None]
    return np.fft.irfft(spectra * turns.cumprod(axis=1))

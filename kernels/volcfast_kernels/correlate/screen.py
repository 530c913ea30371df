"""A quick estimate of network templates' scores at every time.

Data divided by their running norm correlate linearly, so the channels' cross-spectra are summed,
with weights and moveouts already in the templates' spectra, before one inverse transform for each
template. It takes only the band's positive frequencies, and so gives the envelope of the sum,
which is smooth enough to be read at every `step`-th slot. The lanes hold a group's templates.
"""

from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.correlate.network import Network
from volcfast_kernels.fft.batched import Plan, forward_real, inverse
from volcfast_kernels.fft.butterfly import POINT, load_point, store_point
from volcfast_kernels.simd.jit import inline, kernel, subroutine
from volcfast_kernels.simd.transpose import rows_to_lanes, store_rows
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    lane_max,
    lane_numbers,
    load,
    reinterpret,
    splat,
    store,
    true_lanes,
    where,
)

BUNDLE = 4  # frames that share each load of the templates' spectra


class Screen(NamedTuple):
    """Frames are `step * plan.size` samples long, and begin `step * hop` apart."""

    step: int
    hop: int
    plan: Plan
    bins: int  # how many are used, from 0 Hz up
    spectra: np.ndarray  # for each group, (bins, its entries) points


class Transformed(NamedTuple):
    """Each channel's data, as `transform_channel` leaves them."""

    spectra: np.ndarray  # (channels, bundles, bins, 2, BUNDLE): real parts, then imaginary
    runs: np.ndarray  # (channels, room, 2): [first, last) of live windows, ended by an empty run


@inline
def _end_of_run(scales: np.ndarray, at: int, live: bool) -> int:
    alike = 2**LANES - 1 if live else 0
    while at + LANES <= len(scales) and true_lanes(load(scales, at) > 0) == alike:
        at += LANES
    while at < len(scales) and (scales[at] > 0) == live:
        at += 1
    return at


@inline
def _normalize(samples: Any, scales: Any, first: int, last: int, length: int, out: Any) -> None:
    """Give each sample the mean scale of the windows of a run that it ends, centres and starts.

    The centred one alone would hide a match from the screen when something louder follows it.
    """
    half, third, i = length // 2, np.float32(1 / 3), first
    while i < last + length - 1:
        if first + length <= i <= last - LANES:
            total = load(scales, i - length + 1) + load(scales, i - half) + load(scales, i)
            store(out, i, load(samples, i) * total * third)
            i += LANES
        else:
            ending, centred = max(i - length + 1, first), min(max(i - half, first), last - 1)
            scale = scales[ending] + scales[centred] + scales[min(i, last - 1)]
            out[i] = samples[i] * scale * third
            i += 1


@kernel
def transform_channel(
    samples: np.ndarray,
    scales: np.ndarray,
    length: int,
    lead: int,
    stride: int,
    plan: Plan,
    scratch: np.ndarray,
    spectra: np.ndarray,
    runs: np.ndarray,
) -> None:
    """Fill one channel's part of `Transformed`, with frames `stride` apart from sample `lead` on.

    `scratch` holds `plan.size + 1` points, then all samples and `LANES` frames beyond them.
    """
    used = (plan.size + 1) * POINT
    frames, normalized = address(scratch, 0), address(scratch, used)
    for i in range(len(scratch) - used):
        normalized[i] = 0
    count, first = 0, _end_of_run(scales, 0, False)
    while first < len(scales):
        last = _end_of_run(scales, first, True)
        _normalize(address(samples, 0), address(scales, 0), first, last, length, normalized)
        if count < len(runs) - 1:  # otherwise the last run grows, which a screen can afford
            runs[count, 0] = first
            count += 1
        runs[count - 1, 1], first = last, _end_of_run(scales, last, False)
    runs[count, 0] = runs[count, 1] = 0

    bundles, bins = spectra.shape[:2]
    for bundle in range(bundles):
        lane = bundle * BUNDLE % LANES
        if lane == 0:
            start = address(normalized, lead + bundle * BUNDLE * stride)
            rows_to_lanes(start, stride, 2 * plan.size, frames)
            forward_real(frames, plan)
        for k in range(bins):
            point = address(frames, plan.slots[k] * POINT + lane)
            target = address(spectra, (bundle * bins + k) * 2 * BUNDLE)
            for i in range(BUNDLE):
                target[i], target[BUNDLE + i] = point[i], point[LANES + i]


@inline
def _plus_product(total: Any, point: Any, data: Any, frame: int) -> Any:
    real, imag = data[frame], data[BUNDLE + frame]
    return (
        total[0] + point[0] * real - point[1] * imag,
        total[1] + point[0] * imag + point[1] * real,
    )


@subroutine
def _sum_spectra(
    network: Network, screen: Screen, group: int, spectra: np.ndarray, bundle: int, frames: Any
) -> None:
    """The cross-spectra of a bundle of frames, summed over the group's channels."""
    first, size = network.groups[group], screen.plan.size
    entries, channels = network.groups[group + 1] - first, address(network.channels, first)
    templates, slots = address(screen.spectra, first * screen.bins * POINT), screen.plan.slots
    per_channel = spectra.shape[1] * screen.bins * 2 * BUNDLE
    for k in range(size):
        a = b = c = d = (splat(0), splat(0))
        data = address(spectra, (bundle * screen.bins + k) * 2 * BUNDLE)
        for entry in range(entries if k < screen.bins else 0):
            point = load_point(templates, k * entries + entry)
            own = address(data, channels[entry] * per_channel)
            a, b = _plus_product(a, point, own, 0), _plus_product(b, point, own, 1)
            c, d = _plus_product(c, point, own, 2), _plus_product(d, point, own, 3)
        store_point(frames, slots[k], a[0], a[1])
        store_point(frames, slots[k] + size + 1, b[0], b[1])
        store_point(frames, slots[k] + 2 * (size + 1), c[0], c[1])
        store_point(frames, slots[k] + 3 * (size + 1), d[0], d[1])


@subroutine
def envelope_powers(
    network: Network,
    screen: Screen,
    group: int,
    spectra: np.ndarray,
    ticks: int,
    frames: Any,
    powers: Any,
) -> None:
    """Set a vector of `powers` for each of `ticks` slots, `screen.step` apart: the squared
    envelope of the weighted sum. `frames` is scratch for `BUNDLE * (plan.size + 1)` points."""
    for first in range(0, ticks, screen.hop):
        bundle, index = divmod(first // screen.hop, BUNDLE)
        if index == 0:
            _sum_spectra(network, screen, group, spectra, bundle, frames)
        frame = address(frames, index * (screen.plan.size + 1) * POINT)
        inverse(frame, screen.plan)
        for i in range(min(screen.hop, ticks - first)):
            real, imag = load_point(frame, i)
            store(powers, (first + i) * LANES, real * real + imag * imag)


@inline
def live_at(live: Any, row: int) -> tuple[Any, Any, Any]:
    """The live channels' count, weight and squared weight."""
    at = address(live, 3 * LANES * row)
    return load(at, 0), load(at, LANES), load(at, 2 * LANES)


@inline
def _add_live(live: Any, row: int, weights: Any) -> None:
    (count, weight, squares), at = live_at(live, row), address(live, 3 * LANES * row)
    store(at, 0, count + where(weights > 0, splat(1), 0))
    store(at, LANES, weight + weights)
    store(at, 2 * LANES, squares + weights * weights)


@inline
def _is_steady(delays: Any, run: Any, span: int) -> bool:
    """Whether a channel is always live or never, given its first run."""
    return run[0] == run[1] or not true_lanes((delays < run[0]) | (delays + span >= run[1]))


@subroutine
def count_live(
    network: Network, step: int, group: int, runs: np.ndarray, ticks: int, live: Any
) -> int:
    """Set a row of `live` for each tick and return 1, or one that serves for all and return 0."""
    entries, stride = range(network.groups[group], network.groups[group + 1]), 0
    for i in range(3 * LANES):
        live[i] = 0
    for entry in entries:
        run = address(runs, network.channels[entry] * runs.shape[1] * 2)
        if not _is_steady(load(network.delays, entry * LANES), run, (ticks - 2) * step):
            stride = 1
        elif run[0] < run[1]:
            _add_live(live, 0, load(network.weights, entry * LANES))
    steady = live_at(live, 0)
    for tick in range(ticks * stride):
        store_rows(address(live, 3 * LANES * tick), LANES, steady)
    for entry in entries:
        weights, delays = load(network.weights, entry * LANES), load(network.delays, entry * LANES)
        run = address(runs, network.channels[entry] * runs.shape[1] * 2)
        if _is_steady(delays, run, (ticks - 2) * step):
            continue
        earliest, latest = -lane_max(-delays), lane_max(delays)
        while run[0] < run[1]:
            first, last = (run[0] - latest) // step, (run[1] - earliest) // step + 1
            for tick in range(max(first, 0), min(last, ticks)):
                windows = delays + tick * step
                _add_live(live, tick, where((windows >= run[0]) & (windows < run[1]), weights, 0))
            run = address(run, 2)
    return stride


@subroutine
def lane_medians(values: Any, count: int) -> Any:
    """Of `count` vectors, each lane's median of the values that are not negative, rounded down
    by under 1%. Floats order as their bits do, so these are found one at a time."""
    found = present = zeros = lane_numbers() * 0
    for i in range(count):
        present += where(load(values, i * LANES) >= 0, zeros + 1, 0)
    for bit in range(30, 15, -1):
        trial, above = found | (1 << bit), zeros
        for i in range(count):
            above += where(reinterpret(load(values, i * LANES)) >= trial, zeros + 1, 0)
        found = where(above + above > present, trial, found)
    return reinterpret(found)

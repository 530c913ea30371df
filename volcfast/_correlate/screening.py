"""Choosing the screen's band and frames for a set of templates, and transforming the templates."""

import math
from itertools import pairwise

import numpy as np

from volcfast._correlate.network_sum import TemplateSet
from volcfast_kernels.correlate.screen import Screen
from volcfast_kernels.fft.batched import good_size, make_plan
from volcfast_kernels.simd.vectors import LANES, aligned_zeros

_KEPT_ENERGY = 0.99  # of every template, in the bins that the screen uses
_MOST_CYCLES = 0.8  # of the highest of those per step, so that no peak hides between two ticks
_STEPS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32)  # that keep the frames' size a fast one
_LEAST_POINTS = 256
_CACHED_POINTS = 2048  # longer frames overlap less, but are slower and take more memory


def make_screen(templates: TemplateSet) -> Screen:
    """The coarsest screen that shows the templates' matches."""
    network, top = templates.network, _highest_frequency(templates)
    step = max(step for step in _STEPS if step * top <= _MOST_CYCLES)
    # A channel's frames begin at its least delay, so only the rest needs room in them.
    shifts = network.delays - templates.leads[network.channels, None]
    reach = math.ceil((shifts.max() + templates.length) / step)
    points = good_size(max(min(4 * reach, _CACHED_POINTS), 2 * reach, _LEAST_POINTS))
    size = points * step
    bins = min(math.ceil(top * size) + 1, size // 2)

    spectra = aligned_zeros(len(shifts) * bins * 2 * LANES)
    for first, last in pairwise(network.groups):
        group = spectra.reshape(-1, bins * 2 * LANES)[first:last].reshape(bins, -1, 2, LANES)
        for entry in range(first, last):
            frames = np.zeros((LANES, size), np.float32)
            for frame, shift, trace in zip(
                frames, shifts[entry], network.traces[entry], strict=True
            ):
                frame[shift : shift + templates.length] = trace[: templates.length]
            spectrum = np.fft.rfft(frames)[:, :bins].T * (network.weights[entry] * (2 / size))
            group[:, entry - first, 0], group[:, entry - first, 1] = spectrum.real, -spectrum.imag
    return Screen(step, points - reach, make_plan(points), bins, spectra)


def _highest_frequency(templates: TemplateSet) -> float:
    """In cycles per sample, what nearly all of each template's weighted energy lies below."""
    network, size, highest = templates.network, good_size(2 * templates.length), 0
    for first, last in pairwise(network.groups):
        powers = np.abs(np.fft.rfft(network.traces[first:last], size)) ** 2
        energies = (powers * network.weights[first:last, :, None]).sum(axis=0).cumsum(axis=1)
        highest = max(highest, (energies < _KEPT_ENERGY * energies[:, -1:]).sum(axis=1).max())
    return min((int(highest) + 1) / size, 0.5)

"""Searching one window of a network's data with a set of templates."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from volcfast._core.threads import map_in_threads
from volcfast._correlate.network_sum import TemplateSet
from volcfast_kernels.correlate import network, peaks, screen
from volcfast_kernels.fft.batched import make_plan
from volcfast_kernels.fft.butterfly import POINT
from volcfast_kernels.simd.vectors import LANES, aligned_zeros


class Workspace:
    """Arrays that serve one window after another, since fresh pages cost more than their use."""

    def __init__(self) -> None:
        self._memory: dict[Any, np.ndarray] = {}

    def array(self, key: Any, *shape: int, dtype: Any = np.float32) -> np.ndarray:
        """An aligned array that holds whatever the last one of this key left."""
        size = math.prod(shape)
        if key not in self._memory or len(self._memory[key]) < size:
            self._memory[key] = aligned_zeros(size, dtype)
        return self._memory[key][:size].reshape(shape)


class Search:
    """A set of templates on a window's `data`, which are `margin` longer than the slots scored.

    It lasts until its workspace is given to another search of the same templates.
    """

    def __init__(
        self,
        templates: TemplateSet,
        own_screen: screen.Screen,
        data: Mapping[str, np.ndarray],
        margin: int,
        workspace: Workspace,
        threads: int,
    ) -> None:
        self.templates, self._screen = templates, own_screen
        self._workspace, self._threads = workspace, threads
        width, rows = len(next(iter(data.values()))), len(templates.channels)
        self.slots = width - margin
        self._ticks = self.slots // own_screen.step + 2
        bundles = -(-self._ticks // (own_screen.hop * screen.BUNDLE))
        self.recording = network.Recording(
            *workspace.array((templates, "recording"), 2, rows, width + LANES)
        )
        self._transformed = screen.Transformed(
            workspace.array("spectra", rows, bundles, own_screen.bins, 2, screen.BUNDLE),
            np.empty((rows, width // templates.length + 2, 2), np.int64),
        )
        map_in_threads(lambda thread: self._prepare(data, thread), range(threads), threads)
        whole = (0, width - templates.length + 1)
        self._unbroken = bool((self._transformed.runs[:, 0] == whole).all())

    def find_peaks(self, mad: float, min_score: float) -> np.ndarray:
        """Rows as from the kernel. Ask before the workspace serves any other search."""
        return np.concatenate(
            map_in_threads(
                lambda thread: self._find(float(mad), float(min_score), thread),
                range(min(self._threads, len(self.templates.network.groups) - 1)),
                self._threads,
            )
        )

    def scored_slots(self, template: int) -> np.ndarray | range:
        """The slots at which a template has enough live channels."""
        if self._unbroken:
            return range(self.slots)
        own, entries = self.templates.network, self.templates.entries(template)
        needed, changing = int(own.fewest[template]), []
        for row, delay, weight in zip(
            own.channels[entries].tolist(),
            own.delays[entries, template % LANES].tolist(),
            own.weights[entries, template % LANES].tolist(),
            strict=True,
        ):
            first, last = self._transformed.runs[row, 0].tolist()
            if weight and first <= delay <= last - self.slots:
                needed -= 1
            elif weight and first < last:
                changing.append(self.recording.scales[row, delay : delay + self.slots])
        if needed <= 0:
            return range(self.slots)
        counts = np.zeros(self.slots, np.int16)
        for scales in changing:
            counts += scales > 0
        return np.flatnonzero(counts >= needed)

    def amplitudes(self, template: int, slot: int) -> dict[str, float]:
        """Each live channel's size, relative to the template.

        It is a least-squares fit, which noise does not inflate as it would a ratio of peaks.
        """
        own, entries = self.templates, self.templates.entries(template)
        products = np.empty(entries.stop - entries.start)
        network.project(own.network, self.recording, template, slot, products)
        rows, norms = own.network.channels[entries], own.norms[entries, template % LANES]
        return {
            own.channels[row]: product / norm
            for row, product, norm in zip(
                rows.tolist(), products.tolist(), norms.tolist(), strict=True
            )
            if not math.isnan(product)
        }

    def _prepare(self, data: Mapping[str, np.ndarray], thread: int) -> None:
        own, (step, hop, coarse, *_) = self.templates, self._screen
        plan, sums = make_plan(step * coarse.size // 2), np.zeros((4, own.length + LANES))
        room = (
            (plan.size + 1) * POINT + self.recording.samples.shape[1] + (LANES + 1) * 2 * plan.size
        )
        scratch = self._workspace.array(("normalized", thread), room)
        for row in range(thread, len(own.channels), self._threads):
            samples, scales = self.recording.samples[row], self.recording.scales[row]
            spectra, runs = self._transformed.spectra[row], self._transformed.runs[row]
            if (given := data.get(own.channels[row])) is None:
                samples[:] = scales[:] = spectra[:] = runs[0] = 0
                continue
            network.measure_windows(given, own.length, sums, samples, scales)
            screen.transform_channel(
                samples,
                scales,
                own.length,
                own.leads[row],
                step * hop,
                plan,
                scratch,
                spectra,
                runs,
            )

    def _find(self, mad: float, min_score: float, thread: int) -> np.ndarray:
        array, own = self._workspace.array, self.templates.network
        scratch = peaks.Scratch(
            array(("frames", thread), screen.BUNDLE, self._screen.plan.size + 1, POINT),
            array(("powers", thread), self._ticks, LANES),
            array(("live", thread), self._ticks, 3, LANES),
            array(("noise", thread), peaks.NOISE_TICKS, LANES),
            array(("passed", thread), self._ticks, 2, dtype=np.int64),
            array(("slots", thread), self.slots, dtype=np.int64),
            array(("totals", thread), self.slots + 3, 4),
        )
        groups = np.arange(thread, len(own.groups) - 1, self._threads)
        inputs = own, self._screen, self.recording, self._transformed, groups, self.slots
        room = self.slots
        while True:
            found = array(("peaks", thread), room, 5, dtype=np.float64)
            count = peaks.find_peaks(*inputs, mad, min_score, scratch, found)
            if count <= room:
                return found[:count]
            room = count

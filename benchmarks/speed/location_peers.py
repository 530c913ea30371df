"""The default locator in NumPy and SciPy, for an impulsive event in one velocity.

The stations have one vertical each, with the same samples in time, and go through every step in
one batch. What depends on the stations alone is worked out beforehand, and the searches and the
inversion are in float32. From volcfast come the constants, the network's geometry and a few
scalar formulas in plain Python, but no kernel.
"""

import math

import numpy as np
from scipy import fft, signal

from volcfast import Origin, Pick
from volcfast._locate import automatic, inversion, onsets, quality, search, waveforms
from volcfast._time import SECOND
from volcfast_kernels import grid_search, hypocentre
from volcfast_kernels.grid_search import BEAM
from volcfast_kernels.peak_picking import FALL_BINS

_CHUNK = 16_384  # nodes at a time, which keeps NumPy in the cache
_CORNERS = np.float32(np.indices((2, 2, 2)).reshape(3, 8, 1) - 0.5)


class NumpySearch:
    """Sums of correlations (pairs, lags) over a network's grid."""

    def __init__(self, network, lags, rate):
        self.network, self.lags, self.rate = network, lags, rate
        self.receivers = network.positions.astype(np.float32)[:, :, None]
        self.first, self.second = np.triu_indices(len(network.stations), 1)

    def travel_times(self, points):
        """(stations, n) from `points` (3, n)."""
        offsets = points - self.receivers
        return np.sqrt(np.einsum("san,san->sn", offsets, offsets)) * self.network.slowness["P"]

    def columns(self, points):
        """The fractional columns (pairs, n) of the correlations, and their weights."""
        times = self.travel_times(points)
        weights = (1 + times / self.network.softening_s) ** -onsets._FALLOFF
        weights *= np.sqrt(weights.max(axis=0) ** grid_search.NEARNESS / (weights**2).sum(axis=0))
        times *= self.rate
        columns = (times + self.lags // 2)[self.first] - times[self.second]
        return columns, weights[self.first] * weights[self.second]

    def nearest(self, points, level, width):
        """Indices into a flattened level of the pyramid, and their weights."""
        columns, weights = self.columns(points)
        rows = width * np.arange(len(self.first))[:, None]
        return (columns * 0.5**level + 0.5).astype(np.intp) + rows, weights

    def interpolated_sums(self, table, points):
        columns, weights = self.columns(points)
        whole = np.floor(columns)
        indices = whole.astype(np.intp) + self.lags * np.arange(len(self.first))[:, None]
        values = np.diff(table.ravel()).take(indices, mode="clip")
        values *= columns - whole
        values += table.take(indices, mode="clip")
        return np.einsum("pn,pn->n", values, weights)


def _sums(table, indices, weights):
    return np.einsum("pn,pn->n", table.take(indices, mode="clip"), weights)


class EveryNode(NumpySearch):
    """The usual search. Nodes are one lag apart, as a coarser grid would step over peaks."""

    def __init__(self, network, lags, rate):
        super().__init__(network, lags, rate)
        step_km = 1 / (rate * network.slowness["P"])
        axes = [np.arange(*ends, step_km, dtype=np.float32) for ends in network.bounds.T]
        self.nodes = np.reshape(np.meshgrid(*axes), (3, -1))
        chunks = np.array_split(self.nodes, self.nodes.shape[1] // _CHUNK + 1, axis=1)
        self.chunks = [self.nearest(chunk, 0, lags) for chunk in chunks]

    def __call__(self, correlations):
        """The best point, its sum, and the sum at every node."""
        table = np.maximum(correlations, 0)
        scores = np.concatenate([_sums(table, *chunk) for chunk in self.chunks])
        best = scores.argmax()
        return self.nodes[:, best], scores[best], scores


class CoarseToFine(NumpySearch):
    """volcfast's own search."""

    def __init__(self, network, lags, rate):
        super().__init__(network, lags, rate)
        self.nodes, self.cell = network.grid
        self.top = round(math.log2(search._POOLING * self.cell * network.slowness["P"] * rate))
        width = np.diff(grid_search.level_starts(lags, self.top))[-1]
        self.coarse = self.nearest(self.nodes, self.top, width)

    def __call__(self, correlations):
        """The best point, its sum, and the sum at every coarse node."""
        tables = [np.maximum(correlations, 0)]
        for _ in range(self.top):
            padded = np.hstack([tables[-1][:, :1], tables[-1], tables[-1][:, [-1, -1]]])
            tables.append(
                np.maximum(np.maximum(padded[:, :-2:2], padded[:, 1:-1:2]), padded[:, 2::2])
            )
        points, side = self.nodes, self.cell
        scores = coarse = _sums(tables[-1], *self.coarse)
        for level in range(self.top - 1, -1 - search._FINAL_STEPS, -1):
            side /= 2
            kept = points[:, scores.argpartition(-BEAM)[-BEAM:]]
            points = (kept[:, None] + side * _CORNERS).reshape(3, -1)
            if level > 0:
                scores = _sums(tables[level], *self.nearest(points, level, tables[level].shape[1]))
            else:
                scores = self.interpolated_sums(tables[0], points)
        best = scores.argmax()
        return points[:, best], scores[best], coarse


class ScipyLocator:
    """Locates windows like the one that `scene` was made from, with a `NumpySearch` subclass."""

    def __init__(self, scene, search_class):
        self.network, self.scales, self.lead_s = scene.network, scene.scales, scene.lead_s
        self.sampling_rate = scene.traces[0].sampling_rate
        self.sos = signal.butter(
            4, self.scales.band, "bandpass", fs=self.sampling_rate, output="sos"
        )
        self.rate = onsets._BINS_PER_PERIOD / self.scales.period_s
        span_s = 2 * self.lead_s + self.network.crossing_s["P"]
        self.bins = np.arange(16 * math.ceil(span_s * self.rate / 16))
        self.search = search_class(self.network, 2 * len(self.bins) - 1, self.rate)
        self.ball = inversion._ball()

    def locate(self, window):
        zero_ns, traces = window.detection.onset_ns, window.traces
        samples = np.array([trace.samples for trace in traces])
        assert (samples[:, 0] != samples[:, -1]).all()  # alive
        start_s = (traces[0].start_ns - zero_ns) / SECOND
        onsets_ns = {pick.channel: pick.time_ns - zero_ns for pick in window.detection.onsets}
        triggers = np.array([onsets_ns[trace.channel] for trace in traces]) / SECOND

        functions = self.focus(self.onset_functions(samples, start_s), triggers)
        start, height, scores = self.search(correlate(functions) / len(self.bins))
        times, errors, sharpness = self.pick(functions, start)
        position, covariance, origin_s, residuals = self.invert(times, errors, start)
        # Any of these would call for more work, which the event in the race does not.
        assert not self.has_rival(position, covariance, scores, height)
        assert sharpness > automatic._EMERGENT
        duration_s = (window.detection.end_ns - zero_ns) / SECOND
        assert not self.are_coherent(samples[triggers.argsort()[:3]], start_s, duration_s)

        inliers = np.abs(residuals) < quality._INLIER * errors
        ellipse, gap = quality.ellipse_of(covariance), self.gap(position, inliers)
        explained = self.explained(position, triggers - origin_s)
        rows = sorted(zip(times.tolist(), residuals.tolist(), traces, strict=True))
        return Origin(
            zero_ns + round(origin_s * SECOND),
            *self.network.frame.to_degrees(*position[:2]),
            position[2],
            ellipse,
            quality._INTERVAL_SIGMAS * math.sqrt(covariance[2, 2]),
            gap,
            np.count_nonzero(inliers),
            "onset",
            self.flags(position, covariance, inliers, ellipse, gap, explained),
            tuple(Pick(t.channel, zero_ns + round(s * SECOND), "P", r) for s, r, t in rows),
        )

    def filtered(self, samples, start_s, first_s, length_s):
        """A band-passed stretch with its lead-in, and the index at which `first_s` falls."""
        at = (first_s - start_s) * self.sampling_rate
        first = math.ceil(at - self.scales.settling_s * self.sampling_rate)
        part = samples[:, max(first, 0) : math.ceil(at + length_s * self.sampling_rate)]
        return signal.sosfilt(self.sos, part - part[:, :1]), at - max(first, 0)

    def onset_functions(self, samples, start_s):
        short, long, count = onsets._SHORT_BINS, onsets._LONG_BINS, len(self.bins)
        first_s, edges = -self.lead_s - long / self.rate, np.arange(long + count + short + 1)
        filtered, at = self.filtered(samples, start_s, first_s, edges[-1] / self.rate)
        sums = np.zeros((len(samples), filtered.shape[1] + 1))
        np.square(filtered).cumsum(axis=1, out=sums[:, 1:])
        sums = interpolate(sums, at + 0.5 + edges * (self.sampling_rate / self.rate))
        now = sums[:, long : long + count]
        floor = 1e-8 * (sums[:, -1:] - sums[:, :1]) / edges[-1]
        after = (sums[:, long + short : -1] - now) / short
        before = (now - sums[:, :count]) / long + floor
        return np.log(np.maximum(after / before, 1).astype(np.float32))

    def focus(self, functions, triggers):
        relayed = np.sort(triggers + self.network.delays_s)[:, len(triggers) // 2, None]
        latest = (relayed + (1 + onsets._SLACK) * self.lead_s) * self.rate
        away = (self.bins - (triggers[:, None] + self.lead_s) * self.rate) / onsets._TRIGGER_BINS
        weights = onsets._AWAY_FROM_TRIGGER + (1 - onsets._AWAY_FROM_TRIGGER) / (1 + away**2)
        return functions * (weights * (self.bins <= latest)).astype(np.float32)

    def pick(self, functions, position):
        travel, period_s = self.search.travel_times(position[:, None])[:, 0], self.scales.period_s
        shifts, rows = (travel - travel.min()) * self.rate, np.arange(len(functions))
        padded = np.hstack([functions, np.zeros_like(functions)])
        stack = padded[rows[:, None], (shifts[:, None] + 0.5).astype(int) + self.bins].sum(axis=0)
        widths = (
            np.hypot(onsets._WIDTH_PERIODS * period_s, onsets._WIDTH_SHARE * travel) * self.rate
        )
        away = (self.bins[1:-1] - (shifts + stack.argmax())[:, None]) / widths[:, None]
        inner = functions[:, 1:-1]
        peaks = (inner >= functions[:, :-2]) & (inner > functions[:, 2:]) & (np.abs(away) <= 2)
        at = 1 + (peaks * inner / (1 + 0.5 * away**2)).argmax(axis=1)
        left, top, right, later = padded[rows, at + np.array([[-1], [0], [1], [FALL_BINS]])]
        assert (top > onsets._MIN_HEIGHT).all()
        times = (at + 0.5 * (left - right) / (left - 2 * top + right)) / self.rate - self.lead_s
        falls = np.maximum(top - later, 0)
        picking = onsets._SHARP_ERROR_PERIODS + onsets._SOFT_ERROR_PERIODS * np.exp(-falls)
        return times, np.hypot(period_s * picking, onsets._UNIFORM_ERROR * travel), np.median(falls)

    def invert(self, times, errors, start):
        speed = 1 / self.network.slowness["P"]
        mean, covariance = start.astype(float), np.eye(3) * (errors.min() * speed) ** 2
        evidence = np.float32(times[:, None]), np.float32(errors[:, None] ** 2)
        for _ in range(hypocentre._ROUNDS):
            points = np.float32(np.linalg.cholesky(covariance)) @ self.ball + np.float32(
                mean[:, None]
            )
            weights = self.likelihoods(points, *evidence)
            moved = points @ weights
            offsets = points - moved[:, None]
            spread = (1 - hypocentre._MEMORY) * (offsets * weights) @ offsets.T
            spread = spread + hypocentre._MEMORY * covariance
            old, new = np.sqrt(covariance.diagonal()), np.sqrt(spread.diagonal())
            change = (np.maximum(np.abs(moved - mean), np.abs(new - old)) / old).max()
            mean, covariance = moved.astype(float), spread
            if change < hypocentre._SETTLED:
                break
        travel = self.search.travel_times(mean[:, None])
        origin_s, _, residuals = fit_times(travel, *evidence)
        travel, residuals = travel[:, 0], residuals[:, 0]
        weights = 1 / (errors**2 + residuals**2 / hypocentre.OUTLIER)
        weights /= weights.sum()
        excess = weights @ residuals**2 - (onsets._PRECISION_PERIODS * self.scales.period_s) ** 2
        variance = max(excess, (inversion._LEAST_ERROR * weights @ travel) ** 2)
        covariance += np.eye(3) * variance * (inversion._HIDDEN_ERROR * speed) ** 2
        return mean, covariance, origin_s[0], residuals

    def likelihoods(self, points, times, variances):
        travel, outlier = self.search.travel_times(points), hypocentre.OUTLIER
        _, stretch, residuals = fit_times(travel, times, variances)
        misfit = outlier * np.log(1 + residuals**2 / (outlier * variances)).sum(axis=0)
        misfit += (stretch / inversion._UNIFORM_STRETCH) ** 2
        misfit += inversion._PRIOR_COUNT * inversion._PRIOR_SCALE**2
        logs = np.log(misfit) * -((inversion._PRIOR_COUNT + len(times) - 1) / 2)
        logs -= hypocentre.NEARNESS * np.log(travel.min(axis=0) + self.network.softening_s)
        low, high = np.float32(self.network.bounds[:, :, None])
        weights = np.exp(logs - logs.max()) * ((points >= low) & (points <= high)).all(axis=0)
        return weights / weights.sum()

    def has_rival(self, position, covariance, scores, height):
        cell, spread_km = self.network.grid[1], math.sqrt(covariance[0, 0] + covariance[1, 1])
        radius_km = max(search._RIVAL_SIGMAS * spread_km, cell) + cell
        east, north = self.search.nodes[:2, scores >= search._RIVAL_SHARE * height]
        return (np.hypot(east - position[0], north - position[1]) > radius_km).any()

    def are_coherent(self, samples, start_s, duration_s):
        rate = waveforms._OVERSAMPLING * self.scales.band[1]
        count = math.ceil((max(duration_s, self.network.crossing_s["P"]) + 2 * self.lead_s) * rate)
        filtered, at = self.filtered(samples, start_s, -self.lead_s, count / rate)
        signals = np.float32(
            interpolate(filtered, at + np.arange(count) * (self.sampling_rate / rate))
        )
        correlations = correlate(signals / signals.std(axis=1, keepdims=True))
        return correlations.max(axis=1).min() / count > waveforms._COHERENT

    def gap(self, position, inliers):
        bearings = np.sort(np.arctan2(*(self.network.positions[inliers] - position).T[:2]))
        return math.degrees(np.diff(bearings, append=bearings[0] + math.tau).max())

    def explained(self, position, delays):
        p, slack_s = self.search.travel_times(position[:, None])[:, 0], onsets._SLACK * self.lead_s
        s = p * self.network.slowness["S"] / self.network.slowness["P"]
        return ((delays > p - slack_s) & (delays < s + slack_s)).mean()

    def flags(self, position, covariance, inliers, ellipse, gap, explained):
        network, (low, high) = self.network, self.network.bounds
        reach = quality._EDGE_SIGMAS * np.sqrt(covariance.diagonal())
        reach += quality._EDGE_CELLS * network.grid[1]
        doubts = {
            "few_stations": inliers.sum() < quality._MIN_SUPPORT,
            "stations_in_line": quality.in_a_line(
                network.positions[inliers, :2].tolist(), but_one=True
            ),
            "poor_fit": inliers.mean() < quality._MIN_INLIER_SHARE,
            "grid_edge": (position + reach > high).any() or (position - reach < low)[:2].any(),
            "maybe_distant": gap > 180
            or position[2] - network.surface_km > network.aperture_km / 2,
            "large_error": ellipse.semi_major_km
            > quality.MAX_ERROR_APERTURES * network.aperture_km,
            "other_event": explained < onsets._MIN_EXPLAINED,
        }
        return tuple(flag for flag, raised in doubts.items() if raised)


def interpolate(rows, positions):
    below = np.minimum(positions.astype(np.intp), rows.shape[1] - 2)
    low = rows.take(below, axis=1)
    return low + np.minimum(positions - below, 1) * (rows.take(below + 1, axis=1) - low)


def correlate(rows):
    """(pairs, 2 * n - 1) of float32 rows (rows, n), without their means."""
    count, (first, second) = rows.shape[1], search.pair_indices(len(rows))
    size = fft.next_fast_len(2 * count - 1, real=True)
    spectra = fft.rfft(rows - rows.mean(axis=1, keepdims=True), size)
    circular = fft.irfft(spectra[first] * spectra.conj()[second], size)
    return np.hstack([circular[:, 1 - count :], circular[:, :count]])


def fit_times(travel, times, variances):
    """Each point's origin time and stretch, by three reweightings, and its residuals."""
    implied, residuals = times - travel, np.zeros_like(travel)
    for _ in range(3):
        weights = 1 / (variances + residuals**2 / hypocentre.OUTLIER)
        total = weights.sum(axis=0)
        mean_travel = np.einsum("an,an->n", weights, travel) / total
        mean_implied = np.einsum("an,an->n", weights, implied) / total
        centred = travel - mean_travel
        weights *= centred
        stretch = np.einsum("an,an->n", weights, implied)
        stretch /= np.einsum("an,an->n", weights, centred) + inversion._UNIFORM_STRETCH**-2
        residuals = implied - mean_implied - stretch * centred
    return mean_implied - stretch * mean_travel, stretch, residuals

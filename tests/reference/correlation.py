"""Correlations from their definitions, in float64."""

import numpy as np
from scipy.ndimage import uniform_filter1d


def unit(x):
    """Zero mean and unit energy; missing samples count as the mean."""
    x = np.asarray(x, np.float64)
    x = np.nan_to_num(x - np.nanmean(x))
    return x / (np.linalg.norm(x) or 1)


def mncc_peak(event, template, max_lag=None):
    """The signed coefficient of largest magnitude, and its lag."""
    values = np.correlate(unit(event), unit(template), "full")
    lags = np.arange(1 - len(template), len(event))
    allowed = np.abs(lags) <= (np.inf if max_lag is None else max_lag)
    best = np.abs(values * allowed).argmax()
    return values[best], lags[best]


def mncc_peaks(events, templates, max_lag=None):
    peaks = np.array([[mncc_peak(e, t, max_lag) for t in templates] for e in events])
    return peaks[..., 0], peaks[..., 1]


def sliding_pearson(data, template):
    """Zero for a window that is flat or has a missing sample."""
    windows = np.lib.stride_tricks.sliding_window_view(np.asarray(data, np.float64), len(template))
    windows = windows - windows[:, :1]
    windows = windows - windows.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(windows, axis=1)
    return np.divide(windows @ unit(template), norms, np.zeros(len(norms)), where=norms > 0)


def network_scores(data, traces, delays, weights, slots, fewest=1):
    """A network template's (levels, scores) at each slot, NaN where too few channels are live.

    All but `slots` have an item per channel. Slot i's window begins at sample i + delay.
    """
    r = np.array(
        [
            sliding_pearson(samples[delay:][: slots + len(trace) - 1], trace)
            for samples, trace, delay in zip(data, traces, delays, strict=True)
        ]
    )
    live = np.where(r != 0, np.array(weights, np.float64)[:, None], 0)
    live[:, (r != 0).sum(axis=0) < fewest] = np.nan
    sums = (live * r).sum(axis=0)
    return sums / np.linalg.norm(live, axis=0), sums / live.sum(axis=0)


def network_matches(levels, scores, mad, min_score):
    """The slots of a template's peaks above a threshold that is taken from up to 4096 levels."""
    sample = levels[~np.isnan(levels)]
    if not len(sample):
        return np.empty(0, int)
    sample = sample[:: -(-len(sample) // 4096)]
    median = np.quantile(sample, 0.5, method="higher")
    threshold = median + mad * np.quantile(np.abs(sample - median), 0.5, method="higher")
    padded = np.pad(np.nan_to_num(levels), 1, "edge")
    crests = (levels >= padded[:-2]) & (levels >= padded[2:])
    return np.flatnonzero(crests & (levels > (threshold if mad else 0)) & (scores >= min_score))


def screened_sum(data, traces, delays, weights, slots):
    """The weighted sum of correlations with data that are divided by their running norm."""
    total = np.zeros(slots)
    for samples, trace, delay, weight in zip(data, traces, delays, weights, strict=True):
        length, at = len(trace), np.arange(len(samples))
        windows = np.lib.stride_tricks.sliding_window_view(samples.astype(np.float64), length)
        scales = 1 / (windows.std(axis=1) * np.sqrt(length))
        gains = [scales.take(at - back, mode="clip") for back in (0, length // 2, length - 1)]
        normalized = samples * np.mean(gains, axis=0)
        total += weight * np.correlate(normalized, unit(trace))[delay:][:slots]
    return total


def gcc_function(x, y, weighting, size, max_lag, noise=None):
    """The published weightings, on the frequencies (k + 1/2) / size. `noise` is two stretches."""
    frequencies, n = (np.arange(size // 2) + 0.5) / size, len(x)
    taper = np.ones(n)
    if weighting != "plain":
        distance = np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5
        taper = np.sin(np.pi / 2 * np.minimum(distance / (n // 20), 1)) ** 2

    def spectrum(signal):
        return np.fft.fft((signal - signal.mean()) * taper, 2 * size)[1:size:2]

    def smooth(power):
        pairs = power.reshape(2, -1, 2).mean(axis=-1)
        return uniform_filter1d(pairs, 9).repeat(2, axis=-1)

    spectra = np.array([spectrum(x), spectrum(y)])
    powers = np.abs(spectra) ** 2
    if weighting in ("scot", "ml"):
        powers = smooth(powers)
    if noise is None:
        noises = np.exp(np.log(powers).mean(axis=1, keepdims=True))
    else:
        noises = smooth(np.abs([spectrum(stretch) for stretch in noise]) ** 2)

    # Each station's share of the weight, and the part that the pair has in common.
    if weighting == "plain":
        own, common = 1, 1
    elif weighting in ("phat", "scot"):
        own, common = powers**-0.5, 1
    elif weighting == "ml-short":
        own = np.sqrt(powers) / noises
        common = noises[0] * noises[1] / (noises[0] * powers[1] + noises[1] * powers[0])
    else:
        signals = np.maximum(powers - noises, 0.1 * powers)
        own = np.sqrt(signals) / noises
        product = noises[0] * noises[1]
        common = product / (product + signals[0] * noises[1] + signals[1] * noises[0])
    a, b = spectra * own * np.sqrt(common)
    turns = np.outer(np.arange(-max_lag, max_lag + 1), frequencies)
    values = (np.exp(2j * np.pi * turns) @ (a * b.conj())).real
    return values / np.linalg.norm(a) / np.linalg.norm(b)

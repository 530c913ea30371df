"""Lines and leaps, from every window of steps in turn."""

from itertools import combinations

import numpy as np


def on_lines(samples, shortest):
    """A mask of the samples inside a window of `shortest` steps of which no three all differ."""
    x = samples.astype(float)
    steps = np.diff(x)
    rounding = {"int32": 0, "float32": 2.0**-24, "float64": 2.0**-51}[samples.dtype.name]
    doubt = rounding * (abs(x[:-1]) + abs(x[1:])) + abs(steps) / 1000
    untruncated = steps + np.sign(steps) * (x[:-1] * x[1:] <= 0) * (samples.dtype.kind == "i")
    lows, highs = np.minimum(steps, untruncated) - doubt, np.maximum(steps, untruncated) + doubt
    spans, mask = list(zip(lows.tolist(), highs.tolist(), strict=True)), np.zeros(len(x), bool)
    for first in range(len(steps) - shortest + 1):
        triples = combinations(sorted(set(spans[first : first + shortest])), 3)
        if not any(a[1] < b[0] and b[1] < c[0] for a, b, c in triples):
            last = first + shortest
            mask[first + (first > 0) : last + (last == len(steps))] = True
    return mask


def leaps(samples):
    """The steps with at most six of the 65 around them an eighth as large, and some smaller."""
    sizes, found = abs(np.diff(samples.astype(float))), []
    for step, size in enumerate(sizes):
        around = sizes[max(step - 32, 0) : step + 33]
        if (around >= size / 8).sum() <= 6 and around[around < size / 8].any():
            found.append(step)
    return found


def count_extremes(x, edges, shortest, flatness):
    x = x.astype(float)

    def flat(extreme, edge):
        inside = np.abs(x - extreme) <= edge
        firsts = [i for i in range(1, len(x)) if inside[i] and not inside[i - 1]]
        runs = [(i, i + np.argmin(inside[i:])) for i in firsts if not inside[i:].all()]
        flanks = [(j - i, min(abs(x[i] - x[i - 1]), abs(x[j] - x[j - 1]))) for i, j in runs]
        return sum(run >= shortest and run * step > flatness * 4 * edge for run, step in flanks)

    flats = (sum(flat(end, share * np.ptp(x)) for end in (x.min(), x.max())) for share in edges)
    return max(np.sum(x == x.min()), np.sum(x == x.max())), max(flats)

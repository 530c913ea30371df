"""Average linkage down to a threshold, by chains of nearest neighbours."""

import numpy as np

from volcfast_kernels.simd.jit import kernel


@kernel
def link_by_average(
    means: np.ndarray, least: float, labels: np.ndarray, scratch: np.ndarray
) -> None:
    """Merge groups while their mean similarity is at least `least`, which is not negative.

    `means` (n, n) holds the items' similarities, and is overwritten. `labels` (n,) is filled with
    the first item of each one's group. `scratch` (2, n) holds integers.
    """
    count = len(labels)
    sizes, chain = scratch[0], scratch[1]  # a closed group has size 0
    for item in range(count):
        labels[item], sizes[item] = item, 1
    first = length = 0
    while first < count:
        if sizes[first] == 0:
            first += 1
            continue
        if length == 0:
            chain[0], length = first, 1
        tip = chain[length - 1]
        previous = chain[length - 2] if length > 1 else -1
        # The previous link wins a tie, or the chain could go round in a circle.
        nearest, best = previous, means[tip, previous] if length > 1 else -1.0
        for other in range(first, count):
            if means[tip, other] > best and sizes[other] > 0 and other != tip:
                nearest, best = other, means[tip, other]
        if best < least:  # and no merging of others can raise it
            sizes[tip], length = 0, length - 1
        elif nearest != previous:
            chain[length], length = nearest, length + 1
        else:
            kept, gone = min(tip, nearest), max(tip, nearest)
            share = sizes[gone] / (sizes[kept] + sizes[gone])
            for other in range(first, count):
                if sizes[other] > 0:
                    mean = means[kept, other] + share * (means[gone, other] - means[kept, other])
                    means[kept, other] = means[other, kept] = mean
            sizes[kept] += sizes[gone]
            sizes[gone], labels[gone], length = 0, kept, length - 2
    for item in range(count):
        labels[item] = labels[labels[item]]

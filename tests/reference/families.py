"""The similarity of two events over a network, and their grouping, from the definitions."""

from itertools import combinations

import numpy as np

from tests.reference.correlation import mncc_peak


def network_similarity(first, second):
    """For templates with the default weights. It is 0 if they share no channel."""

    def by_channel(template):
        stations = [trace.station for trace in template.traces]
        return {t.channel: (t.samples, 1 / stations.count(t.station)) for t in template.traces}

    a, b = by_channel(first), by_channel(second)
    votes = {channel: np.sqrt(a[channel][1] * b[channel][1]) for channel in a.keys() & b.keys()}
    total = sum(vote * abs(mncc_peak(a[c][0], b[c][0])[0]) for c, vote in votes.items())
    quorum = min(3, *(len({trace.station for trace in each.traces}) for each in (first, second)))
    return total / max(sum(votes.values()), quorum)


def average_linkage(similarity, least):
    """The first item of each item's group, after merging the most similar two again and again."""
    groups = [[item] for item in range(len(similarity))]
    while len(groups) > 1:
        mean, a, b = max(
            (similarity[np.ix_(a, b)].mean(), a, b) for a, b in combinations(groups, 2)
        )
        if mean < least:
            break
        groups = [group for group in groups if group not in (a, b)] + [a + b]
    return [min(next(g for g in groups if item in g)) for item in range(len(similarity))]

"""The similarity of two events over a network, from its definition."""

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

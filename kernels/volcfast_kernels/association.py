"""The trial source that explains the most onsets."""

import numpy as np

from volcfast_kernels.jit import kernel
from volcfast_kernels.simd import (
    LANES,
    absolute,
    lane,
    lane_max,
    lane_numbers,
    load,
    maximum,
    splat,
    where,
)


@kernel
def best_source(
    travel_times: np.ndarray,
    seed: int,
    stations: np.ndarray,
    delays: np.ndarray,
    scores: np.ndarray,
    tolerance: float,
    slack: float,
) -> int:
    """The column of `travel_times` (stations, nodes) that best fits onsets' delays after a seed's.

    An onset adds its score, falling as a parabola to nothing where it misses the predicted delay
    by `tolerance + slack * abs(predicted)`. `stations` is sorted, and a station counts its best
    onset only. The first node wins a tie. The number of nodes is a multiple of `LANES`.
    """
    nodes = travel_times.shape[1]
    best, best_node = splat(-1), lane_numbers()
    for node in range(0, nodes, LANES):
        reference = load(travel_times, seed * nodes + node)
        total = station_best = splat(0)
        for i in range(len(stations)):
            predicted = load(travel_times, stations[i] * nodes + node) - reference
            miss = (predicted - delays[i]) / (absolute(predicted) * slack + tolerance)
            station_best = maximum(station_best, (1 - miss * miss) * scores[i])
            if i + 1 == len(stations) or stations[i + 1] != stations[i]:
                total, station_best = total + station_best, splat(0)
        best_node = where(total > best, lane_numbers() + node, best_node)
        best = maximum(best, total)
    winner = nodes
    for i in range(LANES):
        if lane(best, i) == lane_max(best):
            winner = min(winner, lane(best_node, i))
    return winner

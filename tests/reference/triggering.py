"""Onset picking and association, one value at a time in float64."""

import numpy as np


def onsets(energies, short):
    """The (tick, score) of every onset that scores 3 or more."""
    long, reach = 12 * short, 2 * short
    jumps = np.zeros(len(energies))
    for i in range(long, len(energies) - short + 1):
        before = min(energies[i - long : i].mean(), 2 * energies[i - 3 * short : i].mean())
        jumps[i] = np.sqrt(energies[i : i + short].mean() / before)
    found, deviation, weight, resting_until = [], 0.3, 50, 0
    for i in range(long + reach, len(energies) - short - reach + 1):
        score = (jumps[i] ** 0.4 - 1) / 0.4 * 0.8 / deviation
        if score >= 3 and jumps[i - reach : i + reach + 1].argmax() == reach:
            found.append((i, score))
        if jumps[i] - 1 > 6 * deviation:
            resting_until = i + long + reach
        if i < resting_until:
            continue
        weight = min(weight + 1, 4000)
        deviation += (np.clip(abs(jumps[i] - 1), 0.02, 3 * deviation) - deviation) / weight
    return found


def source_fits(travel_times, seed, stations, delays, scores, tolerance, slack):
    """Each trial source's summed score."""
    totals = []
    for times in travel_times.T.astype(float):
        best = {}
        for station, delay, score in zip(stations, delays, scores, strict=True):
            predicted = times[station] - times[seed]
            fit = 1 - ((predicted - delay) / (tolerance + slack * abs(predicted))) ** 2
            best[station] = max(best.get(station, 0), fit * score)
        totals.append(sum(best.values()))
    return np.array(totals)

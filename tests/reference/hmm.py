"""Forward-backward and one Baum-Welch update, in logarithms, one frame at a time."""

import numpy as np
from scipy.stats import norm

_log_sum = np.logaddexp.reduce


def _forward_backward(sequence, start, transitions, means, variances):
    densities = norm.logpdf(sequence[:, None, :], means, np.sqrt(variances)).sum(axis=-1)
    with np.errstate(divide="ignore"):
        log_start, log_transitions = np.log(start), np.log(transitions)
    forward, backward = np.zeros_like(densities), np.zeros_like(densities)
    forward[0] = log_start + densities[0]
    for t in range(1, len(sequence)):
        forward[t] = _log_sum(forward[t - 1][:, None] + log_transitions, axis=0) + densities[t]
    for t in reversed(range(len(sequence) - 1)):
        backward[t] = _log_sum(log_transitions + densities[t + 1] + backward[t + 1], axis=1)
    total = _log_sum(forward[-1])
    moves = forward[:-1, :, None] + log_transitions + (densities + backward)[1:, None, :]
    return total, np.exp(forward + backward - total), np.exp(moves - total).sum(axis=0)


def log_likelihood(sequence, model):
    return _forward_backward(sequence, *model)[0]


def baum_welch_step(sequences, model):
    """The next (start, transitions, means, variances)."""
    _, posteriors, moves = zip(*(_forward_backward(s, *model) for s in sequences), strict=True)
    frames, weights, moves = np.concatenate(sequences), np.concatenate(posteriors).T, sum(moves)
    means = np.array([np.average(frames, axis=0, weights=w) for w in weights])
    variances = np.array(
        [
            np.average((frames - m) ** 2, axis=0, weights=w)
            for m, w in zip(means, weights, strict=True)
        ]
    )
    start = np.mean([posterior[0] for posterior in posteriors], axis=0)
    return start, moves / moves.sum(axis=1, keepdims=True), means, variances

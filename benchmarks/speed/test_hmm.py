"""Hidden Markov models against hmmlearn's faster, scaled implementation, both in float64."""

import numpy as np
import pytest

from benchmarks.speed.limits import least_seconds
from volcfast._classify.methods.hidden_markov import GaussianHmm, baum_welch, log_likelihoods

hmmlearn = pytest.importorskip("hmmlearn.hmm", reason="hmmlearn is not installed")

FEATURES = 4  # cepstral coefficients per frame, as in the paper
ITERATIONS = 20


def make_model(states, seed):
    rng = np.random.default_rng(seed)
    transitions = 0.8 * np.eye(states) + 0.2 / states
    means = rng.normal(0, 1.5, (states, FEATURES))
    return GaussianHmm(np.full(states, 1 / states), transitions, means, np.ones_like(means))


def make_sequences(count, frames, states):
    """Lengths from half to one and a half times `frames`; a state lasts eight frames."""
    rng, means = np.random.default_rng(0), make_model(states, 0).means
    lengths = rng.integers(frames // 2, frames * 3 // 2, count) if count > 1 else [frames]
    return [rng.normal(means[rng.integers(0, states, n).repeat(8)[:n]]) for n in lengths]


def as_peer(model):
    peer = hmmlearn.GaussianHMM(
        len(model.start),
        covars_prior=0.0,
        n_iter=ITERATIONS,
        tol=-np.inf,
        init_params="",
        implementation="scaling",
    )
    peer.startprob_, peer.transmat_, peer.means_, peer.covars_ = model
    return peer


@pytest.mark.parametrize(
    ("count", "frames", "states", "target"),
    [
        (200, 180, 5, 25),
        (200, 180, 2, 25),
        (200, 180, 8, 25),
        (50, 1800, 5, 10),
        (17, 180, 5, 10),
        (1, 1800, 5, 1),
    ],
)
def test_hmm_training(race, count, frames, states, target):
    sequences, initial = make_sequences(count, frames, states), make_model(states, 1)
    joined, lengths = np.concatenate(sequences), [len(sequence) for sequence in sequences]

    def ours():
        return baum_welch(sequences, initial, iterations=ITERATIONS, tolerance=-np.inf)

    def peer():
        return as_peer(initial).fit(joined, lengths)

    score = log_likelihoods(sequences, [ours()]).sum()
    assert score == pytest.approx(peer().score(joined, lengths), rel=1e-6)
    title = f"HMM training, {count} x {frames} frames, {states} states"
    # For each frame and state: a density, its exponential and its counts, then three passes over
    # the transitions. All are float64, which counts double.
    flops = 2 * ITERATIONS * len(joined) * states * (9 * FEATURES + 25 + 6 * states)
    race(
        title,
        ours=ours,
        peers={"hmmlearn": peer},
        target=target,
        limit_s=least_seconds(flops=flops),
        headline="HMM training, against hmmlearn" if (count, states) == (200, 5) else None,
    )


@pytest.mark.parametrize(
    ("count", "frames", "target"), [(200, 180, 10), (1, 180, 10), (1, 1800, 1)]
)
def test_hmm_scoring(race, count, frames, target):
    sequences = make_sequences(count, frames, 5)
    models = [make_model(5, seed) for seed in range(4)]
    peers = [as_peer(model) for model in models]

    def ours():
        return log_likelihoods(sequences, models)

    def peer():
        return [[model.score(sequence) for model in peers] for sequence in sequences]

    np.testing.assert_allclose(ours(), peer(), rtol=1e-6)
    title = f"HMM scoring, {count} x {frames} frames, 4 models of 5 states"
    race(title, ours=ours, peers={"hmmlearn": peer}, target=target, calls=max(1, 20 // count))

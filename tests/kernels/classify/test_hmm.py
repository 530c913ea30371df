import numpy as np
import pytest

from tests.reference import hmm as reference
from volcfast._classify.methods.hidden_markov import (
    VARIANCE_FLOOR,
    GaussianHmm,
    baum_welch,
    log_likelihoods,
)
from volcfast._core.errors import InputError


def random_model(rng, states, features):
    return GaussianHmm(
        rng.dirichlet(np.ones(states)),
        0.3 * rng.dirichlet(np.ones(states), states) + 0.7 * np.eye(states),
        rng.normal(0, 2, (states, features)),
        rng.uniform(0.5, 2, (states, features)),
    )


def sample(rng, model, length):
    path = [rng.choice(len(model.start), p=model.start)]
    while len(path) < length:
        path.append(rng.choice(len(model.start), p=model.transitions[path[-1]]))
    return rng.normal(model.means[path], np.sqrt(model.variances[path]))


def expected_scores(sequences, models):
    return np.array([[reference.log_likelihood(s, m) for m in models] for s in sequences])


@pytest.mark.parametrize(("count", "features"), [(1, 4), (3, 1), (17, 4), (40, 7)])
def test_scores_match_the_reference(count, features):
    rng = np.random.default_rng(count)
    models = [random_model(rng, states, features) for states in (5, 1, 5, 8, 2)]
    sequences = [sample(rng, models[0], length) for length in (1, *rng.integers(1, 50, count - 1))]
    found = log_likelihoods(sequences, models)
    np.testing.assert_allclose(found, expected_scores(sequences, models), rtol=1e-9)


@pytest.mark.parametrize(
    ("count", "states", "features"), [(1, 2, 4), (3, 1, 1), (17, 5, 4), (40, 8, 3)]
)
def test_updates_match_the_reference(count, states, features):
    rng = np.random.default_rng(count)
    expected = initial = random_model(rng, states, features)
    sequences = [sample(rng, initial, length) for length in (90, *rng.integers(1, 60, count - 1))]
    for _ in range(3):
        expected = reference.baum_welch_step(sequences, expected)
    found = baum_welch(sequences, initial, iterations=3, tolerance=-np.inf)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)


def test_a_long_sequence_with_outliers_stays_exact():
    rng = np.random.default_rng(0)
    model = random_model(rng, 3, 2)
    sequences = [rng.normal(0, 3, (20_000, 2)), rng.normal(0, 3, (5, 2))]
    sequences[0][[0, 7000, 7001]] = [[300, -300], [-200, 100], [200, 200]]
    found = log_likelihoods(sequences, [model])
    np.testing.assert_allclose(found, expected_scores(sequences, [model]), rtol=1e-9)
    expected = reference.baum_welch_step(sequences, model)
    for ours, theirs in zip(baum_welch(sequences, model, iterations=1), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-5)


def left_to_right(separation):
    transitions = np.array([[0.9, 0.1], [0.0, 1.0]])
    return GaussianHmm(np.eye(2)[0], transitions, np.array([[0.0], [separation]]), np.ones((2, 1)))


def test_forbidden_transitions_stay_forbidden():
    rng, model = np.random.default_rng(1), left_to_right(3.0)
    sequences = [sample(rng, model, 30) for _ in range(10)]
    found = log_likelihoods(sequences, [model])
    np.testing.assert_allclose(found, expected_scores(sequences, [model]), rtol=1e-9)
    assert baum_welch(sequences, model).transitions[1, 0] < 1e-60


def test_a_frame_that_only_a_forbidden_state_explains_costs_the_least_probability():
    score = log_likelihoods([np.full((1, 1), 1e4)], [left_to_right(1e4)])
    assert score[0, 0] == pytest.approx(np.log(1e-90) - 0.5 * np.log(2 * np.pi))


def test_training_recovers_a_model_under_a_large_offset():
    rng = np.random.default_rng(2)
    truth = random_model(rng, 3, 4)
    truth = truth._replace(means=truth.means + 1e9)
    sequences = [sample(rng, truth, 100) for _ in range(40)]
    guess = GaussianHmm(
        np.full(3, 1 / 3), np.full((3, 3), 1 / 3), truth.means + 0.7, np.ones((3, 4))
    )
    found = baum_welch(sequences, guess)
    np.testing.assert_allclose(found.means, truth.means, rtol=0, atol=0.2)
    np.testing.assert_allclose(found.variances, truth.variances, rtol=0.2)
    np.testing.assert_allclose(found.transitions, truth.transitions, atol=0.05)


def test_training_stops_when_the_gain_is_below_the_tolerance():
    rng = np.random.default_rng(3)
    initial, sequences = random_model(rng, 3, 2), [rng.normal(0, 2, (200, 2))]
    stopped = baum_welch(sequences, initial, tolerance=1e9)
    assert np.array_equal(stopped.means, baum_welch(sequences, initial, iterations=2).means)


def test_an_empty_state_keeps_its_parameters_and_a_collapsed_one_meets_the_floor():
    frames = np.concatenate([np.random.default_rng(4).normal(size=(50, 1)), np.full((20, 1), 10.0)])
    means = np.array([[0.0], [10.0], [1e6]])
    initial = GaussianHmm(np.full(3, 1 / 3), np.full((3, 3), 1 / 3), means, np.ones((3, 1)))
    found = baum_welch([frames], initial)
    assert found.variances[1, 0] == pytest.approx(VARIANCE_FLOOR * frames.var())
    assert (found.means[2, 0], found.variances[2, 0]) == (1e6, 1.0)
    assert found.transitions.sum(axis=1) == pytest.approx(1.0)


def test_constant_frames_give_a_finite_model():
    sequences = [np.zeros((10, 2))]
    found = baum_welch(sequences, random_model(np.random.default_rng(5), 2, 2))
    assert np.isfinite(log_likelihoods(sequences, [found])).all()
    assert found.means[found.start.argmax()] == pytest.approx(0, abs=1e-9)


def test_dtype_and_layout_do_not_matter():
    rng = np.random.default_rng(6)
    models, frames = [random_model(rng, 3, 4)], rng.integers(-4, 4, (30, 4))
    forms = (frames, frames.astype(np.float32), np.asfortranarray(frames, float))
    scores = [log_likelihoods([form], models)[0, 0] for form in forms]
    assert scores == pytest.approx([reference.log_likelihood(frames, models[0])] * 3)


@pytest.mark.parametrize(
    ("sequences", "changes", "message"),
    [
        ([np.zeros((0, 2))], {}, "not empty"),
        ([np.zeros(5)], {}, "frames, features"),
        ([np.zeros((5, 2)), np.zeros((5, 3))], {}, "equal features"),
        ([np.full((5, 2), np.nan)], {}, "NaN"),
        ([np.zeros((5, 3))], {}, "3 features"),
        ([np.zeros((5, 2))], {"transitions": np.eye(3)}, "does not fit"),
        ([np.zeros((5, 2))], {"variances": np.zeros((2, 2))}, "not positive"),
        ([np.zeros((5, 2))], {"start": np.full(2, np.nan)}, "NaN"),
    ],
)
def test_bad_input_is_named(sequences, changes, message):
    model = random_model(np.random.default_rng(7), 2, 2)._replace(**changes)
    with pytest.raises(InputError, match=message):
        log_likelihoods(sequences, [model])
    with pytest.raises(InputError, match=message):
        baum_welch(sequences, model)

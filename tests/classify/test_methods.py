from dataclasses import replace

import numpy as np
import pytest
import torch

from volcfast import Block, InputError
from volcfast._classify.features.conditioning import Conditioning
from volcfast._classify.features.picture import BANDS, FRAMES
from volcfast._classify.methods.dnn import magnitudes
from volcfast._classify.methods.second_stage import second_stage_scores
from volcfast._classify.methods.svm import signed_reliability
from volcfast._classify.verdict import Judge
from volcfast._classify.voting import choose_voters
from volcfast._core.labelled import LabelledTraces
from volcfast._core.model_file import read_model
from volcfast._evaluate.similarity import Similarity
from volcfast_export.classifiers import dnn, fusion, fusion_network, hmm, networks, svm_search
from volcfast_export.classifiers.calibration import fit_temperature
from volcfast_export.classifiers.recipe import Recipe
from volcfast_export.classifiers.reliability import reliability_curve
from volcfast_export.classifiers.second_stage import CLASSIFIERS, fit_second_stage
from volcfast_export.classifiers.templates import choose_templates
from volcfast_export.classifiers.training import METHODS, train
from volcfast_export.classifiers.training_set import TrainingSet

CONDITIONING = Conditioning(50.0, (0.5, 20.0), 1000)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "recording",
    [{}, {"rate": 250.0}, {"lead_s": 70, "length_s": 150}, {"lead_s": 2, "length_s": 20}],
    ids=["as trained", "at 250 Hz", "long lead-in", "cut short"],
)
def test_labels_new_events_however_they_were_recorded(method, recording, trained, make_events):
    classifier, events = trained(method), make_events(range(20, 25), **recording)
    assert [classifier.classify(e.traces).label for e in events] == [e.label for e in events]


@pytest.mark.parametrize(
    ("method", "rate", "band"),
    [("dnn", 100, [0.01, 25]), ("templates:1", 100, [1, 10]), ("hmm", 100, [0.01, 45])],
)
def test_the_papers_preprocessing(method, rate, band, model_path, make_events):
    model = read_model(model_path(method, paper=True), "classifier")
    conditioning, judge = model.manifest["conditioning"], Judge(model)
    assert (conditioning["sampling_rate"], conditioning["band"]) == (rate, band)
    assert (conditioning["window_length"], conditioning["published"]) == (2500, True)
    right = [judge(e.traces).classification.label == e.label for e in make_events(range(20, 25))]
    assert np.mean(right) >= 0.8


@pytest.mark.parametrize(
    ("method", "settings"), [*((name, {}) for name in METHODS), ("dnn", {"int8": True})]
)
def test_a_station_scores_the_same_in_any_company(method, settings, model_path, make_events):
    model = read_model(model_path(method, **settings), "classifier")
    assert model.manifest["parameters"].get("int8", False) == bool(settings)
    judge, traces = Judge(model), [event.traces[0] for event in make_events(range(20, 26))]
    traces = [replace(trace, channel=f"XX.{n:02}..HHZ") for n, trace in enumerate(traces)]
    weights = [voter.weight for voter in choose_voters(traces, judge.conditioning)]
    alone = np.average([judge([trace]).scores for trace in traces], axis=0, weights=weights)
    np.testing.assert_allclose(judge(traces).scores, alone, rtol=1e-5, atol=1e-5)


def test_the_ensemble_gives_its_members_mean_scores():
    rng, offsets = np.random.default_rng(0), np.array([0.5, -1.0, 2.0])
    examples = [rng.normal(-3, 2, shape).astype("f4") for shape in ((9, BANDS, FRAMES), (9, 8))]
    inputs = fusion_network.Inputs(*examples)
    patches, summaries = (each.numpy() for each in inputs(*map(torch.from_numpy, examples)))
    members = [fusion_network.Member(summaries.shape[1], 3) for _ in range(4)]
    expected = np.mean([networks.predict(each, patches, summaries) for each in members], axis=0)
    found = networks.predict(fusion_network.Ensemble(inputs, members, offsets), *examples)
    np.testing.assert_allclose(found, expected + offsets, atol=1e-5)


def test_works_at_a_site_ten_times_faster(make_events):
    def sped_up(events):
        return [replace(e, traces=(replace(e.traces[0], sampling_rate=1000.0),)) for e in events]

    judge = Judge(train(sped_up(make_events(range(8))), Recipe("frame-average")))
    low, high = judge.conditioning.band
    assert low < 15 < 140 < high
    for event in sped_up(make_events([20, 21])):
        assert judge(event.traces).classification.label == event.label


def test_a_band_sets_the_rate_and_a_seed_the_model(make_events):
    recipe = Recipe("dnn", band=(1.0, 9.0), note="a trial")
    first, again, other = (train(make_events(range(3)), replace(recipe, seed=s)) for s in (1, 1, 2))
    assert first.manifest["conditioning"]["sampling_rate"] == 25
    assert first.graphs == again.graphs != other.graphs
    assert Judge(first)(make_events([5])[0].traces).classification.note == "a trial"


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        (Recipe("lstm"), "no method 'lstm'; choose from fusion"),
        (Recipe("templates:4"), "no variant '4'; choose from 1, 2, 3"),
        (Recipe(band=(1, 60)), "Nyquist"),
        (Recipe(band=(5, 1)), "LOW < HIGH"),
    ],
)
def test_a_bad_recipe_is_refused(recipe, message, make_events):
    with pytest.raises(InputError, match=message):
        train(make_events(range(3)), recipe)


def test_a_class_of_dead_traces_is_refused(make_events):
    dead = [LabelledTraces("OT", (Block("XX.A..HHZ", 0, 100.0, np.ones(2500)),))] * 3
    with pytest.raises(InputError, match="at least 3 usable events, but OT has 0"):
        train(make_events(range(3)) + dead, Recipe())


def test_fusion_calls_an_unfamiliar_signal_unknown(trained):
    times = np.arange(2500) / 100
    hum = np.sin(2 * np.pi * 18 * times) + np.random.default_rng(0).normal(0, 0.01, 2500)
    result = trained("fusion").classify(hum, 100)
    assert sum(result.probabilities.values()) == pytest.approx(1)
    assert (result.label, result.note) == ("unknown", "unlike any event in training")


def test_fusion_never_matches_an_event_with_itself(monkeypatch):
    # Noise resembles only itself, and with three events per class every one is a template.
    def event(number):
        samples = np.random.default_rng(number).standard_normal(1000)
        traces = tuple(Block(f"XX.{code}..HHZ", 0, 50.0, samples) for code in "AB")
        return LabelledTraces("ab"[number % 2], traces)

    monkeypatch.setattr(fusion, "_VERSION_RANGE", (2, 2))
    data = TrainingSet([event(number) for number in range(6)], CONDITIONING)
    features = fusion.extract_features(data, data.folds(5, 0), Recipe())
    assert features.values[:, :, 8:12].max() < 0.4
    assert fusion.Matcher(features.arrays, CONDITIONING)(data.signals)[:, :4].max() > 0.99


def test_pretraining_learns_codes_that_keep_what_matters():
    with networks.seeded(0):
        causes = torch.rand(200, 2)
        inputs = torch.sigmoid((causes - 0.5) @ torch.randn(2, 60) * 3 + torch.randn(200, 60))
        layers = [dnn.pretrain_layer(inputs, 2, torch.ones(200), steps) for steps in (1, 600)]

    def unexplained(layer):
        codes = torch.cat([layer(inputs).detach(), torch.ones(200, 1)], dim=1)
        return (codes @ torch.linalg.lstsq(codes, causes).solution - causes).var() / causes.var()

    assert unexplained(layers[1]) < 0.1 < unexplained(layers[0])


def test_the_dnn_search_picks_what_validates_best(monkeypatch, make_events):
    monkeypatch.setattr(dnn, "ARCHITECTURES", [(1, 1, 1), (50,)])
    model = train(make_events(range(8)), Recipe("dnn", full_search=True))
    assert model.manifest["parameters"]["widths"] == [50]


def test_the_dnn_search_prefers_kappa_to_accuracy(monkeypatch, make_events):
    events = make_events(range(32), labels=("LP",)) + make_events(range(4), labels=("VT",))
    # Of eight LP and one VT held out, the first misses only the VT, and the second two LP.
    answers = iter([[0] * 9, [1, 1, 0, 0, 0, 0, 0, 0, 1]])
    real, eye = networks.predict, np.eye(2)
    monkeypatch.setattr(
        networks,
        "predict",
        lambda *given: eye[each] if (each := next(answers, 0)) else real(*given),
    )
    monkeypatch.setattr(dnn, "ARCHITECTURES", [(4,), (5,)])
    monkeypatch.setattr(dnn, "_STEP_RANGE", (2, 2))
    assert train(events, Recipe("dnn", full_search=True)).manifest["parameters"]["widths"] == [5]


@pytest.mark.parametrize("recipe", [Recipe("dnn", paper=True), Recipe("dnn", band=(1, 40))])
def test_long_traces_do_not_cost_the_dnn_the_top_of_its_band(recipe, monkeypatch, make_events):
    monkeypatch.setattr(dnn, "_STEP_RANGE", (2, 2))
    hiss = np.random.default_rng(0).standard_normal(28_000) * np.hanning(28_000)
    long = [LabelledTraces("TR", (Block("XX.A..HHZ", 0, 100.0, hiss),))] * 3
    conditioning = Judge(train(make_events(range(3)) + long, recipe)).conditioning
    seconds, top_hz = np.arange(4000) / 100, 0.98 * conditioning.band[1]
    tone = np.sin(2 * np.pi * top_hz * seconds) * (np.abs(seconds - 30) < 5) + hiss[9000:13000] / 99
    [spectrum] = magnitudes([conditioning.prepare(tone, 100.0)], conditioning)
    assert 0.75 * len(spectrum) < spectrum.argmax() < len(spectrum) - 1
    assert np.median(spectrum) < 0.1


def test_the_full_hmm_search_tries_frames_longer_than_the_events(monkeypatch, make_events):
    monkeypatch.setattr(hmm, "FULL_GRID", (hmm.FULL_GRID[0], (0.0,), (8,)))
    frames, cepstra = set(), hmm.cepstra
    monkeypatch.setattr(hmm, "cepstra", lambda *given: frames.add(given[2]) or cepstra(*given))
    judge = Judge(train(make_events(range(8)), Recipe("hmm", full_search=True)))
    assert frames == {64, 128, 256, 512, 1024}
    assert all(judge(e.traces).classification.label == e.label for e in make_events([20]))


def test_the_full_searches_are_the_papers():
    assert {len(widths) for widths in dnn.ARCHITECTURES} == {1, 2, 3}
    assert (len(set(svm_search.SUBSETS)), len(set(svm_search.GRID))) == (63, 256)
    assert np.prod([len(axis) for axis in hmm.FULL_GRID]) == 5 * 4 * 7


def test_int8_is_kept_only_while_it_is_harmless(monkeypatch, make_events):
    events, recipe = make_events(range(4)), Recipe("dnn", int8=True)
    small = train(events, recipe)
    monkeypatch.setattr(networks, "_INT8_MAX_PROBABILITY_SHIFT", 0.0)
    full = train(events, recipe)
    assert [model.manifest["parameters"]["int8"] for model in (small, full)] == [True, False]
    assert len(small.graphs["network"]) < 0.3 * len(full.graphs["network"])


def test_the_three_approaches_follow_their_definitions():
    scores = np.random.default_rng(0).random((200, 200))
    matrix = (scores + scores.T) / 2
    others = [np.delete(row, index) for index, row in enumerate(matrix)]
    top = sorted(range(200), key=lambda index: -others[index].mean())[:30]
    steadiest = sorted(top, key=lambda index: others[index].std())
    for approach, expected in (("1", top[:1]), ("2", steadiest[:1]), ("3", steadiest[:5])):
        assert choose_templates(matrix, approach).tolist() == expected


def test_class_pair_means_leave_out_the_diagonal():
    matrix = np.array(
        [[1, 0.8, 0.1, 0.2], [0.8, 1, 0.3, 0.4], [0.1, 0.3, 1, 0.6], [0.2, 0.4, 0.6, 1]]
    )
    means = Similarity(matrix, {"a": 2, "b": 2}).pair_means()
    np.testing.assert_allclose(means, [[0.8, 0.25], [0.25, 0.6]])


@pytest.mark.parametrize("name", CLASSIFIERS)
@pytest.mark.parametrize("classes", [2, 3])
def test_each_second_stage_separates_log_likelihoods(name, classes):
    rng, labels = np.random.default_rng(0), np.arange(180) % classes
    features = 5 * np.eye(classes)[labels] + rng.normal(size=(180, classes))
    features += rng.normal(-900, 100, (180, 1))  # all of an event's likelihoods move together
    arrays = fit_second_stage(name, features[:90], labels[:90], np.arange(90))
    assert np.mean(second_stage_scores(arrays, features[90:]).argmax(axis=1) == labels[90:]) > 0.9


def test_bbcm_prefers_the_surest_yes_or_else_the_least_sure_no():
    arrays = {"reliability_at": np.array([-3, 3]), "reliability": np.outer([0.6, 0.9, 0.7], [1, 1])}
    for decisions, winner in (([2, 0.1, -1], 1), ([-2, -0.1, -1], 0), ([-1, -1, 0.1], 2)):
        assert signed_reliability(arrays, np.array(decisions)).argmax() == winner


def test_the_bbcm_is_the_chance_of_being_right():
    rng = np.random.default_rng(0)
    decisions = rng.uniform(-3, 3, 20_000)
    positive = rng.random(20_000) < 1 / (1 + np.exp(-decisions))
    curve, at = reliability_curve(decisions, positive), np.linspace(-3, 3, 121)
    np.testing.assert_allclose(curve, 1 / (1 + np.exp(-np.abs(at))), atol=0.07)


def test_the_temperature_undoes_overconfidence():
    rng = np.random.default_rng(0)
    log_odds = rng.normal(0, 2, (5000, 3))
    labels = (log_odds + rng.gumbel(size=log_odds.shape)).argmax(axis=1)
    assert fit_temperature(40 * log_odds, labels) == pytest.approx(40, rel=0.05)

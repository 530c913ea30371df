import numpy as np
import pytest

from volcfast._classify.features.six_features import six_features
from volcfast._classify.methods.svm import margins
from volcfast._classify.verdict import Judge
from volcfast_export.classifiers import svm_search
from volcfast_export.classifiers.recipe import Recipe
from volcfast_export.classifiers.reliability import reliability_arrays
from volcfast_export.classifiers.svm_search import Machine, Search
from volcfast_export.classifiers.training import train
from volcfast_export.classifiers.training_set import TrainingSet


@pytest.fixture(autouse=True)
def small_search(monkeypatch):
    monkeypatch.setattr(svm_search, "SUBSETS", [(0,), (1,), (2,), (3, 4)])
    monkeypatch.setattr(svm_search, "GRID", [(0, 0), (4, -1)])


def search(features, labels, *, balanced=False, full=False):
    return Search(features, labels, np.arange(len(labels)) % 4 == 0, balanced=balanced, full=full)


@pytest.mark.parametrize("full", [False, True])
def test_classes_choose_their_own_features_or_share_them(full):
    # Each of the first three features gives away one class. The next two tell all apart, less well.
    rng, labels = np.random.default_rng(0), np.arange(600) % 3
    features = rng.normal(0, 0.1, (600, 6))
    features[:, :3] += np.eye(3)[labels]
    features[:, 3:5] += 0.35 * np.eye(3, 2)[labels]
    searching = search(features, labels, full=full)
    assert [machine.subset for machine in searching.own_subsets()] == [(0,), (1,), (2,)]
    assert [machine.subset for machine in searching.shared_subset()] == [(3, 4)] * 3


def test_the_balanced_criterion_chooses_differently_but_trains_alike():
    # The first feature finds a fifth of a rare class. The second finds most, with false alarms.
    labels = (np.arange(1100) % 11 == 0).astype(int)
    features = np.zeros((1100, 6))
    features[::55, 0] = 1
    features[labels == 1, 1] = 1
    features[np.flatnonzero((labels == 0) & (np.arange(1100) % 4 == 0))[:30], 1] = 1
    for balanced, subset in ((False, (0,)), (True, (1,))):
        machine = search(features, labels, balanced=balanced).own_subsets()[1]
        assert machine.subset == subset
        assert machine.fit(features, labels == 1).class_weight_.tolist() == [1, 1]


@pytest.mark.parametrize(("full", "rows"), [(False, 30), (True, 90)])
def test_only_a_quick_search_thins_the_rows(full, rows, monkeypatch):
    sizes, fit = set(), Machine.fit
    monkeypatch.setattr(svm_search, "_MOST_QUICK_ROWS", 40)
    monkeypatch.setattr(Machine, "fit", lambda *given: sizes.add(len(given[1])) or fit(*given))
    features = np.random.default_rng(0).normal(size=(120, 6))
    search(features, np.arange(120) % 3, full=full).own_subsets()
    assert sizes == {rows}


def test_a_shared_model_labels_new_events(make_events):
    model = train(make_events(range(8)), Recipe("svm:shared-balanced"))
    parameters, judge = model.manifest["parameters"], Judge(model)
    assert len({tuple(each["features"]) for each in parameters["machines"].values()}) == 1
    assert parameters["criterion"] == "balanced"
    right = [judge(e.traces).classification.label == e.label for e in make_events(range(20, 25))]
    assert np.mean(right) >= 0.8


def test_the_bbcm_comes_from_the_rows_that_trained_the_machines(make_events):
    model = train(events := make_events(range(8)), Recipe("svm"))
    data = TrainingSet(events, Judge(model).conditioning)
    seen = [margins(model.arrays, row) for row in six_features(data.signals, data.conditioning)]
    curves = reliability_arrays(np.array(seen), data.labels)["reliability"]
    np.testing.assert_allclose(model.arrays["reliability"], curves, atol=1e-3)

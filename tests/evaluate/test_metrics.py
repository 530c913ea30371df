import numpy as np
import pytest
from sklearn import metrics

from volcfast._evaluate.metrics import Confusion, calibration_error
from volcfast._evaluate.scorecard import Scorecard


def test_the_published_dnn_matrix():
    confusion = Confusion(("LP", "TR", "VT"), np.array([[40, 0, 2], [0, 14, 0], [2, 0, 18]]))
    assert round(confusion.kappa, 3) == 0.911


def test_the_published_template_matrix():
    rows_predicted = np.array([[1194, 16, 20], [60, 472, 0], [56, 2, 284]])
    confusion = Confusion(("LP", "TR", "VT"), rows_predicted.T)
    table = {
        "LP": [91.15, 95.47, 97.07, 92.78, 7.22],
        "TR": [96.33, 96.28, 88.72, 96.29, 3.71],
        "VT": [93.42, 96.78, 83.04, 96.29, 3.71],
    }
    assert round(confusion.accuracy, 3) == 0.927
    for name, rates in confusion.per_class().items():
        keys = ("sensitivity", "specificity", "precision", "exactitude", "error")
        assert [round(100 * rates[key], 2) for key in keys] == table[name]


def test_the_published_svm_matrix():
    counts = np.array([[111, 17, 3, 30], [16, 139, 2, 4], [5, 0, 42, 2], [26, 21, 3, 111]])
    confusion = Confusion(("LP", "TR", "VT", "OT"), counts)
    assert (round(confusion.kappa, 3), round(confusion.kappa_error, 3)) == (0.662, 0.026)
    assert np.round(confusion.kappa_interval, 2).tolist() == [0.61, 0.71]


def test_unknown_counts_as_wrong_and_is_no_class_to_average():
    rng = np.random.default_rng(0)
    truth, predicted = rng.choice(["x", "y", "z"], 99), rng.choice(["x", "y", "unknown"], 99)
    confusion = Confusion.of(truth, predicted)
    f1 = metrics.f1_score(truth, predicted, labels=["x", "y", "z"], average="macro")
    assert confusion.classes == ("x", "y", "z", "unknown")
    assert confusion.kappa == pytest.approx(metrics.cohen_kappa_score(truth, predicted))
    assert confusion.macro_f1 == pytest.approx(f1)
    assert confusion.per_class()["z"]["precision"] is None


def test_one_class_has_a_defined_kappa():
    confusion = Confusion.of("aaa", "aaa")
    assert (confusion.accuracy, confusion.kappa, confusion.kappa_interval) == (1, 0, (0, 0))


def test_kappa_min_max_and_c():
    fired = [{"a"}, {"b"}, {"a", "b"}, {"a", "b"}, set(), {"a"}]
    labels = list("abaaaa")
    summary = Scorecard(list("ababab"), labels, [None] * 6, [0.0] * 6, fired, labels).summary()
    assert summary["kappa_min"] == pytest.approx(
        metrics.cohen_kappa_score([*"ababab"], [*"ab---a"])
    )
    assert summary["kappa_max"] == pytest.approx(
        metrics.cohen_kappa_score([*"ababab"], [*"abab-a"])
    )
    assert summary["kappa_c"] == pytest.approx(1 / 3)


def test_calibration_error_is_the_gap_between_confidence_and_success():
    right = np.array([1, 1, 1, 0, 1, 0, 0, 0], bool)
    assert calibration_error(np.repeat([0.75, 0.25], 4), right) == 0
    assert calibration_error(np.repeat([0.25, 0.75], 4), right) == 0.5

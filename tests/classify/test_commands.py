import json
import sys
from pathlib import Path

import numpy as np
import pytest

from volcfast import Block, Classifier
from volcfast._core.labelled import LabelledTraces
from volcfast._core.model_file import read_model
from volcfast_export.classifiers import cross_validation, dnn, fusion, llaima, svm_search, training

FUSION = Path(__file__).with_name("version1") / "fusion.vfm"


def test_train_then_classify_then_evaluate(cli, write_labels, make_events, tmp_path):
    model, figure = tmp_path / "model.vfm", tmp_path / "figure.png"
    labels = write_labels(make_events(range(6)))
    result = cli("train", labels, "--method", "templates", "--out", model, "--figure", figure)
    assert "18 events: accuracy 100.0%, kappa 1.000" in result.stdout
    assert "Mean MNCC" in result.stdout
    assert figure.read_bytes().startswith(b"\x89PNG")
    assert read_model(model, "classifier").manifest["training"]["cross_validation"]["kappa"] == 1
    assert (
        "18 of these events trained the model" in cli("evaluate", labels, "--model", model).stderr
    )

    labels = write_labels(make_events([20, 21]))
    scores = json.loads(cli("evaluate", labels, "--model", model, "--json").stdout)
    assert (scores["accuracy"], scores["kappa"], scores["seen_in_training"]) == (1, 1, 0)
    assert scores["confusion"] == [[2, 0, 0], [0, 2, 0], [0, 0, 2]]
    files = [tmp_path / "events" / name for name in ("VT20.mseed", "LP21.mseed")]
    labelled = json.loads(cli("classify", *files, "--model", model, "--json").stdout)
    assert [(each["path"], each["label"]) for each in labelled] == list(
        zip(map(str, files), ["VT", "LP"], strict=True)
    )


def test_classify_goes_on_past_a_broken_file_and_gives_caveats(cli, write_labels, make_events):
    folder = write_labels(make_events([20], rate=20.0)).parent / "events"
    (folder / "VT20.mseed").write_bytes(b"")
    result = cli("classify", folder / "VT20.mseed", folder / "LP20.mseed", "--model", FUSION)
    assert result.exit_code == 1
    assert result.stdout.splitlines()[1].split()[:2] == [str(folder / "LP20.mseed"), "LP"]
    assert "lack the top of the model's band" in result.stderr
    assert result.stderr.endswith(f"input in {folder / 'VT20.mseed'}; the rest was processed\n")


def test_unknown_counts_as_wrong_and_the_forced_score_is_given(cli, write_labels, make_events):
    hum = Block("XX.A..HHZ", 0, 100.0, np.sin(np.arange(2500) * 1.1))
    likeliest = max((chances := Classifier(FUSION).classify(hum).probabilities), key=chances.get)
    labels = write_labels([*make_events([20]), LabelledTraces(likeliest, (hum,), "hum")])
    scores = json.loads(cli("evaluate", labels, "--model", FUSION, "--json").stdout)
    assert (scores["accuracy"], scores["kappa_forced"]) == (0.75, 1)
    assert scores["classes"] == ["LP", "TR", "VT", "unknown"]


def test_evaluate_compares_methods_on_the_same_folds(cli, write_labels, make_events):
    methods = ["--method", "majority", "--method", "templates:2", "--folds", 2, "--split", "time"]
    labels = write_labels(make_events(range(6)))
    scores = json.loads(cli("evaluate", labels, *methods, "--json").stdout)["methods"]
    assert (scores["majority"]["kappa"], scores["templates:2"]["kappa"]) == (0, 1)
    assert scores["templates:2"]["latency_ms"]["p50"] > 0
    header, majority, _ = cli("evaluate", labels, *methods).stdout.splitlines()[2:5]
    assert header.endswith("p99 ms")
    assert majority.split()[:3] == ["majority", "33.3%", "0.000"]


@pytest.mark.parametrize(
    ("options", "warnings"),
    [
        (("templates", "--paper"), []),
        (
            ("templates:1", "--int8", "--full-search"),
            ["--full-search does nothing for templates", "--int8 does nothing for templates"],
        ),
        (("frame-average:knn", "--paper", "--band", 1, 9), ["--band filters nothing for frame-"]),
    ],
)
def test_train_names_the_options_that_a_method_lacks(
    cli, write_labels, make_events, tmp_path, options, warnings
):
    labels, model = write_labels(make_events(range(4))), tmp_path / "model.vfm"
    result = cli("train", labels, "--out", model, "--folds", 0, "--method", *options)
    assert (result.exit_code, model.exists()) == (0, True)
    assert result.stderr.count("Warning") == len(warnings)
    assert all(warning in result.stderr for warning in warnings)


def test_evaluate_names_the_methods_that_lack_an_option(cli, write_labels, make_events):
    methods = ("--method", "majority", "--method", "templates", "--folds", 2)
    result = cli("evaluate", write_labels(make_events(range(6))), *methods, "--paper")
    assert "Warning: --paper does nothing for majority; it is for dnn, templates" in result.stderr


def test_train_gives_the_commonest_class_its_share(cli, write_labels, make_events, tmp_path):
    events = make_events(range(17), labels=("LP",)) + make_events(range(18), labels=("VT",))
    options = ("--method", "templates", "--out", tmp_path / "model.vfm")
    assert (
        "commonest class gives accuracy 51.4%"
        in cli("train", write_labels(events), *options).stdout
    )


def test_folds_do_not_repeat_a_warning(cli, write_labels, make_events, monkeypatch):
    monkeypatch.setattr(dnn, "_STEP_RANGE", (2, 2))
    labels = write_labels(make_events(range(6), length_s=90))
    result = cli("evaluate", labels, "--method", "dnn", "--paper", "--folds", 2)
    assert result.stderr.count("reads only the first 76.8 s") == 1


def test_the_llaima_experiments_on_simulated_files(cli, write_llaima, monkeypatch):
    monkeypatch.setattr(svm_search, "GRID", [(3, 0)])
    monkeypatch.setattr(svm_search, "SUBSETS", [(3, 4)])
    monkeypatch.setattr(fusion, "_STEP_RANGE", (20, 20))
    monkeypatch.setattr(fusion, "_VERSION_RANGE", (2, 2))
    result = cli("evaluate", write_llaima(6, length=1500), "--llaima", "--folds", 2, "--json")
    results = json.loads(result.stdout)
    assert [each["published"] for each in results["experiments"][:4]] == [
        0.597,
        0.863,
        0.888,
        0.927,
    ]
    assert all(each["held_out"] > 0.5 for each in results["experiments"])
    assert results["experiments"][3]["as_published"] == 1
    table, _, pairs = llaima.describe_llaima(results)
    assert table.splitlines()[4].split()[-3:-1] == ["92.7%", "100.0%"]
    assert "(0.21)" in pairs.splitlines()[1]


@pytest.mark.parametrize(
    ("seeds", "classes", "arguments", "message"),
    [
        (5, ["LP"], ["train"], "at least two classes, but every event is LP"),
        (3, ["LP", "VT"], ["train"], "at least 4 usable events, but LP has 3, VT has 3"),
        (2, ["LP", "VT"], ["train", "--folds", 0], "at least 3 usable events"),
        (4, ["LP", "VT"], ["train", "--folds", 1], "cannot be split into 1 folds"),
        (4, ["LP", "VT"], ["train", "--method", "magic"], "no method 'magic'"),
        (4, ["LP", "VT"], ["train", "--figure", "a.doc"], "must end in .png"),
        (4, ["LP", "VT"], ["train", "--out", "labels.csv"], "would overwrite an input"),
        (4, ["LP", "VT"], ["train", "--out", "events/VT3.mseed"], "would overwrite an input"),
        (4, ["LP", "VT"], ["train", "--figure", "labels.csv/a.png"], "cannot be written"),
        (
            4,
            ["LP", "VT"],
            ["evaluate", "--method", "dnn", "--figure", "labels.csv/a.png"],
            "cannot",
        ),
        (4, ["LP", "VT"], ["train", "--out", "labels.csv/a.vfm"], "cannot be written"),
        (4, ["LP", "VT"], ["evaluate", "--method", "dnn", "--method", "x"], "no method 'x'"),
        (1, ["LP"], ["evaluate", "--model", "labels.csv"], "is not a volcfast model"),
        (1, ["LP"], ["evaluate", "--model", "none.vfm"], "none.vfm: cannot read the model"),
        (1, ["TC"], ["evaluate", "--model", FUSION], "knows LP, TR, VT, not TC"),
        (1, ["LP"], ["evaluate", "--folds", 3], "--folds does not go with scoring a trained"),
        (1, ["LP"], ["evaluate", "--llaima"], "the Llaima set has LP, TR, VT, TC, not LP"),
    ],
)
def test_one_line_before_any_training(
    seeds, classes, arguments, message, cli, write_labels, make_events, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(training, "TrainingSet", None)
    monkeypatch.setattr(cross_validation, "train", None)
    command, *options = arguments
    out = ["--out", "model.vfm"] if command == "train" else []
    result = cli(command, write_labels(make_events(range(seeds), classes)), *out, *options)
    assert result.exit_code == 1
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_says_why_no_event_suits_a_band(cli, write_labels, make_events, tmp_path):
    options = ["--method", "templates", "--folds", 0, "--band", 0.001, 0.01]
    result = cli("train", write_labels(make_events(range(3))), "--out", tmp_path / "m", *options)
    assert "too short, or sampled too slowly for the model's band, 0.001-0.01 Hz" in result.stderr
    assert "at least 3 usable events, but LP has 0" in result.stderr.splitlines()[-1]


def test_says_what_to_install(cli, write_labels, make_events, monkeypatch, tmp_path):
    monkeypatch.delitem(sys.modules, "volcfast_export.classifiers.cross_validation")
    monkeypatch.delitem(sys.modules, "volcfast_export.classifiers.baselines")
    monkeypatch.setitem(sys.modules, "sklearn.ensemble", None)
    result = cli("train", write_labels(make_events([0])), "--out", tmp_path / "model.vfm")
    assert "volcfast's `train` extra" in result.stderr

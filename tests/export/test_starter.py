"""The packaged model, which the simulator trained."""

import numpy as np
import pytest

from volcfast._classify.model import STARTER, Classifier
from volcfast._core.model_file import read_model
from volcfast._simulate.events import LABELS
from volcfast_export import starter


def test_it_is_small_and_says_where_it_came_from():
    classifier = Classifier()
    (event, *_) = starter.simulated_events(range(1))
    note = classifier.classify(event.traces).note
    assert STARTER.stat().st_size < 2_000_000
    assert sorted(classifier.classes) == sorted(LABELS)
    assert "simulation" in note
    assert "retrain on local labels" in note


def test_it_was_made_by_the_present_recipe_and_simulator():
    """After a change to either, run `python -m volcfast_export.starter`."""
    model = read_model(STARTER, "classifier")
    assert model.manifest["note"] == starter.RECIPE.note
    assert set(model.manifest["training"]["events"].values()) == {len(starter.TRAINING_SEEDS)}
    events = starter.simulated_events(starter.TRAINING_SEEDS[:10])
    known = np.isin([event.fingerprints[0] for event in events], model.arrays["trained_on"])
    assert known.mean() > 0.2  # not all: another CPU rounds the odd count the other way


@pytest.mark.parametrize("cut", starter.CUTS)
def test_it_labels_unseen_simulated_events(cut):
    classifier = Classifier()
    events = starter.simulated_events(range(2_000_000, 2_000_015), stations=2, cuts=[cut])
    assert np.mean([classifier.classify(e.traces).label == e.label for e in events]) > 0.8

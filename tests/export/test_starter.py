"""The packaged model, and the training that makes it."""

import numpy as np
import pytest

from volcfast._classify.model import STARTER, Classifier
from volcfast._classify.verdict import Judge
from volcfast._core.block import Block
from volcfast._core.model_file import file_identity, read_model
from volcfast._core.time import SECOND
from volcfast._simulate.events import LABELS, simulate_event
from volcfast._simulate.shapes import generator
from volcfast._simulate.sites import any_site
from volcfast_export.starter import packing
from volcfast_export.starter.clips import holds_stray_event, real_clips
from volcfast_export.starter.cuts import CUTS
from volcfast_export.starter.examples import make_examples
from volcfast_export.starter.recordings import Recording
from volcfast_export.starter.simulated import simulated_clips, simulated_events
from volcfast_export.starter.training import SIMULATED_SEEDS, Trainer

UNSEEN_SEEDS = range(2_000_000, 2_000_015)


def noise(seed, stations=1, seconds=40):
    rng = generator(seed, "test noise")
    rows = (any_site(rng).noise(100 * seconds, 100.0, rng) for _ in range(stations))
    return tuple(Block(f"XX.N{k}..HHZ", 0, 100.0, row) for k, row in enumerate(rows))


def quake(site, seed):
    event = simulate_event("vt", seed, snr_db=35, margins_s=(8, 5))
    return Recording(site, "earthquake", event.traces, event.onset_ns)


@pytest.fixture(scope="module")
def recordings():
    """Two make-believe sites, of which one has far more events."""
    quakes = [quake("busy", seed) for seed in range(3)] + [quake("calm", 3)]
    return [*quakes, Recording("calm", "noise", noise(0), 0)]


def test_it_is_small_and_says_where_it_came_from():
    classifier = Classifier()
    note = classifier.classify(noise(1)).note
    assert STARTER.stat().st_size < 2_000_000
    assert sorted(classifier.classes) == sorted(LABELS)
    assert "trained on simulation and on recordings" in note
    assert "retrain on local labels" in note


def test_stores_and_live_runs_know_it_as_the_starter_of_release_0_1():
    assert file_identity(STARTER) == "27ff69a149505f32"
    assert Classifier().margins_s == (6.45, 9.675)


def test_it_was_made_by_the_present_recipe():
    """After a change to that, run `python -m volcfast_export.starter`."""
    manifest = read_model(STARTER, "classifier").manifest
    assert manifest["note"] == packing.NOTE
    assert manifest["parameters"] == {"least_confidence": packing.LEAST_CONFIDENCE}
    assert manifest["training"]["simulated"] == len(SIMULATED_SEEDS)


@pytest.mark.parametrize("cut", CUTS)
def test_it_labels_unseen_simulated_events(cut):
    classifier = Classifier()
    events = simulated_events(UNSEEN_SEEDS, stations=2, cuts=[cut])
    assert np.mean([classifier.classify(e.traces).label == e.label for e in events]) > 0.8


def test_noise_is_not_called_volcanic():
    classifier = Classifier()
    labels = [classifier.classify(noise(seed, stations=2)).label for seed in range(40)]
    assert np.isin(labels, ["OT", "unknown"]).mean() >= 0.9


def test_stations_that_missed_an_event_do_not_outvote_those_that_saw_it():
    traces = simulate_event("vt", 5, stations=2, snr_db=30).traces
    assert Classifier().classify([*traces, *noise(2, stations=4)]).label == "VT"


def test_it_withholds_a_guess_but_gives_its_probabilities():
    classifier = Classifier()
    pairs = zip(*[iter(simulated_events(UNSEEN_SEEDS))] * 2, strict=True)
    results = [  # two stations that saw events of different classes
        classifier.classify([a.traces[0], Block("XX.B..HHZ", 0, b.sampling_rate, b.samples)])
        for a, (b,) in ((first, second.traces) for first, second in pairs)
    ]
    guesses = [r for r in results if max(r.probabilities.values()) < packing.LEAST_CONFIDENCE]
    assert 0 < len(guesses) < len(results)
    for result in guesses:
        assert (result.label, result.confidence) == ("unknown", None)
        assert result.note.endswith("no class is likely enough")


def test_a_trace_without_its_event_is_not_trained_on():
    seen = quake("site", 0)
    late = seen._replace(time_ns=seen.time_ns - 30 * SECOND)
    (clip,) = real_clips(seen)
    assert (clip.label, clip.onset_s) == ("VT", pytest.approx(8, abs=1))
    assert not list(real_clips(late))
    assert not list(real_clips(Recording("site", "earthquake", noise(0), 0)))


def test_noise_with_an_event_in_it_is_not_trained_on():
    stray = quake("site", 0)._replace(kind="noise")
    assert holds_stray_event(stray)
    assert not list(real_clips(stray))
    assert not holds_stray_event(Recording("site", "noise", noise(0), 0))


def test_sites_weigh_the_same_and_one_left_out_lends_not_even_its_noise(recordings):
    busy, calm, quiet = (next(real_clips(recordings[k])) for k in (0, 3, 4))
    simulated = [clip for seed in range(3) for clip in simulated_clips(seed)]
    examples = make_examples([*[busy] * 400, *[calm] * 40, *[quiet] * 4, *simulated], 0)
    chances, quakes = examples.chances([]), examples.labels == "VT"
    shares = [chances[quakes & (examples.sites == site)].sum() for site in ("busy", "calm")]
    assert shares[0] == pytest.approx(shares[1])
    borrowed = (examples.noise_sites == "calm") & (examples.sites != "calm")
    assert chances[borrowed].sum() > 0
    assert not examples.chances(["calm"])[borrowed | (examples.sites == "calm")].any()


def test_training_is_repeatable_and_knows_what_it_saw(recordings):
    trainer, again = (Trainer(recordings, range(3), steps=10) for _ in range(2))
    model = trainer.train()
    assert model.graphs == again.train().graphs
    assert model.manifest["temperature"] != 1
    assert len(model.arrays["trained_on"]) == len(recordings)
    assert len(trainer.train(["busy"]).arrays["trained_on"]) == 2
    assert set(Judge(model)(recordings[0].traces).classification.probabilities) == set(LABELS)

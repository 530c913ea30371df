from functools import cache

import numpy as np
import pytest

from volcfast import Block, Classifier
from volcfast._core.labelled import LabelledTraces
from volcfast._core.time import DAY, HOUR
from volcfast._sources.writing import write_waveforms

# Each class's range of frequencies in Hz, and its decay time in seconds.
SHAPES = {"LP": (1.5, 3, 3.0), "TR": (4, 6, 9.0), "VT": (7, 14, 1.0), "TC": (3, 9, 2.0)}


def _record(label, seed, *, rate=100.0, lead_s=5.0, length_s=25.0, station="A"):
    """A sum of decaying tones in noise. The same seed is the same event, at any rate or cut."""
    low, high, decay_s = SHAPES[label]
    rng = np.random.default_rng([seed, *label.encode()])
    times = np.arange(round(length_s * rate)) / rate - lead_s
    since = np.maximum(times, 0)
    turns = np.outer(rng.uniform(low, high, 8), times) + rng.random((8, 1))
    envelope = np.exp(-since / decay_s / rng.uniform(0.8, 1.2)) * -np.expm1(-since / 0.1)
    wave = rng.uniform(200, 2000) * envelope * np.sin(2 * np.pi * turns).sum(axis=0)
    counts = np.round(wave + rng.normal(5000, rate**0.5, len(times))).astype(np.int32)
    start_ns = 18_000 * DAY + seed * HOUR + list(SHAPES).index(label) * HOUR // 4
    return Block(f"XX.{station}..HHZ", start_ns, rate, counts)


def _events(seeds, labels=("LP", "TR", "VT"), **options):
    return [
        LabelledTraces(label, (_record(label, seed, **options),), f"{label}{seed}")
        for seed in seeds
        for label in labels
    ]


@pytest.fixture(scope="session")
def record_event():
    return _record


@pytest.fixture(scope="session")
def make_events():
    return _events


@pytest.fixture(scope="session")
def model_path(tmp_path_factory):
    """The file of a method trained once, on 12 events per class at 100 Hz."""
    from volcfast_export.classifiers.recipe import Recipe
    from volcfast_export.classifiers.training import save, train

    @cache
    def path_of(method, **settings):
        path = tmp_path_factory.mktemp("model") / "model.vfm"
        save(path, train(_events(range(12)), Recipe(method, **settings)))
        return path

    return path_of


@pytest.fixture(scope="session")
def trained(model_path):
    return lambda method, **settings: Classifier(model_path(method, **settings))


@pytest.fixture
def write_labels(tmp_path):
    """Write events as one file each, with a table of them."""

    def write(events):
        for event in events:
            write_waveforms(tmp_path / "events" / f"{event.name}.mseed", event.traces)
        rows = "".join(f"events/{event.name}.mseed,{event.label}\n" for event in events)
        (tmp_path / "labels.csv").write_text("path,label\n" + rows)
        return tmp_path / "labels.csv"

    return write


@pytest.fixture
def write_llaima(tmp_path):
    """Write simulated files in the public set's layout: padded, and scaled into [1, 2]."""
    import h5py

    def write(count, length=6000):
        for label in SHAPES:
            rows = np.zeros((count, length, 1))
            for seed, row in enumerate(rows):
                row[:1200, 0] = _record(label, seed, lead_s=1, length_s=12).samples - 5000
                row[:] = 1 + (row - row.min()) / np.ptp(row)
            with h5py.File(tmp_path / f"{label.lower()}.hdf5", "w") as file:
                file[label] = rows
        return tmp_path

    return write

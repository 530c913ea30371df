"""Training the default learned locator, which `volcfast._locate.learned.arrivals` describes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import onnx
import torch
from torch import nn

from volcfast._calibrate.examples import Example
from volcfast._core.block import Block
from volcfast._core.model_file import ModelFile
from volcfast._core.onnx import Graph
from volcfast._core.progress import progress
from volcfast._core.time import to_ns
from volcfast._earth.ground import MIN_STATIONS
from volcfast._locate.learned import arrivals
from volcfast._locate.methods.onsets import focused, onset_functions
from volcfast._locate.phases import pick_onsets
from volcfast._locate.scene import Scene
from volcfast_export.onnx_export import check_graph, export_graph

EPOCHS = 12

_WIDTH = 16
_DILATIONS = (1, 3, 9, 27)
_BATCH = 32
_LEARNING_RATE = 4e-3
_EPOCH_ROWS = 3200
_MOST_BINS = 8_000_000  # in all of the rows, which bounds the memory
_MOST_ROWS = 12_000  # made by augmentation, and drawn from in every epoch
_LABEL_PERIODS = 0.5  # the error of a time predicted from the catalogue,
_LABEL_SHARE = 0.01  # and more, as a share of the travel time
_FAMILIAR_SHARE = 0.75  # of the evidence per path that the weaker training events have
_MOST_CALIBRATED = 400
_QUIET = 0.1  # the penalty that keeps the functions near 0 away from arrivals


class _ArrivalNetwork(nn.Module):
    """Dilated convolutions from (paths, CHANNELS, bins) to log(1 + likelihood ratio) per bin."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv1d(arrivals.CHANNELS, _WIDTH, 5, padding=2)
        self.middle = nn.ModuleList(
            nn.Conv1d(_WIDTH, _WIDTH, 3, padding=step, dilation=step) for step in _DILATIONS
        )
        self.last = nn.Conv1d(_WIDTH, 1, 3, padding=1)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        hidden = self.first(inputs).relu()
        for layer in self.middle:
            hidden = hidden + layer(hidden).relu()
        return nn.functional.softplus(self.last(hidden)[:, 0])


class _Rows(NamedTuple):
    """Some paths' inputs, and their arrivals' bins and errors in bins."""

    inputs: np.ndarray
    bins: np.ndarray
    errors: np.ndarray


def train_arrivals(
    examples: Sequence[Example], scenes: Sequence[Scene], *, epochs: int
) -> ModelFile:
    """Train the network on augmented events, then fit the prior's width and the errors' scale."""
    rng = np.random.default_rng(int(torch.randint(2**31, ())))
    wanted = min(_MOST_ROWS, epochs * _EPOCH_ROWS // 3)
    rows = _stack(list(_augmented_rows(examples, scenes, wanted, rng)))
    network = _ArrivalNetwork()
    _fit(network, rows, epochs)
    graph = _export(network, rows.inputs[:8])
    hypocentres = np.array(
        [
            (each.truth.latitude, each.truth.longitude, each.position(scene)[2])
            for each, scene in zip(examples, scenes, strict=True)
        ]
    )
    manifest = _calibrate(Graph(graph), scenes, hypocentres)
    return ModelFile(manifest, {"network": graph}, {"hypocentres": hypocentres})


def _augmented_rows(
    examples: Sequence[Example], scenes: Sequence[Scene], wanted: int, rng: np.random.Generator
) -> Iterator[_Rows]:
    rows = total_bins = 0
    times = [_arrival_times(each, scene) for each, scene in zip(examples, scenes, strict=True)]
    while rows < wanted and total_bins < _MOST_BINS:
        index, other = rng.integers(len(scenes), size=2)
        scene = _jittered(_mixed(scenes[index], scenes[other], rng), rng)
        plain = onset_functions(scene)
        seconds, errors = times[index]
        seconds = seconds + scene.seconds(scenes[index].detection.onset_ns)
        bins = (seconds - plain.start_s) * plain.rate
        rows, total_bins = rows + len(bins), total_bins + plain.functions.size
        yield _Rows(arrivals.arrival_inputs(scene, plain), bins, errors * plain.rate)


def _arrival_times(example: Example, scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """Times predicted from the reference, at the origin time that the onsets suggest; errors."""
    position, paths = example.position(scene), scene.layout.paths
    picks = pick_onsets(scene, focused(scene, onset_functions(scene)), position)
    origin_s = scene.seconds(example.truth.time_ns)
    if len(picks.paths) >= MIN_STATIONS:
        origin_s = np.median(picks.times_s - scene.network.travel_times(picks.paths, position))
    travel = scene.network.travel_times(paths, position)
    errors = np.hypot(_LABEL_PERIODS * scene.scales.period_s, _LABEL_SHARE * travel)
    return origin_s + travel, errors


def _mixed(scene: Scene, other: Scene, rng: np.random.Generator) -> Scene:
    """Half of the time, add a shifted and scaled part of another window: real noise and overlap."""
    if rng.random() < 0.5:
        return scene
    donors = {block.channel: block for block in other.traces}
    shift, gain = rng.random(), rng.uniform(0.1, 0.7)

    def mix(block: Block) -> Block:
        if (donor := donors.get(block.channel)) is None:
            return block
        extra = donor.samples - donor.samples.mean()
        extra = np.concatenate([extra, extra[::-1]])  # mirrored, so that wrapping makes no step
        extra = np.resize(np.roll(extra, round(shift * len(extra))), len(block.samples))
        extra *= gain * min(1, block.samples.std() / extra.std())
        return replace(block, samples=block.samples + extra)

    return Scene(scene.detection, list(map(mix, scene.traces)), scene.layout, scene.scales)


def _jittered(scene: Scene, rng: np.random.Generator) -> Scene:
    """Drop some triggers, as a missing station would, and move the others a little."""
    onsets = scene.detection.onsets
    kept = [pick for pick in onsets if rng.random() > 0.15] or onsets
    moved = [
        replace(pick, time_ns=pick.time_ns + to_ns(rng.normal(0, 0.5 * scene.scales.period_s)))
        for pick in kept
    ]
    moved.sort(key=lambda pick: pick.time_ns)
    detection = replace(scene.detection, onsets=tuple(moved))
    return Scene(detection, scene.traces, scene.layout, scene.scales)


def _stack(parts: list[_Rows]) -> _Rows:
    """Join events, padding those from smaller sets of stations, whose windows are shorter."""
    longest = max(part.inputs.shape[-1] for part in parts)
    padded = [np.pad(each, ((0, 0), (0, 0), (0, longest - each.shape[-1]))) for each, _, _ in parts]
    bins = np.concatenate([part.bins for part in parts], dtype=np.float32)
    errors = np.concatenate([part.errors for part in parts], dtype=np.float32)
    inside = (bins >= 0) & (bins < longest)
    return _Rows(np.concatenate(padded)[inside], bins[inside], errors[inside])


def _fit(network: nn.Module, rows: _Rows, epochs: int) -> None:
    """Maximise the chance of the labelled time, where a bin's chance goes as exp(function)."""
    inputs, bins, errors = map(torch.from_numpy, rows)
    axis, steps = torch.arange(inputs.shape[-1]), _EPOCH_ROWS // _BATCH
    optimiser = torch.optim.AdamW(network.parameters(), _LEARNING_RATE, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, epochs * steps)
    with progress("Training", epochs, "epoch") as advance:
        for _ in range(epochs):
            for batch in torch.randint(len(inputs), (steps, _BATCH)):
                functions = network(inputs[batch])
                misses = (axis - bins[batch, None]) / errors[batch, None]
                nearness = -2 * torch.log1p(misses**2 / 3)  # heavy tails: the reference errs too
                loss = functions.logsumexp(1) - (functions + nearness).logsumexp(1)
                optimiser.zero_grad()
                (loss.mean() + _QUIET * functions.mean()).backward()
                optimiser.step()
                schedule.step()
            advance(1)


def _export(network: nn.Module, inputs: np.ndarray) -> bytes:
    """A graph for windows of any length, since the length follows from the live stations."""
    model = onnx.load_from_string(export_graph(network, {"inputs": inputs}, ["functions"]))
    for node in (*model.graph.input, *model.graph.output):
        node.type.tensor_type.shape.dim[-1].dim_param = "bins"
    check_graph(model.SerializeToString(), network, [inputs[..., 3:].copy()], tolerance=1e-4)
    return model.SerializeToString()


def _calibrate(graph: Graph, scenes: Sequence[Scene], hypocentres: np.ndarray) -> dict[str, float]:
    """The width and scale under which the reference epicentres are likeliest, leaving each out."""
    cases, evidence = [], []
    for index in range(max(len(scenes) - _MOST_CALIBRATED, 0), len(scenes)):
        reading = arrivals.read_scene(graph, scenes[index])
        if reading.fit:
            prior = arrivals.catalogue_prior(scenes[index].network, hypocentres, 0.0)
            others = prior._replace(places=np.delete(prior.places, index, axis=0))
            cases.append((reading.fit, others, prior.places[index]))
            total = arrivals.evidence(reading.functions, reading.fit)
            evidence.append(total / len(reading.functions.paths))

    def surprise(width_km: float, scale: float) -> float:
        total = 0.0
        for fit, prior, truth in cases:
            widened = prior._replace(width_km=width_km)
            position, covariance, _ = widened.update(fit.position, fit.covariance * scale**2)
            miss, flat = (truth - position)[:2], covariance[:2, :2]
            squared = miss @ np.linalg.solve(flat, miss)
            # Student's t with 8 degrees of freedom, so that a few wrong pairings do not decide.
            total += 0.5 * math.log(np.linalg.det(flat)) + 5 * math.log1p(squared / 6)
        return total

    widths = scenes[-1].network.aperture_km * np.geomspace(0.005, 0.16, 6)
    width_km, scale = min(
        product(widths, np.geomspace(0.25, 4, 9)), key=lambda pair: surprise(*pair)
    )
    return {
        "width_km": float(width_km),
        "error_scale": float(scale),
        "least_evidence": _FAMILIAR_SHARE * float(np.quantile(evidence or [0.0], 0.05)),
    }

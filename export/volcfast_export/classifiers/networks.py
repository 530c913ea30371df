"""What the two neural methods share: seeding, the training loop, and export."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import torch
from scipy.special import softmax

from volcfast._classify.methods.network import score_singly
from volcfast._core.onnx import Graph
from volcfast_export.classifiers.training_set import TrainingSet
from volcfast_export.onnx_export import ExportError, check_graph, export_graph, quantize_graph

BATCH = 64

_INT8_MAX_CHANGED_LABELS = 0.01
_INT8_MAX_PROBABILITY_SHIFT = 0.01
_INT8_TOLERANCE = 0.2  # for any one score, as a share of the largest

_log = logging.getLogger(__name__)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Make training repeatable, on the one thread that suits networks this small."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def class_weights(data: TrainingSet) -> np.ndarray:
    """Higher for a rarer class, but short of making all equal, which overfits the rarest."""
    return 1 / np.sqrt(np.bincount(data.event_labels))


def row_chances(data: TrainingSet, rows: np.ndarray) -> torch.Tensor:
    """How often to draw each row in a mask: by its share of the vote and its class's weight."""
    return torch.from_numpy(rows * data.shares * class_weights(data)[data.labels])


def optimise(
    parameters: Iterable[torch.Tensor],
    loss: Callable[[torch.Tensor], torch.Tensor],
    chances: torch.Tensor,
    *,
    steps: int,
    rate: float,
    decay: float = 0.0,
) -> None:
    """Minimise `loss`, a function of a batch of row numbers drawn by their `chances`."""
    optimiser = torch.optim.AdamW(parameters, rate, weight_decay=decay, fused=True)
    batches = torch.multinomial(chances, steps * BATCH, replacement=True).view(steps, BATCH)
    for step, batch in enumerate(batches):
        optimiser.param_groups[0]["lr"] = rate * min(10 * (step + 1) / steps, 1 - step / steps)
        optimiser.zero_grad()
        loss(batch).backward()
        optimiser.step()


def predict(network: torch.nn.Module, *inputs: np.ndarray) -> np.ndarray:
    """A network's output, with dropout off."""
    with torch.no_grad():
        return network.eval()(*map(torch.from_numpy, inputs)).numpy()


def export_scores(
    network: torch.nn.Module, inputs: Mapping[str, np.ndarray], *, int8: bool
) -> tuple[bytes, bool]:
    """The checked graph, and whether it is int8: only if asked, and if that costs little."""
    graph = export_graph(network, inputs, ["scores"])
    if not int8:
        return graph, False
    small = quantize_graph(graph)
    exact = softmax(predict(network, *inputs.values()), axis=1)
    rough = softmax(score_singly(Graph(small), *inputs.values()), axis=1)
    changed = np.mean(exact.argmax(axis=1) != rough.argmax(axis=1))
    shift = np.abs(exact - rough).max(axis=1).mean()
    keep = bool(changed <= _INT8_MAX_CHANGED_LABELS and shift <= _INT8_MAX_PROBABILITY_SHIFT)
    try:
        check_graph(small, network, list(inputs.values()), tolerance=_INT8_TOLERANCE)
    except ExportError:
        keep = False
    message = "int8 changes %.1f%% of the training labels, and probabilities by %.4f: %s"
    _log.info(message, 100 * changed, shift, "kept" if keep else "too much, so not kept")
    return (small if keep else graph), keep

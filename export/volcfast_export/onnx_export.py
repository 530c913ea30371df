"""Turning a PyTorch network into an ONNX graph that is proven to give the same answers."""

import io
import logging
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch

from volcfast._core.onnx import Graph

CHECKED_BATCH_SIZES = (1, 2, 7, 32)
_OPSET = 18


class ExportError(RuntimeError):
    """A graph does not reproduce its source model."""


def export_graph(
    network: torch.nn.Module,
    examples: Mapping[str, np.ndarray],
    outputs: Sequence[str],
    *,
    tolerance: float = 1e-4,
) -> bytes:
    """Export a network, leaving it in evaluation mode, and check the graph against it.

    Args:
        network: Takes the examples in order, and returns a tensor or a tuple of tensors.
        examples: Realistic inputs by name. The first axis of inputs and outputs is the batch.
        outputs: Names for the network's outputs.
        tolerance: The largest error allowed, as a share of an output's largest value or of 1.
    """
    network.eval()
    inputs = list(examples.values())
    stream = io.BytesIO()
    with _quiet():
        # The tracing exporter needs no compiler stack, and keeps an LSTM as one fused operator.
        torch.onnx.export(
            network,
            tuple(torch.from_numpy(batch) for batch in _batch_of(inputs, 1)),
            stream,  # type: ignore[arg-type]
            input_names=list(examples),
            output_names=list(outputs),
            dynamic_axes={name: {0: "batch"} for name in (*examples, *outputs)},
            opset_version=_OPSET,
            dynamo=False,
        )
    check_graph(stream.getvalue(), network, inputs, tolerance=tolerance)
    return stream.getvalue()


def check_graph(
    serialized: bytes, network: torch.nn.Module, inputs: Sequence[np.ndarray], *, tolerance: float
) -> None:
    """Raise ExportError unless the graph agrees with the network at several batch sizes."""
    graph = Graph(serialized)
    for size in CHECKED_BATCH_SIZES:
        batch = _batch_of(inputs, size)
        with torch.no_grad():
            result = network(*map(torch.from_numpy, batch))
        expected = [each.numpy() for each in (result if isinstance(result, tuple) else (result,))]
        for wanted, found in zip(expected, graph(*batch), strict=True):
            allowed = tolerance * max(1.0, float(np.abs(wanted).max()))
            if found.shape != wanted.shape or not np.abs(found - wanted).max() <= allowed:
                raise ExportError(f"the graph differs from its network for a batch of {size}")


def quantize_graph(serialized: bytes) -> bytes:
    """The graph with int8 weights in its dense and recurrent layers.

    The caller measures what that costs on its own task, and keeps the result only if it is little.
    Activations are scaled per call, so a row's result depends slightly on the rest of its batch.
    """
    import onnx
    from onnxruntime.quantization import QuantType, quantize_dynamic

    with tempfile.TemporaryDirectory() as folder, _quiet():
        target = Path(folder) / "int8.onnx"
        quantize_dynamic(
            onnx.load_from_string(serialized),
            target,
            op_types_to_quantize=["MatMul", "Gemm", "LSTM"],  # integer convolutions are slower
            per_channel=True,
            reduce_range=True,  # seven bits, which cannot saturate on a CPU without VNNI
            weight_type=QuantType.QInt8,
        )
        return target.read_bytes()


def _batch_of(inputs: Sequence[np.ndarray], size: int) -> list[np.ndarray]:
    """`size` rows of each input, starting again from the first if there are too few."""
    return [each[np.arange(size) % len(each)] for each in inputs]


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence the exporters' advice to developers; `check_graph` is what finds real faults."""
    # With no handler there, the quantiser's logging.warning() would install one for good.
    root, sink = logging.getLogger(), logging.NullHandler()
    root.addHandler(sink)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        root.removeHandler(sink)

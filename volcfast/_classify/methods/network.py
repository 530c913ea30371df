"""The graph that gives a neural method's scores."""

import numpy as np

from volcfast._core.model_file import ModelFile
from volcfast._core.onnx import Graph


class Network:
    """Reads the graph "network", and scores each row of a batch as if it were alone."""

    def __init__(self, file: ModelFile) -> None:
        self._graph = Graph(file.graphs["network"])
        self._int8 = bool(file.manifest["parameters"]["int8"])

    def __call__(self, *inputs: np.ndarray) -> np.ndarray:
        """Scores (rows, classes)."""
        return score_singly(self._graph, *inputs) if self._int8 else self._graph(*inputs)[0]


def score_singly(graph: Graph, *inputs: np.ndarray) -> np.ndarray:
    """A call per row, for an int8 graph, whose rounding follows the range of all that it is fed."""
    rows = zip(*inputs, strict=True)
    return np.concatenate([graph(*(part[None] for part in row))[0] for row in rows])

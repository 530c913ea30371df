import numpy as np
import pytest
import torch

from volcfast._core.onnx import Graph
from volcfast_export.onnx_export import ExportError, check_graph, export_graph

ROWS = np.random.default_rng(0).standard_normal((5, 4), np.float32)


class BakesInTheBatchSize(torch.nn.Module):
    def forward(self, rows):
        return rows * float(len(rows))


def test_a_graph_serves_any_batch_size():
    network = torch.nn.Sequential(torch.nn.Linear(4, 3), torch.nn.Dropout(0.5))
    graph = Graph(export_graph(network, {"rows": ROWS}, ["scores"]))
    expected = network(torch.from_numpy(ROWS)).detach()
    np.testing.assert_allclose(graph(ROWS)[0], expected, atol=1e-6)
    with pytest.raises(ValueError, match="cannot be run"):
        graph(ROWS[:, :3])


def test_a_graph_that_is_right_for_one_batch_size_only_is_refused():
    with pytest.raises(ExportError, match="batch of 2"):
        export_graph(BakesInTheBatchSize(), {"rows": ROWS}, ["scores"])


def test_a_graph_of_other_weights_is_refused():
    graph = export_graph(torch.nn.Linear(4, 3), {"rows": ROWS}, ["scores"])
    with pytest.raises(ExportError, match="batch of 1"):
        check_graph(graph, torch.nn.Linear(4, 3), [ROWS], tolerance=1e-4)

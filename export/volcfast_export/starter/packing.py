"""The starter's network as a model file."""

from dataclasses import asdict

import numpy as np

from volcfast._core.model_file import ModelFile
from volcfast_export.onnx_export import export_graph
from volcfast_export.starter.clips import CONDITIONING
from volcfast_export.starter.examples import Examples
from volcfast_export.starter.network import CLASSES, Served

METHOD = "convnet"
NOTE = (
    "starter model, trained on simulation and on recordings from a few other places: "
    "retrain on local labels"
)
IDENTITY = "27ff69a149505f32"  # by which stores know the starter, whichever release made them
MARGINS_S = (6.45, 9.675)  # fixed, since the state that a live run saves depends on them

LEAST_CONFIDENCE = 0.45
_CHECKED_ROWS = 32


def pack(network: Served, examples: Examples) -> ModelFile:
    """A model that is ready to serve, but for its temperature."""
    step = max(len(examples.labels) // _CHECKED_ROWS, 1)
    inputs = {name: rows[::step] for name, rows in examples.inputs.items()}
    graph = export_graph(network, inputs, ["scores", "strangeness"], tolerance=1e-3)
    manifest = {
        "method": METHOD,
        "classes": CLASSES,
        "note": NOTE,
        "identity": IDENTITY,
        "conditioning": asdict(CONDITIONING),
        "margins_s": MARGINS_S,
        "parameters": {"least_confidence": LEAST_CONFIDENCE},
        "temperature": 1.0,
    }
    return ModelFile(manifest, {"network": graph}, {"trained_on": np.empty(0, np.uint32)})

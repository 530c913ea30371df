"""Serving an ONNX graph on the calling thread."""

import numpy as np


class Graph:
    """A loaded graph. Several threads may call it at once.

    It raises ValueError for bytes that are not a graph, and for inputs that do not fit it.
    """

    def __init__(self, serialized: bytes) -> None:
        import onnxruntime  # late, as some models have no graph

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        # The graphs are small: more threads would only spin, and burn a station computer's CPU.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        options.add_session_config_entry("session.inter_op.allow_spinning", "0")
        options.log_severity_level = 4  # failures are raised, so need not be printed too
        try:
            self._session = onnxruntime.InferenceSession(
                serialized, options, providers=["CPUExecutionProvider"], enable_fallback=False
            )
        except Exception as error:  # ONNX Runtime's exceptions share no narrower base
            raise ValueError(f"a graph cannot be loaded: {error}") from error
        self._inputs = [node.name for node in self._session.get_inputs()]
        self._outputs = [node.name for node in self._session.get_outputs()]

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        """The graph's outputs for its inputs, both in the order in which it declares them."""
        feed = dict(zip(self._inputs, inputs, strict=True))
        try:
            return self._session.run(self._outputs, feed)
        except Exception as error:
            raise ValueError(f"a graph cannot be run: {error}") from error

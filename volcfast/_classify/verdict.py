"""A loaded model, whatever its method, judging one event."""

import math
from collections.abc import Iterable
from importlib import import_module
from typing import NamedTuple

import numpy as np

from volcfast._classify.features.conditioning import Conditioning
from volcfast._classify.methods.interface import Scorer
from volcfast._classify.voting import Voter, choose_voters, no_voters_reason
from volcfast._core.block import Block
from volcfast._core.event import Classification
from volcfast._core.model_file import ModelFile

UNKNOWN = "unknown"

# Imported on demand, so that a model loads only the kernels and libraries that it uses.
_SCORERS = {
    "fusion": ("fusion", "FusionScorer"),
    "convnet": ("convnet", "ConvnetScorer"),
    "dnn": ("dnn", "DnnScorer"),
    "templates": ("templates", "TemplateScorer"),
    "hmm": ("hmm", "HmmScorer"),
    "hmm-embedding": ("hmm", "HmmScorer"),
    "frame-average": ("hmm", "HmmScorer"),
    "svm": ("svm", "SvmScorer"),
}


class Verdict(NamedTuple):
    """A classification and the method's own scores (classes,), which are None with no voter."""

    classification: Classification
    scores: np.ndarray | None


class Judge:
    """Conditions an event's traces, scores each station's, and counts the votes."""

    def __init__(self, file: ModelFile) -> None:
        manifest = file.manifest
        self.method = str(manifest["method"])
        if self.method not in _SCORERS:
            raise ValueError(f"this volcfast has no method {self.method!r}")
        self.classes = tuple(map(str, manifest["classes"]))
        self.note = str(manifest["note"])
        self.conditioning = Conditioning(**manifest["conditioning"])
        self._temperature = float(manifest["temperature"])
        self._least_confidence = float(dict(manifest["parameters"]).get("least_confidence", 0))
        module, name = _SCORERS[self.method]
        scorer = getattr(import_module(f"volcfast._classify.methods.{module}"), name)
        self._scorer: Scorer = scorer(file, self.conditioning)
        self._prove_usable()

    def __call__(self, traces: Iterable[Block]) -> Verdict:
        voters = choose_voters(traces, self.conditioning)
        if not voters:
            reason = no_voters_reason(self.conditioning)
            return Verdict(Classification(UNKNOWN, note=self._noting(reason)), None)
        scores, strangeness = self._count(voters)
        probabilities = self._probabilities(scores.tolist())
        caveat = self._band_caveat(voters[0].trace.sampling_rate)
        label = self.classes[scores.argmax()]
        if doubt := self._doubt(strangeness, probabilities[label]):
            note = self._noting(caveat, doubt)
            return Verdict(Classification(UNKNOWN, None, probabilities, note), scores)
        note = self._noting(caveat)
        return Verdict(Classification(label, probabilities[label], probabilities, note), scores)

    def _count(self, voters: list[Voter]) -> tuple[np.ndarray, float]:
        """The weighted means of the stations' scores (classes,) and of their strangeness."""
        scores, strangeness = self._scorer([voter.signal for voter in voters])
        if len(voters) == 1:
            return scores[0], 0.0 if strangeness is None else strangeness[0]
        weights = [voter.weight for voter in voters]
        shares = np.divide(weights, sum(weights))
        return shares @ scores, 0.0 if strangeness is None else shares @ strangeness

    def _probabilities(self, scores: list[float]) -> dict[str, float]:
        """A softmax, in plain floats because NumPy is slow on so few."""
        best = max(scores)
        odds = [math.exp((score - best) / self._temperature) for score in scores]
        total = sum(odds)
        return {name: each / total for name, each in zip(self.classes, odds, strict=True)}

    def _doubt(self, strangeness: float, confidence: float) -> str:
        """Why no label is given, or nothing."""
        if strangeness > 1:
            return "unlike any event in training"
        return "no class is likely enough" if confidence < self._least_confidence else ""

    def _band_caveat(self, sampling_rate: float) -> str:
        if self.conditioning.covers(sampling_rate):
            return ""
        return f"data at {sampling_rate:g} Hz lack the top of {self.conditioning.band_name}"

    def _noting(self, *caveats: str) -> str:
        return "; ".join(filter(None, (self.note, *caveats)))

    def _prove_usable(self) -> None:
        """Score a chirp, so that parts which do not fit together fail now and not in a long run."""
        count = self.conditioning.window_length
        chirp = np.sin(np.pi / 2 * np.arange(1, count) ** 2 / count)
        with np.errstate(all="ignore"):
            scores = self([Block("...", 0, self.conditioning.sampling_rate, chirp)]).scores
        if scores is None or not np.isfinite(scores).all() or not self._temperature > 0:
            raise ValueError("its scores are not finite")

"""Scoring a classifier on labelled events, and saying how it did."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from volcfast._classify.verdict import Judge, Verdict
from volcfast._core.block import Block
from volcfast._core.errors import InputError
from volcfast._core.labelled import LabelledTraces, class_key
from volcfast._core.model_file import blaming_model, read_model
from volcfast._evaluate.metrics import Confusion, calibration_error
from volcfast._tables.printing import format_table

_CONFLICT = "(conflict)"


class Contestant(Protocol):
    """A Judge, or a baseline."""

    method: str
    classes: tuple[str, ...]

    def __call__(self, traces: Iterable[Block]) -> Verdict: ...


@dataclass
class Scorecard:
    """One entry per event scored, gathered over one or more models of one method."""

    truth: list[str] = field(default_factory=list)
    predicted: list[str] = field(default_factory=list)
    confidences: list[float | None] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    fired: list[set[str]] = field(default_factory=list)  # the machines that said yes; svm only
    likeliest: list[str] = field(default_factory=list)  # the label, were "unknown" not allowed

    def add(self, contestant: Contestant, events: Iterable[LabelledTraces]) -> None:
        """Classify the events, spelling their labels as the contestant does."""
        spellings = {class_key(name): name for name in contestant.classes}
        for event in events:
            started = time.perf_counter()
            classification, scores = contestant(event.traces)
            self.seconds.append(time.perf_counter() - started)
            self.truth.append(spellings.get(class_key(event.label), event.label))
            self.predicted.append(classification.label)
            self.confidences.append(classification.confidence)
            forced = classification.label if scores is None else contestant.classes[scores.argmax()]
            self.likeliest.append(forced)
            if contestant.method == "svm":
                yeses = [] if scores is None else np.flatnonzero(scores > 0).tolist()
                self.fired.append({contestant.classes[index] for index in yeses})

    @property
    def confusion(self) -> Confusion:
        return Confusion.of(self.truth, self.predicted)

    def summary(self) -> dict[str, Any]:
        """Every figure, ready for JSON. The confusion matrix has a row per true class."""
        confusion = self.confusion
        p50, p99 = np.percentile(self.seconds, [50, 99]) * 1000
        return {
            "events": confusion.total,
            "accuracy": confusion.accuracy,
            "kappa": confusion.kappa,
            "kappa_interval": list(confusion.kappa_interval),
            **self._conflict_kappas(),
            "kappa_forced": Confusion.of(self.truth, self.likeliest).kappa,
            "macro_f1": confusion.macro_f1,
            "calibration_error": self._calibration_error(),
            "classes": list(confusion.classes),
            "confusion": confusion.counts.tolist(),
            "per_class": confusion.per_class(),
            "latency_ms": {"p50": float(p50), "p99": float(p99)},
        }

    def _conflict_kappas(self) -> dict[str, float]:
        """Kappa if no conflict between machines were settled, and if all were settled ideally."""
        if not self.fired:
            return {}
        events = list(zip(self.truth, self.fired, strict=True))
        worst = [min(fired) if len(fired) == 1 else _CONFLICT for _, fired in events]
        best = [true if true in fired else min(fired, default=_CONFLICT) for true, fired in events]
        return {
            "kappa_min": Confusion.of(self.truth, worst).kappa,
            "kappa_max": Confusion.of(self.truth, best).kappa,
            "kappa_c": self.confusion.kappa,
        }

    def _calibration_error(self) -> float | None:
        confidences = np.array(self.confidences, float)
        stated, right = ~np.isnan(confidences), np.equal(self.truth, self.predicted)
        return calibration_error(confidences[stated], right[stated]) if stated.any() else None


def score_model(path: Path, events: Sequence[LabelledTraces]) -> tuple[Scorecard, int]:
    """A model's scorecard, and how many of the events have a trace that it was trained on."""
    file = read_model(path, "classifier")
    with blaming_model(path):
        judge, trained_on = Judge(file), set(file.arrays["trained_on"].tolist())
    labels = sorted({event.label for event in events})
    if set(map(class_key, labels)).isdisjoint(map(class_key, judge.classes)):
        raise InputError(f"{path} knows {', '.join(judge.classes)}, not {', '.join(labels)}")
    card = Scorecard()
    card.add(judge, events)
    return card, sum(not trained_on.isdisjoint(event.fingerprints) for event in events)


def describe(summary: Mapping[str, Any]) -> Iterator[str]:
    """One summary as paragraphs of text."""
    low, high = summary["kappa_interval"]
    yield (
        f"{summary['events']} events: accuracy {summary['accuracy']:.1%}, "
        f"kappa {summary['kappa']:.3f} (95% interval {low:.3f} to {high:.3f}), "
        f"macro-F1 {summary['macro_f1']:.3f}"
    )
    if summary["kappa_forced"] != summary["kappa"]:
        yield f"Taking the likeliest class for unknown gives kappa {summary['kappa_forced']:.3f}"
    if "kappa_c" in summary:
        yield "Kappa min {kappa_min:.3f}, max {kappa_max:.3f}, C {kappa_c:.3f}".format(**summary)
    rows = zip(summary["classes"], summary["confusion"], strict=True)
    true_rows = ((name, *counts) for name, counts in rows if any(counts))
    yield format_table(("True \\ predicted", *summary["classes"]), true_rows)
    rates = ("sensitivity", "specificity", "precision", "exactitude", "error")
    yield format_table(
        ("Class", *map(str.capitalize, rates)),
        (
            (name, *(_shown(values[rate], ".1%") for rate in rates))
            for name, values in summary["per_class"].items()
        ),
    )


def compare(summaries: Mapping[str, Mapping[str, Any]]) -> tuple[Sequence[str], list[list[Any]]]:
    """The header and the rows of a table with a row per method."""
    header = ("Method", "Accuracy", "Kappa", "95% interval", "Macro-F1", "Calibration error")
    rows = [
        [
            name,
            f"{each['accuracy']:.1%}",
            f"{each['kappa']:.3f}",
            "{:.2f} to {:.2f}".format(*each["kappa_interval"]),
            f"{each['macro_f1']:.3f}",
            _shown(each["calibration_error"], ".3f"),
            *(f"{each['latency_ms'][rank]:.2f}" for rank in ("p50", "p99")),
        ]
        for name, each in summaries.items()
    ]
    return (*header, "p50 ms", "p99 ms"), rows


def _shown(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)

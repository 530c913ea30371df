"""Labelled events, and the classes that they fall into."""

import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from volcfast._core.block import Block


@dataclass(frozen=True, eq=False)
class LabelledTraces:
    """One event's raw traces. It is scored as one, and never straddles a split."""

    label: str
    traces: tuple[Block, ...]
    name: str = ""

    @property
    def fingerprints(self) -> list[int]:
        """A checksum per trace, by which a model recognises what it was trained on."""
        return [zlib.crc32(np.asarray(trace.samples, "<f8").tobytes()) for trace in self.traces]


def class_key(label: str) -> str:
    """What two spellings of one class have in common."""
    return " ".join(unicodedata.normalize("NFKC", label).split()).casefold().rstrip(".")


def class_names(labels: Iterable[str]) -> dict[str, str]:
    """Each class's commonest spelling, by its key."""
    counts = Counter(" ".join(label.split()) for label in labels)
    names: dict[str, str] = {}
    for spelling in sorted(counts, key=lambda spelling: (-counts[spelling], spelling)):
        names.setdefault(class_key(spelling), spelling)
    return names

"""Writing a grouping of events into families."""

import os
from pathlib import Path

import numpy as np

from volcfast._core.atomic import replacing
from volcfast._core.time import format_time
from volcfast._correlate.families.all_pairs import Grouping
from volcfast._sources.writing import write_waveforms
from volcfast._tables.writer import write_table


def write_families(folder: str | os.PathLike[str], grouping: Grouping) -> None:
    """Write families.csv, similarity.npy in the same order, and stacks/family-N.mseed."""
    events = [template.event for template in grouping.templates]
    cells: list[list[object]] = [
        [e.event_id, format_time(e.time_ns), None, None, None] for e in events
    ]
    for number, family in enumerate(grouping.families, 1):
        for member in family.members:
            likeness = f"{grouping.similarity[member, family.core]:.3f}"
            cells[member][2:] = number, events[family.core].event_id, likeness
    header = ["event_id", "time", "family", "core_event_id", "similarity_to_core"]
    write_table(Path(folder, "families.csv"), header, cells)
    with replacing(Path(folder, "similarity.npy")) as scratch:
        np.save(scratch, grouping.similarity)
    for stale in Path(folder, "stacks").glob("family-*.mseed"):
        stale.unlink()
    for number, family in enumerate(grouping.families, 1):
        write_waveforms(Path(folder, "stacks", f"family-{number}.mseed"), family.stacks)

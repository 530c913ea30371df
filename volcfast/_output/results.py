"""What a finished run leaves beside its store, and what it says."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from volcfast._catalog.export import write_catalog
from volcfast._catalog.store_reader import StoreReader
from volcfast._detect.onsets import shortest_stretch_s
from volcfast._locate.locator import Locator
from volcfast._pipeline.analyst import Analyst
from volcfast._tables.printing import counted

if TYPE_CHECKING:
    from volcfast._report.traces import Readable


def export(
    store: StoreReader,
    out: Path,
    locator: Locator | None,
    waveforms: "Readable | None",
    data_paths: Sequence[Path],
    *,
    detail_seconds: float | None = None,
) -> None:
    """Write the catalogue files and the report, whose `write_report` explains the arguments."""
    from volcfast._report.page import write_report  # a live run never needs it

    write_catalog(out, store.events(), store.stations)
    band = tuple(store.settings["band"])
    write_report(
        out / "report.html",
        store,
        band=band,
        waveforms=waveforms,
        data_paths=data_paths,
        locator=locator,
        detail_seconds=detail_seconds,
    )


def summarise(store: StoreReader, out: Path, analyst: Analyst) -> Iterator[str]:
    """A few lines on what was found, or on why nothing was."""
    counts = store.label_counts()
    if not counts:
        yield f"No events: {_why_empty(store, analyst)}."
    else:
        flagged = [bool(event.origin.flags) for event in store.events() if event.origin]
        labels = ", ".join(f"{count} {label or 'unlabelled'}" for label, count in counts.items())
        yield f"{counted(sum(counts.values()), 'event')}: {labels}."
        if flagged:
            yield f"{flagged.count(False)} located, and {sum(flagged)} more flagged as unreliable."
        elif analyst.inventory.stations:
            yield "None located: that takes three stations with coordinates and a signal."
        else:
            yield "None located: there is no station file."
    if analyst.classifier.note:
        yield analyst.classifier.note
    yield f"Wrote catalog.csv, catalog.xml, catalog.geojson and report.html in {out}"


def _why_empty(store: StoreReader, analyst: Analyst) -> str:
    low, high = analyst.settings.band
    needed_s = shortest_stretch_s(analyst.scales)
    enough_s = min(needed_s, 30)  # a stretch may lie across two minutes
    if not any(row.rsam > 0 and 60 * row.coverage >= enough_s for row in store.amplitudes()):
        return f"no channel has the {needed_s:.0f} s of unbroken signal that detection needs"
    return f"nothing in {low:g}-{high:g} Hz rose above the noise on enough stations"

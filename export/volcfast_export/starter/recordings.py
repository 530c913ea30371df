"""The real events and noise that train the starter, each with its site and kind.

Only `baker` and `esec` come with people's labels. The other kinds are model-labelled: inferred
from the description of a site.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from volcfast._batch.run import run
from volcfast._catalog.reading import read_catalog
from volcfast._core.block import Block
from volcfast._core.channels import is_horizontal
from volcfast._core.time import END_OF_TIME, SECOND
from volcfast._sources.labelled_events import read_labelled
from volcfast._sources.waveforms import Waveforms

KIND_LABELS = {
    "earthquake": "VT",
    "low-frequency": "LP",
    "tremor": "TR",
    "mass movement": "OT",
    "noise": "OT",
}
"""The kinds that are trained on. Events of any other kind are only looked at."""

CATALOGUED_KINDS = {
    "bradys": "earthquake",
    "flegrei": "earthquake",
    "holuhraun": "earthquake",
    "newberry": "earthquake",
    "telica": "low-frequency",
}

_NEVER_QUIET = ("holuhraun", "telica")  # what precedes an event there is more events
_LEAD_NS, _LONGEST_NS = 10 * SECOND, 30 * SECOND
_CODA_NS = 40 * SECOND  # after an event's start, before which nothing counts as noise
_NOISE_RANGE_NS = (8 * SECOND, 60 * SECOND)
_BAKER_LEAD_NS, _ESEC_LEAD_NS = 5 * SECOND, 70 * SECOND  # of each file, before its event
_FAR_FROM_BAKER = ("UW.MCW", "UW.HTW", "UW.HDW")  # S comes 7-20 s after P, as if regional
_ESEC_REGIONS = {"esec-alaska": {"AK", "AV", "TA"}, "esec-west": {"CC", "CI", "UW", "XD"}}


class Recording(NamedTuple):
    """The vertical traces of one event, which reaches no station much before `time_ns`."""

    site: str
    kind: str
    traces: tuple[Block, ...]
    time_ns: int


def read_recordings(data: Path) -> list[Recording]:
    """Everything in the folder of real recordings that the starter learns from or is tried on."""
    recordings = [*_baker(data / "baker"), *_esec(data / "esec")]
    for site, kind in CATALOGUED_KINDS.items():
        times = [event.time_ns for event in read_catalog(data / site / "catalog.csv")]
        recordings += _around(site, kind, _verticals(data / site), times)
    for site, kind in (("sthelens", "earthquake"), ("gareloi", "low-frequency")):
        blocks = _verticals(data / site)  # few or none of their events are catalogued
        recordings += _around(site, kind, blocks, [event.onset_ns for event in run(blocks)])
    tremor = _verticals(data / "kilauea")
    return [*recordings, Recording("kilauea", "tremor", tuple(tremor), tremor[0].start_ns)]


def _verticals(site: Path) -> list[Block]:
    waveforms = Waveforms(site / "waveforms")
    return [block for block in waveforms.read() if not is_horizontal(block.channel)]


def _cut(blocks: Iterable[Block], start_ns: int, end_ns: int) -> tuple[Block, ...]:
    return tuple(
        b.cut(start_ns, end_ns) for b in blocks if b.start_ns < end_ns and start_ns < b.end_ns
    )


def _around(site: str, kind: str, blocks: list[Block], times: list[int]) -> Iterator[Recording]:
    """Each event up to the next, and the noise before it if there is enough."""
    times = sorted(times)
    gaps = pairwise([-END_OF_TIME, *times, END_OF_TIME])
    for (previous, time), (_, following) in pairwise(gaps):
        start = max(time - _LEAD_NS, time - (time - previous) // 4)
        if traces := _cut(blocks, start, min(time + _LONGEST_NS, following)):
            yield Recording(site, kind, traces, time)
        if kind == "earthquake" and site not in _NEVER_QUIET:
            yield from _noise(site, blocks, previous + _CODA_NS, time - SECOND)


def _noise(site: str, blocks: Iterable[Block], start_ns: int, end_ns: int) -> Iterator[Recording]:
    shortest, longest = _NOISE_RANGE_NS
    cuts = _cut(blocks, max(start_ns, end_ns - longest), end_ns)
    if traces := tuple(cut for cut in cuts if cut.end_ns - cut.start_ns >= shortest):
        yield Recording(site, "noise", traces, traces[0].start_ns)


def _baker(folder: Path) -> Iterator[Recording]:
    for event in read_labelled(folder / "labels.csv")[0]:
        start_ns = min(trace.start_ns for trace in event.traces)
        whole = Recording("baker", event.label, event.traces, start_ns + _BAKER_LEAD_NS)
        if event.label != "earthquake":
            yield whole
        elif near := tuple(t for t in event.traces if t.station not in _FAR_FROM_BAKER):
            yield whole._replace(traces=near)
        else:
            yield whole._replace(kind="distant earthquake")


def _esec(folder: Path) -> Iterator[Recording]:
    """The catalogue spans two continents, so each of its three regions counts as a site."""
    for event in read_labelled(folder / "labels.csv")[0]:
        network = event.traces[0].channel.partition(".")[0]
        site = next(
            (name for name, codes in _ESEC_REGIONS.items() if network in codes), "esec-alps"
        )
        start_ns = min(trace.start_ns for trace in event.traces)
        yield Recording(site, "mass movement", event.traces, start_ns + _ESEC_LEAD_NS)
        yield from _noise(site, event.traces, start_ns, start_ns + _NOISE_RANGE_NS[1])

"""Compiling the kernels that only recorded data and the report need."""

import math
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from volcfast._batch.run import catalogue_files
from volcfast._catalog.store_reader import StoreReader
from volcfast._core.diverting import diverting_warnings
from volcfast._core.settings import FAMILY_THRESHOLD
from volcfast._correlate.cutting import cut_templates
from volcfast._correlate.families.packing import unpack_template
from volcfast._correlate.families.tracker import FamilyTracker
from volcfast._denoise.denoiser import denoise
from volcfast._earth.stations.inventory import Station
from volcfast._output.folder import STORE_NAME
from volcfast._output.results import export
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.recorded import process
from volcfast._pipeline.warmup import MADE_UP_STATIONS, made_up_recording, warm_up
from volcfast._sources.waveforms import Waveforms

_LONG_TRACE = 20_000  # samples: a long event's traces take another path through the denoiser


def warm_up_fully(analyst: Analyst) -> None:
    """Also what `run` and `archive` need, for any stations and for the report."""
    warm_up(analyst)
    ring = [
        Station("XX", f"S{k}", math.sin(k) / 50, math.cos(k) / 50) for k in range(MADE_UP_STATIONS)
    ]
    made_up = Analyst(replace(analyst.settings, corrections=None, locator=None), ring)
    warm_up(made_up)
    waveforms = Waveforms(made_up_recording(made_up))
    with TemporaryDirectory() as folder:
        catalogue_files(waveforms, made_up, Path(folder), threads=1)
        with StoreReader(Path(folder, STORE_NAME)) as store:
            export(store, Path(folder), made_up.locator, waveforms, ())
    _warm_up_repeats(made_up, waveforms)
    denoise(np.random.default_rng(0).standard_normal(_LONG_TRACE, np.float32), 100.0, threads=1)


def _warm_up_repeats(analyst: Analyst, waveforms: Waveforms) -> None:
    """Scan for the made-up event, and make it a family with itself."""
    events = [event for step in process(waveforms, analyst) for event in step.events]
    with diverting_warnings({}):
        analyst.templates = cut_templates(events, waveforms, band=analyst.settings.band)
    analyst.families, tracker = True, FamilyTracker(FAMILY_THRESHOLD)
    for step in process(waveforms, analyst):
        for cut in 2 * step.repeats.cuts:
            tracker.add(unpack_template(cut.template))

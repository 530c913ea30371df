from dataclasses import replace

import pytest

from volcfast._core.event import (
    Classification,
    Ellipse,
    Event,
    Measurements,
    Origin,
    Pick,
    TemplateMatch,
)
from volcfast._core.time import SECOND

NOON = 1_096_027_200 * SECOND  # 2004-09-24T12:00:00Z


@pytest.fixture
def events():
    """Made-up events: one with every field, one with a flagged origin, and one with nothing."""
    origin = Origin(
        time_ns=NOON,
        latitude=46.2,
        longitude=-122.19,
        depth_km=1.25,
        ellipse=Ellipse(0.4, 0.25, 30.0),
        depth_error_km=0.5,
        azimuthal_gap_deg=95.5,
        n_stations=5,
        method="onset grid",
        picks=(Pick("UW.SEP..EHZ", NOON + SECOND, "P", -0.02), Pick("UW.YEL.00.EHN", NOON, "S")),
    )
    full = Event(
        event_id="first",
        onset_ns=NOON + SECOND,
        duration_s=12.5,
        n_stations=6,
        onsets=(Pick("UW.SEP..EHZ", NOON + SECOND),),
        classification=Classification(
            "LP", 0.75, {"LP": 0.75, "VT": 0.25}, "trained on simulation"
        ),
        origin=origin,
        track=(replace(origin, latitude=46.3, picks=()), Origin(NOON + 9 * SECOND, 46.4, -122.0)),
        measurements=Measurements("UW.SEP..EHZ", 1.5e-9, 2.5, -0.75, 18.25),
        match=TemplateMatch("family 3", 0.875, 7, 0.5),
        missing_stations=("UW.JUN", "UW.EDM"),
        flags=("clipped",),
    )
    doubtful = Origin(NOON + 60 * SECOND, -78.1, 179.9, flags=("grid_edge", "few_stations"))
    return [full, Event("second", NOON + 62 * SECOND, origin=doubtful), Event("third", NOON * 2)]

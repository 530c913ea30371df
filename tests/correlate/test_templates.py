from dataclasses import replace

import numpy as np
import pytest

from volcfast import Event, InputError, Pick
from volcfast._core.time import SECOND
from volcfast._correlate.cutting import cut_templates
from volcfast._correlate.templates import channel_weights
from volcfast._denoise.filters import bandpass


def test_windows_open_just_before_each_arrival(swarm):
    templates = cut_templates(swarm.events[1::-1], swarm.blocks, band=swarm.band, length_s=2)
    for template, travel_s in zip(templates, swarm.travel_s, strict=True):
        starts = [(trace.start_ns - template.event.time_ns) / SECOND for trace in template.traces]
        np.testing.assert_allclose(starts, np.array(travel_s) - 0.15, atol=0.12)
        for trace, block in zip(template.traces, swarm.blocks, strict=True):
            whole = replace(block, samples=bandpass(block.samples, 100.0, swarm.band))
            expected = whole.cut(trace.start_ns, trace.end_ns).samples
            np.testing.assert_allclose(trace.samples, expected, atol=1e-4)


def test_a_pick_places_its_window(swarm):
    event = replace(swarm.events[0], onsets=(Pick("XX.B..HHZ", swarm.at(21.5)),))
    (template,) = cut_templates([event], swarm.blocks, band=swarm.band, length_s=2)
    assert template.traces[1].start_ns == swarm.at(21.3)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: np.clip(x, -12, 12),
        lambda x: np.full_like(x, 5),
        lambda x: np.random.default_rng(0).standard_normal(len(x)),
        lambda x: np.where(np.arange(len(x)) // 600 == 3, np.nan, x),
    ],
    ids=["clipped", "dead", "deaf", "gap"],
)
def test_a_bad_channel_is_left_out(swarm, spoil):
    blocks = [replace(swarm.blocks[0], samples=spoil(swarm.blocks[0].samples)), *swarm.blocks[1:]]
    (template,) = cut_templates(swarm.events[:1], blocks, band=swarm.band)
    assert [trace.station for trace in template.traces] == ["XX.B", "XX.C", "XX.D"]


def test_a_station_votes_once(swarm):
    extra = [replace(swarm.blocks[0], channel=f"XX.A.{code}") for code in (".HHN", "20.HNZ")]
    (template,) = cut_templates(swarm.events[:1], swarm.blocks + extra, band=swarm.band)
    assert channel_weights(template) == [0.5, 0.5, 1, 1, 1]


@pytest.mark.parametrize(
    ("seconds", "options", "message"),
    [
        ([], {}, "no events"),
        ([290, 9000], {}, "none of the 2 events"),
        ([20], {"band": (1, 60)}, "Nyquist"),
        ([20], {"length_s": 0.01}, "8 to 100000"),
    ],
)
def test_bad_input_is_named(swarm, seconds, options, message):
    events = [Event("x", swarm.at(each)) for each in seconds]
    with pytest.raises(InputError, match=message):
        cut_templates(events, swarm.blocks, **{"band": swarm.band, **options})

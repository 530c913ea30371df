from base64 import b64decode
from dataclasses import replace

import numpy as np
import pytest

from tests.support.repeaters import repeaters
from volcfast import InputError, Origin
from volcfast._correlate.families.packing import (
    pack_family,
    pack_template,
    unpack_family,
    unpack_template,
)
from volcfast._correlate.families.tracker import FamilyTracker

STORED_TEMPLATE = (
    "VkZUAZrhOf2AAAAAeyJldmVudF9pZCI6ImEiLCJvbnNldF9ucyI6NSwib3JpZ2luIjpudWxsLCJiYW5kIjpbMS4wLDEw"
    "LjBdLCJyYXRlIjo1MC4wLCJzdGFydHNfbnMiOnsiWC5BLi5aIjotNX0sIndlaWdodHMiOm51bGwsInBlYWtzIjpbNC4w"
    "XX0Af4EA"
)
STORED_FAMILY = (
    "VkZGAdArBZXMAAAAeyJldmVudF9pZCI6ImEiLCJvbnNldF9ucyI6NSwib3JpZ2luIjpudWxsLCJiYW5kIjpbMS4wLDEw"
    "LjBdLCJyYXRlIjo1MC4wLCJzdGFydHNfbnMiOnsiWC5BLi5aIjotMjAwMDAwMDV9LCJ3ZWlnaHRzIjpbMS4wXSwiY291"
    "bnQiOjIsInRyYWNlX2NvdW50cyI6WzJdLCJudW1iZXIiOjEsInR1cm4iOjEsImxhc3RfbnMiOjUsImhvcml6b24iOlsx"
    "LG51bGwsMl19AABQIinDVKLzBDU/8wQ1v5HvKqHzuS4h"
)


@pytest.fixture(scope="module")
def template():
    _, made = next(repeaters(1))
    origin = Origin(made.event.onset_ns - 1, 46.2, -122.2, 1.5)
    return replace(made, event=replace(made.event, origin=origin))


@pytest.mark.parametrize("gain", [1e-12, 1, 1e6])
def test_a_template_keeps_its_times_and_shape_in_a_byte_a_sample(template, gain):
    traces = tuple(replace(t, samples=gain * t.samples) for t in template.traces)
    packed = pack_template(replace(template, traces=traces))
    back = unpack_template(packed)
    assert len(packed) < 400 * len(traces) + 600
    assert (back.event, back.band, back.weights) == (template.event, template.band, None)
    for own, other in zip(traces, back.traces, strict=True):
        assert (own.channel, own.start_ns, own.end_ns) == (
            other.channel,
            other.start_ns,
            other.end_ns,
        )
        assert np.linalg.norm(own.samples - other.samples) < 0.01 * np.linalg.norm(own.samples)


def test_noise_survives_beside_a_peak(template):
    noise = np.random.default_rng(0).standard_normal(400)
    loud = replace(template.traces[0], samples=np.append(noise, 1000))
    (back,) = unpack_template(pack_template(replace(template, traces=(loud,)))).traces
    assert np.corrcoef(noise, back.samples[:-1])[0, 1] > 0.98


def test_any_damage_is_refused(template):
    tracker = FamilyTracker(0.7)
    tracker.add(template), tracker.add(template)
    family = tracker.family(1)
    packs = {unpack_template: pack_template(template), unpack_family: pack_family(family)}
    for unpack, packed in packs.items():
        for at in [*range(40), *range(40, len(packed), 97)]:
            for spoilt in packed[:at], packed[:at] + bytes([packed[at] ^ 4]) + packed[at + 1 :]:
                with pytest.raises(InputError, match=r"a stored .* (is damaged|has format 5)"):
                    unpack(spoilt)
    with pytest.raises(InputError, match="damaged"):
        unpack_family(packs[unpack_template])


def test_the_first_format_still_opens():
    template, family = (
        unpack_template(b64decode(STORED_TEMPLATE)),
        unpack_family(b64decode(STORED_FAMILY)),
    )
    assert template.traces[0].samples == pytest.approx([0, 4, -4, 0])
    assert (family.number, family.count, family.stack.event) == (1, 2, template.event)
    assert FamilyTracker(0.7, [family]).add(template).moves["a"].number == 1

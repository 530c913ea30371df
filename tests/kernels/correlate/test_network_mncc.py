import numpy as np
import pytest

from tests.reference.families import network_similarity
from volcfast import Block, Event
from volcfast._correlate.families.index import Index
from volcfast._correlate.families.stacking import group_of
from volcfast._correlate.templates import Template

CHANNELS = [f"XX.S{station}..HH{component}" for station in range(5) for component in "ZN"]


def related_events(rng, count, length):
    """Shifted and flipped copies in more or less noise, on any channels in any order."""
    source = rng.standard_normal((len(CHANNELS), 2 * length))
    for number in range(count):
        traces, noise = [], rng.uniform(0, 1.5)
        for row in rng.permutation(len(CHANNELS))[: rng.integers(1, len(CHANNELS) + 1)]:
            samples = rng.choice([-1, 1]) * source[row, rng.integers(length // 3) :][:length]
            samples = 5 + samples + noise * rng.standard_normal(length)
            traces.append(Block(CHANNELS[row], 0, 50.0, samples))
        yield Template(Event(str(number), 0), (1.0, 10.0), tuple(traces))


@pytest.mark.parametrize("length", [9, 101, 200, 409, 700])
@pytest.mark.parametrize("least", [0.0, 0.4, 0.6])
def test_scores_are_exact_and_no_pair_over_the_threshold_is_lost(length, least):
    events = list(related_events(np.random.default_rng(length), 16, length))
    index = Index(len(events), group_of(events[0]).stack)
    slots = [index.put(group_of(event)) for event in events]
    for own, event in zip(slots[:4], events, strict=False):
        expected = {at: network_similarity(event, e) for at, e in zip(slots, events, strict=True)}
        expected = {at: score for at, score in expected.items() if score > least and at != own}
        others = [at for at in slots if at != own]
        assert index.similar_to(own, least, others) == pytest.approx(expected, abs=1e-5)

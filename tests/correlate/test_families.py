from dataclasses import replace

import numpy as np
import pytest

from tests.reference import correlation as reference
from volcfast import InputError
from volcfast._correlate.cutting import cut_templates
from volcfast._correlate.families.all_pairs import find_families, network_similarity


@pytest.fixture(scope="module")
def templates(swarm):
    return cut_templates(swarm.events, swarm.blocks, band=swarm.band)


def test_each_source_is_a_family(swarm, templates):
    grouping = find_families(templates, threshold=0.7)
    sources = np.array(swarm.sources)
    assert [list(family.members) for family in grouping.families] == [
        list(np.flatnonzero(sources == source)) for source in (0, 1)
    ]
    assert list(sources[grouping.order]) == sorted(sources)
    assert [family.core for family in grouping.families] == [0, 1]


def test_similarity_is_the_mean_over_shared_stations(templates):
    first, second = templates[0], templates[2]
    pairs = zip(first.traces, second.traces, strict=True)
    each = [abs(reference.mncc_peak(a.samples, b.samples)[0]) for a, b in pairs]
    assert network_similarity([first, second])[0, 1] == pytest.approx(np.mean(each), abs=1e-6)
    two_shared = [
        replace(first, traces=first.traces[:3]),
        replace(second, traces=second.traces[1:]),
    ]
    assert network_similarity(two_shared)[0, 1] == pytest.approx(sum(each[1:3]) / 3, abs=1e-6)


def test_a_stack_aligns_time_and_polarity(templates):
    def variant(shift, gain):
        traces = [replace(t, samples=gain * np.roll(t.samples, shift)) for t in templates[0].traces]
        return replace(templates[0], traces=tuple(traces))

    (family,) = find_families(
        [variant(0, 1), variant(9, -50), variant(-7, 0.1)], threshold=0.9
    ).families
    assert len(family.stacks) == 4
    for stack in family.stacks:
        assert np.linalg.norm(stack.samples) == pytest.approx(1, abs=0.01)


def test_a_lone_event_has_no_family_and_a_huge_catalogue_is_refused(templates):
    assert find_families(templates[:1], threshold=0.7).families == []
    with pytest.raises(InputError, match="over the limit"):
        find_families(templates * 2000, threshold=0.7)

import numpy as np
import pytest

from volcfast import Block
from volcfast._core.clock import Clock
from volcfast._core.time import SECOND


def ramp(first, last, rate=100.0):
    """Each sample holds its own time in seconds."""
    return Block("X.A..Z", round(first * SECOND / rate), rate, np.arange(first, last) / rate)


@pytest.mark.parametrize("rate", [99.99, 100.01])
@pytest.mark.parametrize("size", [97, 100_000])
def test_a_drifting_digitiser_stays_within_half_a_sample(rate, size):
    clock = Clock()
    for first in range(0, 100_000, size):
        placed, restart = clock.place(ramp(first, first + size, rate))
        times = placed.start_ns / SECOND + np.arange(len(placed.samples)) / 100
        assert (placed.sampling_rate, restart) == (100, first == 0)
        assert np.abs(placed.samples - times).max() < 0.00501


def test_overlaps_are_dropped_short_holes_bridged_and_long_ones_restart():
    clock = Clock()
    spans = [(0, 50), (30, 80), (10, 20), (83, 100), (200, 210)]
    placed, restarts = zip(*(clock.place(ramp(*span)) for span in spans), strict=True)
    np.testing.assert_allclose(
        np.concatenate([b.samples for b in placed[:4]]), ramp(0, 100).samples
    )
    assert restarts == (True, False, False, False, True)
    assert placed[4].start_ns == 2 * SECOND

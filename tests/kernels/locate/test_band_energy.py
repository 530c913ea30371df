import numpy as np
import pytest

from tests.reference import location as reference
from volcfast import Block
from volcfast._core.scales import Scales
from volcfast._core.time import SECOND, to_ns
from volcfast._locate.filtering import TimeAxis, band_energy

SCALES = Scales((1.0, 15.0))  # the filter settles in 1.5 s


def noise(rng, start_s, length, rate):
    return Block("XX.A..HHZ", to_ns(start_s), rate, 8_000_000 + rng.integers(99, size=length))


@pytest.mark.parametrize("bin_rate", [0.3, 15.49, 130.0])
def test_channels_of_any_rate_start_and_length_match_the_reference(bin_rate):
    rng, axis = np.random.default_rng(0), TimeAxis(0, int(12 * bin_rate), bin_rate)
    rates, lengths = rng.choice([25, 99.999, 250], 21), [1, 128, 129, *rng.integers(3000, size=18)]
    blocks = [noise(rng, rng.uniform(-1.5, 4), *each) for each in zip(lengths, rates, strict=True)]
    rows = [blocks[at : at + 3] for at in range(0, 21, 3)]

    def expected(block):
        rate = block.sampling_rate
        samples = block.cut(block.start_ns, to_ns(axis.length / bin_rate)).samples
        filtered = reference.band_passed(samples, rate, (1, min(15, 0.45 * rate)))
        first = 0.5 - block.start_ns / SECOND * rate
        return reference.binned_energy(filtered, first, rate / bin_rate, axis.length)

    energy, _ = band_energy(rows, SCALES, axis)
    np.testing.assert_allclose(energy, [sum(map(expected, row)) for row in rows], 1e-6, 1e-6)


def test_a_span_is_where_all_of_a_rows_channels_have_settled_data():
    rng = np.random.default_rng(1)
    spans_s = [(-5, 15), (2, 15), (-5, 6), (-5, 3), (20, 25)]
    whole, late, early, brief, absent = (noise(rng, a, 100 * (b - a), 100.0) for a, b in spans_s)
    rows = [[whole], [late, early], [late, brief], [absent], [whole, absent]]
    _, spans = band_energy(rows, SCALES, TimeAxis(0, 100, 10.0))
    assert spans.tolist() == [[0, 100], [35, 60], [0, 0], [0, 0], [0, 100]]
    assert not band_energy([[absent]], SCALES, TimeAxis(0, 100, 10.0))[0].any()

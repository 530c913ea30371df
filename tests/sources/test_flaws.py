"""Filled gaps and spikes, in files and in packets."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.sources.made_up import assert_blocks, joined, noise, part
from volcfast._core.time import SECOND
from volcfast._sources.missing import MissingFilter
from volcfast._sources.waveforms import Waveforms

CONVERSIONS = {
    "counts": lambda x: x.astype(np.int32),
    "scaled counts": lambda x: (x.astype(np.int32) - 0.37) * 1.7e-9,
    "float32 counts": lambda x: (x.astype(np.int32) * 1.7e-9).astype(np.float32),
    "float32": lambda x: x.astype(np.float32),
    "float64": lambda x: x,
}


def quiet(length=6000, offset=0.0):
    return offset + np.random.default_rng(0).normal(0, 30, length)


def block_of(samples):
    return replace(noise(), samples=samples)


@pytest.mark.parametrize("convert", CONVERSIONS.values(), ids=CONVERSIONS)
@pytest.mark.parametrize("ends", [(3, 41), (9000, 100), (-7, -7), (12345, 12345)])
def test_a_gap_filled_with_any_line_or_constant_is_missing(ends, convert, caplog):
    samples = quiet()
    samples[1000:5000] = np.linspace(*ends, 4000)
    block = block_of(convert(samples))
    waveforms = Waveforms(block)
    before, after = waveforms.read()
    assert len(before.samples) in (999, 1000, 1001)
    assert len(after.samples) in (999, 1000, 1001)
    assert_blocks([before], [part(block, 0, len(before.samples))])
    [warning] = caplog.messages
    assert "HHZ: constant or straight stretches are taken for gaps, first at" in warning
    waveforms.raise_if_damaged()


def test_a_steep_line_of_integers_is_one_gap_although_it_crosses_zero():
    samples = quiet()
    samples[1000:1150] = np.linspace(-400.5, 377, 150)
    assert [len(b.samples) for b in Waveforms(block_of(samples.astype("i4"))).read()] == [
        1001,
        4851,
    ]


def test_a_short_dropout_to_zero_is_missing_where_the_signal_is_far_from_zero():
    block = block_of(quiet(offset=9000).astype("i4"))
    block.samples[500:530] = 0
    assert_blocks(Waveforms(block).read(), [part(block, 0, 500), part(block, 530)])


@pytest.mark.parametrize("dtype", ["i4", "f4"])
@pytest.mark.parametrize("spike", [[2**31 - 1], [-(2**23)], [2047], [9e4, -9e4], [7e3] * 4])
@pytest.mark.parametrize("places", [[0], [2999, 3015], [5996]])
def test_spikes_are_bridged_and_named_once(places, spike, dtype, caplog):
    clean = quiet().astype(dtype)
    samples, spoiled = clean.copy(), np.zeros(len(clean), bool)
    for first in places:
        samples[first : first + len(spike)], spoiled[first : first + 4] = spike, True
    [found] = Waveforms(block_of(samples)).read()
    np.testing.assert_array_equal(found.samples[~spoiled], clean[~spoiled])
    assert abs(found.samples).max() <= abs(clean).max()
    assert ["HHZ: spikes are replaced" in line for line in caplog.messages] == [True]


SECONDS = np.arange(6000) / 100
AFTER = np.maximum(SECONDS - 30, 0)


@pytest.mark.parametrize(
    "signal",
    [
        quiet() + 1e6 * np.sin(2 * np.pi * 31 * AFTER) * np.exp(-AFTER / 0.05),
        np.clip(quiet() + 1e5 * np.sin(2 * np.pi * 2 * AFTER), -2047, 2047),
        quiet() / 30 + 1e5 * np.sin(2 * np.pi * 0.05 * SECONDS),
        quiet() / 50 + 8e6,
        quiet() + 1e5 * (AFTER > 0),
    ],
    ids=["sharp", "clipped", "smooth", "last bit", "offset step"],
)
def test_ground_motion_is_left_alone(signal, caplog):
    block = block_of(np.rint(signal).astype("i4"))
    assert_blocks(Waveforms(block).read(), [block])
    assert not caplog.messages


def test_a_second_copy_replaces_a_filled_gap():
    block = block_of(quiet().astype("i4"))
    filled = block.samples.copy()
    filled[1000:2001] = np.linspace(filled[1000], filled[2000], 1001)
    waveforms = Waveforms([block_of(filled), part(block, 500, 2500)])
    assert_blocks(waveforms.read(), [block])
    assert waveforms.problems == []


@pytest.mark.parametrize("seed", range(12))
def test_packets_and_batches_of_any_size_give_the_same_samples(seed, caplog):
    rng = np.random.default_rng(seed)
    samples = quiet(4000, offset=rng.choice([0, 9000]))
    for first in rng.integers(4000, size=8):
        fill = samples[first : first + rng.integers(5, 250)]
        fill[:] = np.linspace(*rng.choice([0, 0, 50, 9000], 2), len(fill))
    for first in rng.integers(4000, size=25):
        samples[first : first + rng.integers(1, 6)] = rng.choice([2**23, -(2**31), 3000, 0])
    block = block_of(samples.astype(rng.choice(["i4", "f4"])))
    whole, warnings = joined(Waveforms(block).read()), sorted(caplog.messages)
    batches = Waveforms(block).batches(longest_ns=round(rng.uniform(0.05, 2) * SECOND))
    assert joined(each for _, batch in batches for each in batch) == whole
    caplog.clear()
    edges, live = np.cumsum([0, *rng.integers(1, [2, 30, 700][seed % 3], 4000)]), MissingFilter()
    pushed = [each for cut in pairwise(edges) for each in live.push(part(block, *cut))]
    assert joined(pushed + live.flush()) == whole
    assert sorted(caplog.messages) == warnings


def test_a_packet_of_noise_is_held_back_by_a_few_samples_only():
    live = MissingFilter()
    live.push(noise(400))
    assert len(live.held.samples) <= 4

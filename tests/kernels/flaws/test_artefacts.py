import numpy as np
import pytest

from tests.reference import artefacts
from volcfast._sources.flaws import runs_of
from volcfast_kernels.flaws.artefacts import count_undecided, find_artefacts

ROUNDING = {"i4": 0.0, "f4": 2.0**-24, "f8": 2.0**-51}
SHORTEST = 20


def spoiled(rng, dtype):
    """Noise, loud or at the last bit, with lines, constants and spikes of every size."""
    x = rng.normal(rng.choice([0, 5000]), rng.choice([0.4, 3, 300]), rng.integers(2, 400))
    for first in rng.integers(len(x), size=rng.integers(4)):
        part = x[first : first + rng.integers(10, 60)]
        part[:] = np.linspace(*rng.normal(0, rng.choice([1, 500]), 2), len(part))
    for first in rng.integers(len(x), size=rng.integers(6)):
        x[first : first + rng.integers(1, 4)] += rng.choice([-1, 1]) * 10 ** rng.uniform(0, 7)
    return x.astype(dtype)


def search(x):
    lines, leaps = np.empty((len(x) // (SHORTEST - 1) + 1, 2), int), np.empty(len(x), int)
    return find_artefacts(x, SHORTEST, ROUNDING[x.dtype.str[1:]], True, lines, leaps), lines, leaps


@pytest.mark.parametrize(
    ("dtype", "marker"), [("i4", -(2**31)), ("f4", -(2**31)), ("f4", np.inf), ("f8", np.nan)]
)
def test_a_marked_sample_anywhere_ends_the_search(dtype, marker):
    for length in (1, 32, 33, 70):
        for at in range(length):
            x = np.ones(length, dtype)
            x[at] = marker
            assert search(x)[0] == (-1, -1)


@pytest.mark.parametrize("dtype", ROUNDING)
def test_lines_and_leaps_match_the_reference(dtype):
    rng, lines_seen, leaps_seen = np.random.default_rng(0), 0, 0
    for _ in range(150):
        counts, lines, leaps = search(x := spoiled(rng, dtype))
        lines, leaps = lines[: counts[0]].tolist(), leaps[: counts[1]].tolist()
        assert lines == runs_of(artefacts.on_lines(x, SHORTEST)).tolist()
        assert leaps == artefacts.leaps(x)
        lines_seen, leaps_seen = lines_seen + len(lines), leaps_seen + len(leaps)
    assert min(lines_seen, leaps_seen) > 100


@pytest.mark.parametrize("dtype", ROUNDING)
def test_what_follows_changes_nothing_before_the_undecided_samples(dtype):
    rng = np.random.default_rng(1)
    for _ in range(60):
        x = spoiled(rng, dtype)
        head = x[: rng.integers(1, len(x))]
        sure = len(head) - count_undecided(head, SHORTEST, ROUNDING[dtype], SHORTEST + 64)
        on_lines = [artefacts.on_lines(each, SHORTEST)[:sure].tolist() for each in (head, x)]
        leaps = [[step for step in artefacts.leaps(each) if step < sure] for each in (head, x)]
        assert (on_lines[0], leaps[0]) == (on_lines[1], leaps[1])

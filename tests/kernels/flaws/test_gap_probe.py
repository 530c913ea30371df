import numpy as np
import pytest

from volcfast_kernels.flaws.gap_probe import may_hold_gaps

MARKER = -(2**31)


def reference(samples, spacing, zeros):
    probes = "".join("0" if value == 0 else "x" for value in samples[::spacing])
    return "0" * zeros in probes or not (np.isfinite(samples) & (samples > MARKER)).all()


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64])
def test_it_agrees_with_a_plain_search(dtype):
    rng, answers = np.random.default_rng(0), set()
    faults = [0, MARKER] if dtype is np.int32 else [0, MARKER, np.nan, np.inf, -np.inf]
    for _ in range(300):
        samples = rng.integers(1, 2**31, rng.integers(1, 10_000)).astype(dtype)
        fault, at, spacing = rng.choice(faults), rng.integers(len(samples)), rng.integers(1, 900)
        samples[at : at + rng.integers(2 if fault else 8 * spacing)] = fault
        answers.add(expected := reference(samples, spacing, 4))
        assert may_hold_gaps(samples, MARKER, spacing, 4) == expected
    assert answers == {True, False}

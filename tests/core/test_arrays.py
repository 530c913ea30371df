import numpy as np
import obspy
import pytest

from volcfast import InputError
from volcfast._core.arrays import as_samples


@pytest.mark.parametrize(
    "x",
    [
        np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        np.array([1, -(2**31), 3], np.int32),
        [1, np.nan, 3],
        [1, np.inf, 3],
        obspy.Trace(np.ma.array([1.0, 2, 3], mask=[0, 1, 0])),
    ],
)
def test_every_kind_of_gap_becomes_nan(x):
    np.testing.assert_array_equal(as_samples(x, "x"), [1, np.nan, 3])


def test_clean_input_is_not_copied_and_streams_are_stacked():
    x = np.arange(4, dtype=np.int16)
    assert np.shares_memory(as_samples(x, "x"), x)
    stream = obspy.Stream([obspy.Trace(x), obspy.Trace(-x)])
    np.testing.assert_array_equal(as_samples(stream, "x"), [x, -x])


@pytest.mark.parametrize("x", ["text", 3.0, [[1, 2], [3]], [1j], obspy.Stream()])
def test_other_input_is_refused_by_name(x):
    with pytest.raises(InputError, match=r"^data must"):
        as_samples(x, "data")

import numpy as np
import pytest

from volcfast import Block
from volcfast._sources.waveforms import Waveforms
from volcfast._sources.writing import write_waveforms


@pytest.mark.parametrize("channel", ["X.A..Z", "X.A..SZ", ".A.."])
def test_short_channel_codes_are_written(tmp_path, channel):
    write_waveforms(tmp_path / "short.mseed", [Block(channel, 0, 100, np.arange(50))])
    assert Waveforms(tmp_path / "short.mseed").channels == [channel]

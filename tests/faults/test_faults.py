"""Whatever befalls `stream` and `archive`, they end with `run`'s catalogue of the data there were.

VOLCFAST_FAULTS sets how many faults are injected. A trial's number is its seed.
"""

import math
import os
import random

import pytest

import volcfast
from tests.faults import trials
from tests.support.processes import stored
from tests.support.recordings import essence, unrest, write_stations

KINDS = (trials.seedlink, trials.archive, trials.seedlink, trials.pipe, trials.seedlink)
TRIALS = math.ceil(int(os.environ.get("VOLCFAST_FAULTS", 40)) / trials.FAULTS_PER_TRIAL)


@pytest.mark.parametrize("seed", range(TRIALS))
def test_the_catalogue_is_that_of_run(seed, tmp_path):
    stations, out = (
        write_stations(tmp_path / "stations.csv", unrest()[0].stations),
        tmp_path / "out",
    )
    faults = []
    options = ("--stations", stations, "--out", out)
    good = KINDS[seed % len(KINDS)](random.Random(seed), tmp_path, options, faults)
    assert len(faults) == trials.FAULTS_PER_TRIAL

    (tmp_path / "good.mseed").write_bytes(b"".join(record for _, record in good))
    expected = essence(volcfast.run(tmp_path / "good.mseed", stations=stations, threads=1))
    assert len(expected) >= 3
    assert essence(stored(out)) == expected, faults
    assert "Traceback" not in (tmp_path / "errors.txt").read_text()
    assert not list(out.glob(".*"))

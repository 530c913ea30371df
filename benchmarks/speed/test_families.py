"""Grouping simulated events one at a time: time, its growth, and peak memory.

VOLCFAST_FAMILY_EVENTS sets how many there are. The limit on time is in proportion.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.support.repeaters import LONER, labels_after, repeaters
from volcfast._correlate.families.packing import pack_family, pack_template, unpack_template
from volcfast._correlate.families.tracker import FamilyTracker

STATUS = Path("/proc/self/status")
FULL_COUNT, LIMIT_S, LIMIT_GB = 200_000, 600, 1.0
MOST_GROWTH = 1.2  # of the cost per event, from the second quarter to the last


def group(count):
    """The CPU time includes packing each event and each family that settles, but not simulating."""
    tracker, quarters, sources = FamilyTracker(0.7), [0.0] * 4, []

    def changes():
        for serial, (source, template) in enumerate(repeaters(count)):
            started = time.process_time()
            change = tracker.add(unpack_template(pack_template(template)))
            if change.settling and change.settling.family:
                pack_family(change.settling.family)
            quarters[4 * serial // count] += time.process_time() - started
            sources.append(-1 - serial if source == LONER else source)
            yield change

    numbers = labels_after((f"e{serial}" for serial in range(count)), changes())
    gigabytes = int(STATUS.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return quarters, gigabytes, sources, numbers.tolist()


@pytest.mark.skipif(not STATUS.exists(), reason="peak memory is read from Linux's /proc")
@pytest.mark.parametrize("count", [int(os.environ.get("VOLCFAST_FAMILY_EVENTS", FULL_COUNT))])
def test_time_and_memory(record, count):
    from sklearn.metrics import adjusted_rand_score

    command = [sys.executable, "-m", "benchmarks.speed.test_families", str(count)]
    output = subprocess.check_output(command, cwd=Path(__file__).parents[2])
    quarters, gigabytes, sources, numbers = json.loads(output)
    agreement = adjusted_rand_score(sources, numbers)
    assert agreement > 0.95

    families, seconds = len({each for each in numbers if each > 0}), sum(quarters)
    record(
        f"Families of {count:,} simulated events x 8 stations",
        f"{seconds:.0f} s, {gigabytes:.2f} GB at the peak; {families:,} families, "
        f"adjusted Rand index {agreement:.3f} against the sources",
        target=f"{LIMIT_S * count / FULL_COUNT:.0f} s, {LIMIT_GB:g} GB",
        met=seconds < LIMIT_S * count / FULL_COUNT and gigabytes < LIMIT_GB,
    )
    record(
        "The same, per event in each quarter",
        ", ".join(f"{4e3 * each / count:.2f}" for each in quarters) + " ms",
        target=f"last within {MOST_GROWTH:g}x the second",
        met=quarters[3] < MOST_GROWTH * quarters[1],
    )


if __name__ == "__main__":  # a process of its own, whose peak memory is the job's
    print(json.dumps(group(int(sys.argv[1]))))

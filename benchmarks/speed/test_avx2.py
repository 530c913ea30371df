"""The kernels' races again, with volcfast compiled for AVX2. The peers keep the whole CPU."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.test_cpu_targets import AVX2
from volcfast_kernels.simd.vectors import LANES

pytestmark = pytest.mark.skipif(LANES <= 8, reason="this CPU has no AVX-512 to leave unused")


@pytest.mark.parametrize("topic", ["denoising", "gcc", "mncc", "sliding", "hmm", "event"])
def test_on_avx2(topic, record, tmp_path):
    suite, saved = Path(__file__).with_name(f"test_{topic}.py"), tmp_path / "races.json"
    command = [sys.executable, "-m", "pytest", "-q", suite, "--benchmark-json", saved]
    done = subprocess.run(command, env=os.environ | AVX2, capture_output=True, text=True)
    if done.returncode == pytest.ExitCode.NO_TESTS_COLLECTED:
        pytest.skip(f"the peers for {topic} are not installed")
    assert done.returncode == 0, done.stdout[-3000:]
    races = [each["extra_info"] for each in json.loads(saved.read_text())["benchmarks"]]
    for race in races:
        if race["headline"]:
            record(f"AVX2: {race['title']}", f"{race['ratio']:.2f}x")
    worst = min(races, key=lambda race: race["ratio"])
    title = f"AVX2, the narrowest of {len(races)} races: {worst['title']}"
    record(title, f"{worst['ratio']:.2f}x", target="1x", met=worst["ratio"] >= 1)

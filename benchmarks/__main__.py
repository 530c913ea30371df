"""Run the speed suites on one thread and print the ratios. Arguments go to pytest."""

import os
import sys
from pathlib import Path

import pytest

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

sys.exit(
    pytest.main([str(Path(__file__).parent / "speed"), "-q", "--benchmark-quiet", *sys.argv[1:]])
)

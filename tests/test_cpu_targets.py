"""The kernel tests again, compiled for CPUs with fewer lanes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite import binding

KERNEL_TESTS = str(Path(__file__).with_name("kernels"))
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
GENERIC = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}


@pytest.mark.parametrize(("target", "lanes"), [(AVX2, 8), (GENERIC, 4)], ids=["avx2", "generic"])
def test_kernels_agree_with_their_references(target, lanes):
    if target is AVX2 and not binding.get_host_cpu_features().get("avx2"):
        pytest.skip("this CPU cannot run AVX2")
    script = f"""if True:
        import sys, pytest
        from volcfast_kernels.simd.vectors import LANES
        assert LANES == {lanes}
        sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", {KERNEL_TESTS!r}]))
    """
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | target, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]

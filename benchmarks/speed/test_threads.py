"""The gain from a second thread, with the same outputs."""

import numpy as np
import pytest

from benchmarks.speed.test_correlation_scale import noise
from volcfast import denoise, gcc_delays, match_templates, mncc_matrix
from volcfast._core.threads import thread_count


def denoising_job():
    days = noise(4, 8_640_000)
    return lambda threads: denoise(days, 100, threads=threads)


def mncc_job():
    events = noise(600, 6000)
    return lambda threads: mncc_matrix(events, threads=threads)


def gcc_job():
    events = noise(1000, 8, 2048)
    return lambda threads: gcc_delays(events, 100, threads=threads)


def sliding_job():
    data, templates = noise(2_000_000), noise(32, 400, seed=1)
    return lambda threads: match_templates(data, templates, threads=threads)


@pytest.mark.skipif(thread_count(None) < 2, reason="there is one core")
@pytest.mark.parametrize(
    ("make", "title", "target"),
    [
        (denoising_job, "Denoising of four channel-days", 1),
        (mncc_job, "MNCC matrix", 1.7),
        (gcc_job, "GCC-ML", 1),
        (sliding_job, "Sliding correlation", 1),
    ],
)
def test_two_threads(race, make, title, target):
    job = make()
    assert np.array_equal(job(2), job(1))
    peers = {"one thread": lambda: job(1)}
    race(f"{title} on two threads", ours=lambda: job(2), peers=peers, target=target)

"""The `race` and `record` fixtures, and the table that they fill."""

import pytest
from pytest_benchmark.utils import load_timer

_rows = []


@pytest.fixture
def race(benchmark, request):
    """Time `ours` against each of `peers`, a dict of callables that do the same work.

    Compare the outputs before calling this. Contenders take turns, so a drift in the machine's
    speed hits them all, and the ratio is the fastest peer's best time over our best time.
    `calls` repeats work that is too short to time once. `peer_share` is for a peer too slow to
    do all of the work: the share that it does.
    """
    timer = load_timer(request.config.getoption("benchmark_timer")).target

    def run(title, *, ours, peers, target=None, rounds=5, calls=1, peer_share=1.0):
        best = dict.fromkeys(peers, float("inf"))

        def repeat(work):
            for _ in range(calls):
                work()

        def time_peers():
            for name, peer in peers.items():
                started = timer()
                repeat(peer)
                best[name] = min(best[name], (timer() - started) / calls / peer_share)

        ours()
        benchmark.pedantic(lambda: repeat(ours), setup=time_peers, rounds=rounds)
        our_time = benchmark.stats.stats.min / calls
        peer = min(best, key=best.get)
        ratio = best[peer] / our_time
        benchmark.extra_info.update(title=title, peers=best, ratio=ratio, target=target)
        figure = f"{ratio:.2f}x {peer} ({_duration(our_time)} against {_duration(best[peer])})"
        goal = f"{target:g}x" if target else ""
        _rows.append((title, figure, goal, ratio >= target if target else None))
        return ratio

    return run


@pytest.fixture
def record():
    """Add a figure that is not a race, such as a peak memory or a latency, to the table."""

    def add(title, figure, *, target="", met=None):
        _rows.append((title, figure, target, met))

    return add


def _duration(seconds):
    for unit, scale in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= scale:
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds * 1e6:.3g} us"


def pytest_terminal_summary(terminalreporter):
    if not _rows:
        return
    terminalreporter.section("volcfast against its peers")
    terminalreporter.line("| Work | Result | Target |\n|---|---|---|")
    for title, figure, target, met in _rows:
        verdict = "" if met is None else ", met" if met else ", MISSED"
        terminalreporter.line(f"| {title} | {figure} | {target}{verdict} |")

"""The figures of one run, as a table and as a chart."""

import platform
import re
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from benchmarks.speed import limits
from volcfast_kernels.simd.vectors import LANES

_PACKAGES = "numba numpy scipy torch onnxruntime obspy pymseed pyFFTW hmmlearn EQcorrscan"


class Row(NamedTuple):
    """One figure. Those with a `headline` are charted, by their `ratio` against their `goal`."""

    title: str
    figure: str
    target: str = ""
    met: bool | None = None
    share: float | None = None  # of the machine's limit
    headline: str | None = None
    ratio: float | None = None
    goal: float | None = None


def duration(seconds):
    for unit, scale in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= scale:
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds * 1e6:.3g} us"


def describe_machine():
    """The CPU, its measured limits, and the versions of what was raced."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    speeds = limits.peak_flops(), limits.read_bytes_per_s(), limits.fresh_bytes_per_s()
    flops, read, fresh = (round(speed / 1e9) for speed in speeds)
    return [
        f"{named[1] if named else platform.machine()} with {LANES} lanes: {flops} GFLOP/s, "
        f"reads at {read} GB/s, fresh pages at {fresh} GB/s",
        ", ".join([f"Python {platform.python_version()}", *map(_version, _PACKAGES.split())]),
    ]


def _version(package):
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return f"{package} NOT INSTALLED, so its races were skipped"


def table(rows):
    """Lines of Markdown."""
    yield "| Work | Result | Of the limit | Target |"
    yield "|---|---|---|---|"
    for row in rows:
        verdict = "" if row.met is None else ", met" if row.met else ", MISSED"
        share = "" if row.share is None else f"{row.share:.0%}"
        yield f"| {row.title} | {row.figure} | {share} | {row.target}{verdict} |"


def draw_chart(rows, path):
    """Each headline's ratio beside its target, and its share of the machine's limit."""
    from matplotlib.figure import Figure

    rows = [row for row in rows if row.headline]
    names, ratios = [row.headline for row in rows], [row.ratio for row in rows]
    figure = Figure(figsize=(10, 1.1 + 0.42 * len(rows)), layout="constrained")
    speed, limit = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    goals = [row.goal for row in rows]
    speed.hlines(names, goals, ratios, color="#8d99ae")
    speed.plot(goals, names, "|", color="#c1440e", ms=14, mew=2.5, label="Target")
    speed.plot(ratios, names, "o", color="#2a6f97", ms=8, label="Measured")
    for row in rows:
        side = "left" if row.ratio >= row.goal else "right"  # away from the target
        speed.text(row.ratio, row.headline, f"   {row.ratio:.2g}x   ", ha=side, va="center")
    speed.set(xlabel="Times the peer's speed", xscale="log", xmargin=0.2)
    speed.xaxis.set_major_formatter("{x:g}x")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    shares = limit.barh(names, [100 * (row.share or 0) for row in rows], color="#8d99ae")
    limit.bar_label(shares, [f" {row.share:.0%}" if row.share else "" for row in rows])
    limit.set(xlabel="Percent of the machine's limit", xlim=(0, 100))
    speed.invert_yaxis()
    for axes in (speed, limit):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)

"""A scan by a checkout of release 0.1, for `peer_process` to call."""

import sys
from pathlib import Path

import numpy as np


def packed(templates, batches):
    """The arguments of `with_release`, for templates and for lists of blocks to push in turn."""
    groups = [template.traces for template in templates] + batches
    blocks = [block for group in groups for block in group]
    return {
        "band": templates[0].band,
        "names": [template.event.event_id for template in templates],
        "times": [template.event.time_ns for template in templates],
        "group_sizes": list(map(len, groups)),
        "channels": [block.channel for block in blocks],
        "starts": [block.start_ns for block in blocks],
        "rates": [block.sampling_rate for block in blocks],
        **{f"samples_{number}": block.samples for number, block in enumerate(blocks)},
    }


def with_release(timed, checkout, band, names, times, group_sizes, channels, starts, rates, **rows):
    """Each match's time, template and score."""
    sys.path[:0] = [checkout, str(Path(checkout, "kernels"))]
    import volcfast

    assert Path(volcfast.__file__).is_relative_to(checkout)
    headers = zip(channels.tolist(), starts.tolist(), rates.tolist(), strict=True)
    blocks = (volcfast.Block(*each, rows[f"samples_{n}"]) for n, each in enumerate(headers))
    groups = (tuple(next(blocks) for _ in range(size)) for size in group_sizes)
    templates = [
        volcfast.Template(volcfast.Event(name, time), tuple(band.tolist()), next(groups))
        for name, time in zip(names.tolist(), times.tolist(), strict=True)
    ]
    with timed:
        scanner = volcfast.TemplateScanner(templates, threads=1)
        events = [event for batch in groups for event in scanner.push(batch)] + scanner.flush()
    return {
        "times": np.array([event.time_ns for event in events]),
        "names": np.array([event.match.template for event in events]),
        "scores": np.array([event.match.score for event in events]),
    }

"""Progress bars that show on a terminal and stay quiet in a pipe."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(description: str, total: float, unit: str = "it") -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the bar, which appears after a second of work."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda amount: None
        return
    from tqdm import tqdm

    with tqdm(desc=description, total=total, unit=unit, delay=1.0, leave=False) as bar:
        yield bar.update

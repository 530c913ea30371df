"""Running volcfast as a real process."""

import subprocess
import sys
import time
from contextlib import contextmanager

from volcfast import InputError
from volcfast._catalog.store_reader import StoreReader

PATIENCE_S = 180  # enough for a first compilation on a busy machine


@contextmanager
def started(*arguments, module="volcfast", **options):
    """The process is killed outright at the end of the block, if it is still running."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def stored(out, read=lambda store: list(store.events())):
    """The events in a folder's store, or whatever else is read; nothing before it exists."""
    try:
        with StoreReader(out / "catalog.sqlite") as store:
            return read(store)
    except InputError:
        return []

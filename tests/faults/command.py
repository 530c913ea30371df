"""volcfast commands as real processes, forked from one that has already loaded the kernels."""

import multiprocessing
import os
import resource
import signal
import zlib

from tests.support.processes import PATIENCE_S, wait_until

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.faults.warm"])


class Command:
    """A command that can be started again and again, with one log of its standard error."""

    def __init__(self, folder, *arguments, stdin=os.devnull, live=False):
        """If `live`, data are treated as if they came no faster than the clock."""
        self._log, self._process = folder / "errors.txt", None
        self._fixed = [str(each) for each in arguments], stdin, self._log, live
        self._last_packet = _FORKS.RawValue("q", -1)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()

    @property
    def errors(self):
        return self._log.read_text()

    def start(self, disk_bytes=None):
        """With `disk_bytes`, no file can grow beyond that."""
        ready = _FORKS.RawValue("b", False)
        arguments = (*self._fixed, disk_bytes, self._last_packet, ready)
        self._process = _FORKS.Process(target=_run, args=arguments)
        self._process.start()
        wait_until(lambda: ready.value or not self._process.is_alive())

    def wait(self, timeout_s=PATIENCE_S):
        """The exit status, or None if it is still running."""
        self._process.join(timeout_s)
        return self._process.exitcode

    def has_taken(self, record):
        """Waits until `stream` has dealt with this record, or has ended."""

        def taken():
            return self._last_packet.value == zlib.crc32(record)

        wait_until(lambda: taken() or not self._process.is_alive())
        return taken()

    def stop(self):
        self._process.terminate()
        return self.wait()

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.join()


def _run(arguments, stdin, log, live, disk_bytes, last_packet, ready):
    from tests.faults import warm

    os.dup2(os.open(stdin, os.O_RDONLY), 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    if disk_bytes:
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (disk_bytes, disk_bytes))
    warm.hurry(live, last_packet)
    ready.value = True
    warm.main(arguments)

"""The loop behind `volcfast stream`."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, Queue
from threading import Event as Flag
from threading import Thread

from volcfast._catalog.store import Store
from volcfast._errors import InputError
from volcfast._live import checkpoint
from volcfast._live.feeders import Packet, SeedLinkFeed, StandardInput
from volcfast._live.intake import Intake, LiveState
from volcfast._live.network_time import NetworkTime
from volcfast._live.recorder import Recorder
from volcfast._live.status import write_status
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.results import STREAM_STATE
from volcfast._sources.packets import PacketDecoder
from volcfast._time import to_ns

STATUS_NAME = "status.json"
_SAVE_EVERY_S = 120.0
_STATUS_EVERY_S = 10.0
_IDLE_S = 1.0
_QUEUED_PACKETS = 256

_log = logging.getLogger(__name__)


class Service:
    """Runs until the feed ends or `stopping` is set."""

    def __init__(
        self,
        feeder: SeedLinkFeed | StandardInput,
        analyst: Analyst,
        store: Store,
        emit: Callable[[str], None],
        *,
        max_wait_s: float,
        threads: int = 1,
    ) -> None:
        self.stopping = Flag()
        self._feeder, self._decoder = feeder, PacketDecoder(feeder.name)
        self._saved = _resume(store, to_ns(max_wait_s))
        self._intake = Intake(analyst, self._saved.live, threads=threads)
        self._recorder = Recorder(store, self._saved, self._intake, emit)
        self._status_path = Path(store.path).with_name(STATUS_NAME)
        self._max_wait_s = max_wait_s
        self._last_packet: float | None = None  # None once the silence has been dealt with
        self._last_step = self._last_save = time.monotonic()
        self._last_status = -_STATUS_EVERY_S

    def run(self) -> None:
        queue: Queue[Packet | BaseException | None] = Queue(_QUEUED_PACKETS)
        Thread(target=self._feed, args=(queue,), daemon=True).start()
        _log.info("Ready: reading %s", self._feeder.name)
        while not self.stopping.is_set():
            item: Packet | BaseException | None = Packet(b"")
            with suppress(Empty):
                item = queue.get(timeout=_IDLE_S)
            if item is None:
                self._decoder.decode(b"")  # reports a last record that was cut short
                self._recorder.record(self._intake.process(), save=False)
                break
            if isinstance(item, BaseException):
                raise item
            self.step(item)
        self._write_status("stopped")
        self._recorder.record_unfinished()

    def step(self, packet: Packet) -> None:
        """Take one packet. An empty one means that the feed is idle."""
        now, positions = time.monotonic(), self._saved.positions
        for block in self._decoder.decode(packet.data, final=self._feeder.whole_records):
            self._intake.offer(block)
        save = bool(packet.data) and now - self._last_save > _SAVE_EVERY_S
        if packet.station and packet.sequence is not None:
            save |= packet.station not in positions  # or a restart would ask only for new data
            positions[packet.station] = packet.sequence
        events, self._last_step = self._intake.process(to_ns(now - self._last_step)), now
        if self._recorder.record(events, save=save):
            self._last_save = now
        if packet.data:
            self._last_packet = now
        elif self._last_packet is not None and now - self._last_packet > self._max_wait_s:
            self._last_packet = None  # the last event may be the one that cut the feed
            self._recorder.record_unfinished()
        if now - self._last_status > _STATUS_EVERY_S:
            self._last_status = now
            self._write_status("running")

    @property
    def damaged(self) -> bool:
        return any(problem.damage for problem in self._decoder.problems.found)

    def _feed(self, queue: Queue) -> None:
        try:
            self._feeder.run(queue, dict(self._saved.positions))
            queue.put(None)
        except BaseException as error:
            queue.put(error)

    def _write_status(self, state: str) -> None:
        facts = {"state": state, **self._feeder.status, "events": self._recorder.events_stored}
        write_status(self._status_path, self._saved.live, facts)


def _resume(store: Store, wait_ns: int) -> checkpoint.Checkpoint:
    if (data := store.state(STREAM_STATE)) is None:
        return checkpoint.Checkpoint(LiveState(NetworkTime(wait_ns)))
    try:
        saved = checkpoint.decode(data)
    except InputError as error:
        raise InputError(f"{store.path}: {error}") from error
    saved.live.time.wait_ns = wait_ns
    return saved

"""The loop behind `volcfast stream`."""

import logging
import math
import time
from collections.abc import Callable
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
from volcfast._sources.problems import raise_for_damage
from volcfast._time import to_ns

_STATUS_NAME = "status.json"
_SAVE_EVERY_S = 120.0
_STATUS_EVERY_S = 10.0
_IDLE_S = 1.0
_QUEUED_PACKETS = 256
_TRICKLE_S = 0.02  # a packet that took this long to come is live, and no part of a backlog

_log = logging.getLogger(__name__)


class Service:
    """A thread reads the feed into a queue, and `run` takes the packets from there."""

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
        self._status_path = Path(store.path).with_name(_STATUS_NAME)
        self._max_wait_s = max_wait_s
        self._pause_s = min(feeder.longest_pause_s, analyst.scales.hop_s)
        self._last_packet: float | None = None  # None once the silence has been dealt with
        self._last_step = self._last_save = time.monotonic()
        self._last_status = -_STATUS_EVERY_S

    def run(self) -> None:
        """Work until the feed ends or `stopping` is set."""
        queue: Queue[Packet | BaseException | None] = Queue(_QUEUED_PACKETS)
        Thread(target=self._read_feed, args=(queue,), daemon=True).start()
        _log.info("Ready: reading %s", self._feeder.name)
        while not self.stopping.is_set():
            try:
                item = queue.get(timeout=_IDLE_S)
            except Empty:
                item = Packet(b"")
            if isinstance(item, BaseException):
                raise item
            if item is None:
                self._offer(b"", final=True)  # the decoder may have been waiting for more bytes
                self._recorder.record(self._intake.process(), save=False)
                break
            self.step(item)
        self._write_status("stopped")
        self._recorder.record_unfinished()

    def step(self, packet: Packet) -> None:
        """Take one packet. An empty one means that the feed is idle."""
        now, positions = time.monotonic(), self._saved.positions
        self._offer(packet.data, final=self._feeder.whole_records)
        save = bool(packet.data) and now - self._last_save > _SAVE_EVERY_S
        if packet.station and packet.sequence is not None:
            save |= packet.station not in positions  # or a restart would ask only for new data
            positions[packet.station] = packet.sequence
        events = self._intake.process(to_ns(now - self._last_step))
        self._last_step = now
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

    def raise_if_damaged(self) -> None:
        """End a command whose input had records that could not be read."""
        raise_for_damage(each.source for each in self._decoder.problems.found if each.damage)

    def _offer(self, data: bytes, *, final: bool) -> None:
        for block in self._decoder.decode(data, final=final):
            self._intake.offer(block)

    def _read_feed(self, queue: Queue) -> None:
        """Queue the packets, and then None or the error that ended them.

        Waking up costs more than a packet does, so while no event is in progress, a pause lets
        live packets gather.
        """
        try:
            asked = math.inf  # the first packet may begin a backlog
            for packet in self._feeder.packets(dict(self._saved.positions)):
                live = time.monotonic() - asked > _TRICKLE_S and queue.empty()
                queue.put(packet)
                if live and self._intake.pipeline.is_idle:
                    time.sleep(self._pause_s)
                asked = time.monotonic()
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

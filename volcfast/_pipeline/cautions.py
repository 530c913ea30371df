"""Saying, once each, what is amiss with the channels that a pipeline is given."""

import logging

from volcfast._core.block import Block
from volcfast._core.channels import sensor_of
from volcfast._core.clock import nominal_rate
from volcfast._core.event import Event
from volcfast._core.time import SECOND, format_time
from volcfast._earth.stations.inventory import Inventory

_log = logging.getLogger(__name__)


class Cautions:
    def __init__(self, inventory: Inventory, band: tuple[float, float]) -> None:
        self._inventory, self._band = inventory, band
        self._warned: set[str] = set()

    def check_rate(self, block: Block) -> bool:
        """Whether it holds the band."""
        low, high = self._band
        if nominal_rate(block.sampling_rate) <= 2 * high:
            nyquist = f"{block.sampling_rate / 2:g} Hz, its Nyquist frequency"
            problem = f"is left out: {low:g}-{high:g} Hz reaches {nyquist}"
            self._warn_once(block.channel, block.start_ns, problem)
            return False
        return True

    def check_readings(self, event: Event) -> None:
        for reading in event.readings:
            if "absurd_response" in reading.flags:
                problem = "has a response that makes its noise impossible, and is not used"
                self._warn_once(sensor_of(reading.channel), event.onset_ns, problem)

    def check_coordinates(self, block: Block) -> None:
        find, station, time_ns = self._inventory.find, block.station, block.start_ns
        # An epoch often ends at 23:59:59, a second before the next begins.
        while epoch := find(station, time_ns) or find(station, time_ns + SECOND):
            if epoch.end_ns is None or epoch.end_ns >= block.end_ns:
                return
            time_ns = epoch.end_ns
        self._warn_once(station, time_ns, "has no coordinates: it detects, but does not locate")

    def check_response(self, channel: str, time_ns: int) -> None:
        inventory = self._inventory
        if inventory.has_responses and not inventory.response(channel, time_ns):
            self._warn_once(channel, time_ns, "has no response, so it gives no ML")

    def _warn_once(self, subject: str, time_ns: int, problem: str) -> None:
        if (topic := f"{subject} {problem}") not in self._warned:
            self._warned.add(topic)
            when = format_time(time_ns)
            _log.warning("%s at %s %s", subject, when, problem, extra={"topic": topic})

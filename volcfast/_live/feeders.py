"""Where live packets come from: a SeedLink server or a pipe."""

import logging
import os
import time
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from seedlink_client import SeedLink, SeedLinkError

from volcfast import __version__
from volcfast._errors import InputError
from volcfast._tables.stations import Station

_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 60.0
_CONNECT_TIMEOUT_S = 30.0
_LONGEST_PAUSE_S = 0.8
_MINISEED = ("2", "3")  # SeedLink's payload formats
_PIPE_BYTES = 1 << 14

_log = logging.getLogger(__name__)


class Packet(NamedTuple):
    """miniSEED bytes, and the position from which a feed would resume after them."""

    data: bytes
    station: str | None = None
    sequence: int | None = None


class StandardInput:
    """miniSEED records in a pipe, which may be cut anywhere."""

    name = "standard input"
    whole_records = False
    longest_pause_s = 0.0  # a pipe holds little, so a pause in reading would hold up its writer

    def __init__(self) -> None:
        self.status = {"source": self.name}

    def packets(self, positions: dict[str, int]) -> Iterator[Packet]:
        """Until the pipe closes. It cannot be asked to resume, so `positions` are of no use."""
        # Not sys.stdin: its lock would stop the interpreter from exiting while a thread waits here.
        while data := os.read(0, _PIPE_BYTES):
            yield Packet(data)


class SeedLinkFeed:
    """A SeedLink 3 or 4 server. It reconnects for ever, after longer and longer pauses."""

    whole_records = True

    def __init__(
        self, address: str, stations: Sequence[Station], selectors: Sequence[str], stall_s: float
    ) -> None:
        self.name, self._selectors, self._stall_s = address, list(selectors), stall_s
        self.longest_pause_s = min(_LONGEST_PAUSE_S, stall_s / 2)  # or it would pass for a stall
        listed = {f"{each.network or '*'}_{each.station}" for each in stations}
        self._wanted = sorted(listed) or ["*"]
        self.status: dict = {"source": address, "connected": False, "reconnections": 0}
        try:
            self._client()
        except ValueError as error:
            raise InputError(f"{address} is not HOST:PORT: {error}") from error

    def packets(self, positions: dict[str, int]) -> Iterator[Packet]:
        """From after each subscription's sequence number in `positions`, which is kept current."""
        retry_s = _FIRST_RETRY_S
        while True:
            client = self._client()
            try:
                self._subscribe(client, positions)
                for packet in client.collect(reconnect=False):
                    retry_s, station = _FIRST_RETRY_S, self._subscription(packet.station_id)
                    if packet.payload_format in _MINISEED:
                        yield Packet(packet.payload, station, packet.seqnum)
                    if station and packet.seqnum is not None:
                        positions[station] = packet.seqnum
                reason = "the server ended the feed"
            except (SeedLinkError, OSError) as error:
                reason = str(error)
            finally:
                client.close()
            self.status |= {"connected": False, "last_error": reason}
            self.status["reconnections"] += 1
            _log.warning("%s: %s; trying again in %g s", self.name, reason, retry_s)
            time.sleep(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)

    def _client(self) -> SeedLink:
        return SeedLink.from_server_string(
            self.name,
            timeout=min(_CONNECT_TIMEOUT_S, self._stall_s),
            idle_timeout=self._stall_s,
            clientname="volcfast",
            clientversion=__version__,
        )

    def _subscribe(self, client: SeedLink, positions: dict[str, int]) -> None:
        if self._wanted == ["*"]:
            client.set_all_stations(self._selectors, seqnum=positions.get("*"))
        else:
            for station in self._wanted:
                client.add_stream(station, self._selectors, seqnum=positions.get(station))
        client.connect()
        client.negotiate()
        self.status["connected"] = True

    def _subscription(self, station_id: str) -> str | None:
        """The code or pattern under which a packet's station was asked for."""
        if station_id in self._wanted:
            return station_id
        return next((each for each in self._wanted if fnmatchcase(station_id, each)), None)

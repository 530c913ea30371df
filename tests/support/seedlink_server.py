"""A small SeedLink 3 or 4 server on the loopback address, with the ways that real ones differ."""

import re
import socketserver
import struct
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from fnmatch import fnmatchcase

import pymseed

V3_NUMBERS = 1 << 24


class SeedLinkServer(socketserver.ThreadingTCPServer):
    """Serves `records`, a list of ("NET_STA", miniSEED), numbered from `first_number`.

    It holds those from index `oldest` to `available`. A number that it does not hold gets only
    new records, without a word. A connection is dropped after `drop_after` records, or falls
    silent after `stall_after`. `requests` lists the numbers that each connection asked for.

    Attributes:
        replays: A request with no number or time gets all that is held, and not only new records.
        refused: Patterns of the commands that get ERROR, after which it `hangs_up` if that is set.
        one_position: Like ringserver, it starts every station from the newest number asked for.
    """

    daemon_threads = True

    def __init__(self, records, version=4, *, refused=(), hangs_up=False, one_position=False):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.records, self.version = records, version
        self.refused, self.hangs_up, self.one_position = refused, hangs_up, one_position
        self.first_number, self.oldest, self.available = 1, 0, len(records)
        self.drop_after = self.stall_after = None
        self.requests, self.replays, self.life = [], True, 0
        self.lock = threading.RLock()
        self.address = f"127.0.0.1:{self.server_address[1]}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.restart()
        self.shutdown()
        self.server_close()

    def restart(self, **changes):
        """Drop every connection, and come back with these attributes."""
        with self.lock:
            self.life += 1
            vars(self).update(changes)

    def index_of(self, number):
        index = number - self.first_number
        return index % V3_NUMBERS if self.version == 3 else index


def _ends_after(record, time_ns):
    try:
        return pymseed.MS3Record.parse(record).endtime >= time_ns
    except (pymseed.PymseedError, ValueError):
        return True


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        self.life = self.server.life
        with suppress(OSError):
            if wanted := self.negotiate():
                with self.server.lock:
                    starts, first_number = self.starts(wanted), self.server.first_number
                self.server.requests.append({name: each[0] for name, each in wanted.items()})
                self.stream(starts, first_number)

    def commands(self):
        text = ""
        while data := self.request.recv(1024):
            *lines, text = re.split(r"[\r\n]+", text + data.decode())
            yield from filter(None, lines)

    def negotiate(self):
        """The number and the time that each station is wanted from."""
        server, wanted, station = self.server, {}, None
        for line in self.commands():
            verb, *words = line.split()
            if verb == "END":
                return wanted
            if any(fnmatchcase(line, each) for each in server.refused) or (
                # The capability SEQWILDCARD, which it does not have.
                server.version == 4 and verb == "DATA" and "*" in station and line[5:6].isdigit()
            ):
                self.request.sendall(b"ERROR UNAUTHORIZED not here\r\n")
                if server.hangs_up:
                    return None
                continue
            if verb == "STATION":
                station = "_".join(reversed(words))
            if verb in ("DATA", "TIME"):
                wanted[station or "*"] = self.position(verb, words)
                if station is None:
                    return wanted
            name = "RingServer" if server.one_position else "test"
            hello = f"v3.1 ({name})" if server.version == 3 else f"v4.0 ({name}) :: SLPROTO:4.0"
            reply = f"SeedLink {hello}\r\nvolcfast tests" if verb == "HELLO" else "OK"
            self.request.sendall(f"{reply}\r\n".encode())
        return None

    def position(self, verb, words):
        if verb == "TIME" or words[:1] == ["ALL"]:
            when = datetime(*map(int, re.findall(r"\d+", words[-1])), tzinfo=UTC)
            return None, int(when.timestamp()) * 10**9
        return int(words[0], 16 if self.server.version == 3 else 10) if words else None, None

    def starts(self, wanted):
        """The index and the time that each station is sent from."""
        server, starts = self.server, {}
        held = range(server.oldest, server.available)
        for station, (number, time_ns) in wanted.items():
            if number is None:
                starts[station] = (held.start if time_ns or server.replays else held.stop), time_ns
            else:
                index = server.index_of(number)
                starts[station] = (index if index in held else held.stop), None
        asked = [server.index_of(number) for number, _ in wanted.values() if number is not None]
        if server.one_position and asked:
            newest = max((index for index in asked if index in held), default=held.stop)
            return dict.fromkeys(wanted, (newest, None))
        return starts

    def stream(self, starts, first_number):
        server, count = self.server, 0
        index = min(start for start, _ in starts.values())
        while server.life == self.life and count != server.drop_after:
            if index >= server.available or count == server.stall_after:
                time.sleep(0.005)
                continue
            station, record = server.records[index]
            start, time_ns = next(
                (starts[each] for each in starts if fnmatchcase(station, each)), (None, None)
            )
            if (
                start is not None
                and index >= start
                and (not time_ns or _ends_after(record, time_ns))
            ):
                self.request.sendall(self.header(station, record, first_number + index) + record)
                count += 1
            index += 1

    def header(self, station, record, number):
        if self.server.version == 3:
            return b"SL%06X" % (number % V3_NUMBERS)
        name = station.encode("latin-1")
        return b"SE2D" + struct.pack("<IQB", len(record), number, len(name)) + name

"""A small SeedLink 3 or 4 server on the loopback address."""

import re
import socketserver
import struct
import threading
import time
from contextlib import suppress


class SeedLinkServer(socketserver.ThreadingTCPServer):
    """Serves `records`, a list of ("NET_STA", miniSEED), numbered from 1.

    Only the first `available` exist so far. A connection is dropped after `drop_after` records,
    or falls silent after `stall_after`. `requests` lists each connection's resume positions.
    """

    daemon_threads = True

    def __init__(self, records, version=4):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.records, self.version, self.available = records, version, len(records)
        self.drop_after = self.stall_after = None
        self.requests, self.closing = [], False
        self.address = f"127.0.0.1:{self.server_address[1]}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.closing = True
        self.shutdown()
        self.server_close()


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError):
            if wanted := self.negotiate():
                self.server.requests.append(wanted)
                self.stream(wanted)

    def commands(self):
        text = ""
        while data := self.request.recv(1024):
            *lines, text = re.split(r"[\r\n]+", text + data.decode())
            yield from (line.split() for line in lines if line)

    def negotiate(self):
        wanted, station, version = {}, "*", self.server.version
        for verb, *words in self.commands():
            if verb == "END":
                return wanted
            if verb == "STATION":
                station = "_".join(reversed(words))
            if verb == "DATA":
                wanted[station] = int(words[0], 16 if version == 3 else 10) if words else 0
            hello = "v3.1" if version == 3 else "v4.0 (test) :: SLPROTO:4.0"
            reply = f"SeedLink {hello}\r\nvolcfast tests" if verb == "HELLO" else "OK"
            self.request.sendall(f"{reply}\r\n".encode())
        return None

    def stream(self, wanted):
        server, count = self.server, 0
        for number, (station, record) in enumerate(server.records, 1):
            while number > server.available or count == server.stall_after:
                if server.closing:
                    return
                time.sleep(0.005)
            if count == server.drop_after:
                return
            if number >= wanted.get(station, wanted.get("*", float("inf"))):
                header = b"SL%06X" % number
                if server.version == 4:
                    sizes = struct.pack("<IQB", len(record), number, len(station))
                    header = b"SE2D" + sizes + station.encode()
                self.request.sendall(header + record)
                count += 1
        while not server.closing:
            time.sleep(0.02)

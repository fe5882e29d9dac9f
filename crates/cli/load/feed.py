"""A continuous changes feed that checks what it is sent. Thousands share one thread."""

import asyncio
import json
import time
from array import array
from collections.abc import AsyncIterator
from contextlib import closing
from dataclasses import dataclass, field

from bench.client import Server
from bench.figures import expect

HEARTBEAT_MS = 30_000
#: A feed comes back on a new connection after this many changes, as clients do.
CHANGES_PER_CONNECTION = 4


@dataclass
class Database:
    path: str
    #: When each write was sent. A document's id is its place in this list.
    sent_at: list[float] = field(default_factory=list)


class Feed:
    def __init__(self, server: Server, database: Database, delays: "array[float]") -> None:
        self.is_open = asyncio.Event()
        self._server = server
        self._database = database
        self._delays = delays
        self._since = "now"
        self._received = 0

    @property
    def is_current(self) -> bool:
        return self._received == len(self._database.sent_at)

    async def follow(self) -> None:
        """Runs until it is cancelled, or a change is skipped, repeated or out of order."""
        host, _, port = self._server.address.partition(":")
        while True:
            reader, writer = await asyncio.open_connection(host, int(port))
            with closing(writer):
                writer.write(self._request())
                head = await reader.readuntil(b"\r\n\r\n")
                expect(head.startswith(b"HTTP/1.1 200"), f"a feed was answered {head[:40]!r}")
                self.is_open.set()
                async for line in _lines(reader):
                    self._receive(line)
                    if self._received % CHANGES_PER_CONNECTION == 0:
                        break

    def _request(self) -> bytes:
        query = f"feed=continuous&heartbeat={HEARTBEAT_MS}&since={self._since}"
        return (
            f"GET {self._database.path}/_changes?{query} HTTP/1.1\r\n"
            f"Host: {self._server.address}\r\n{': '.join(self._server.credential)}\r\n\r\n"
        ).encode()

    def _receive(self, line: bytes) -> None:
        change = json.loads(line)
        expected = str(self._received)
        expect(change.get("id") == expected, f"{self._database.path}: {line!r} for {expected}")
        self._delays.append(time.monotonic() - self._database.sent_at[self._received])
        self._since = change["seq"]
        self._received += 1


async def _lines(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    """The lines of a chunked body that must not end, without the heartbeats."""
    rest = b""
    while True:
        size = int(await reader.readline() or b"0", 16)
        expect(size, "the server ended a feed")
        *lines, rest = (rest + (await reader.readexactly(size + 2))[:-2]).split(b"\n")
        for line in filter(None, lines):
            yield line

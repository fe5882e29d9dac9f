"""A 2 GiB attachment goes in and comes out again, with the default config."""

import random
from collections.abc import Iterator
from contextlib import closing

from bench.client import Server
from bench.figures import Finding, expect
from bench.process import chaise
from bench.setup import Setup

from .observe import added_memory

MEBIBYTES = 2048
MEBIBYTE = 1 << 20
PATH = "/files/film/data"


def run(setup: Setup) -> Iterator[Finding]:
    count = max(round(MEBIBYTES * setup.scale), 1)
    data = setup.scratch / "data"
    with chaise(setup, data) as process:
        process.server.json("PUT", "/files")
        yield added_memory(process, f"{count:,} MiB in", lambda: _upload(process.server, count))
    # A new process, so that the download finds no memory left over from the upload.
    with chaise(setup, data) as process:
        yield added_memory(process, f"{count:,} MiB out", lambda: _download(process.server, count))


def _pieces(count: int) -> Iterator[bytes]:
    """Mebibytes that differ from each other and do not compress."""
    noise = random.Random(1).randbytes(MEBIBYTE + count)
    return (noise[index : index + MEBIBYTE] for index in range(count))


def _upload(server: Server, count: int) -> None:
    headers = {"Content-Type": "video/mp4", "Content-Length": str(count * MEBIBYTE)}
    with closing(server.connect()) as connection:
        connection.request("PUT", PATH, _pieces(count), headers | dict([server.credential]))
        response = connection.getresponse()
        expect(response.status == 201, f"the upload gave {response.status}: {response.read()!r}")


def _download(server: Server, count: int) -> None:
    with closing(server.connect()) as connection:
        connection.request("GET", PATH, headers=dict([server.credential]))
        response = connection.getresponse()
        expect(response.status == 200, f"the download gave {response.status}")
        for index, piece in enumerate(_pieces(count)):
            expect(response.read(MEBIBYTE) == piece, f"mebibyte {index} came back changed")
        expect(not response.read(1), "the attachment came back longer")

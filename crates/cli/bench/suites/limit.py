"""How near Chaise comes to what the HTTP library and the disk allow."""

import os
import tempfile
import time
from collections.abc import Iterator

from ..cities import Cities
from ..figures import Figure, Finding
from ..load import CONNECTIONS, hammer
from ..process import chaise, empty_handler
from ..rows import reads, writes
from ..rows.trial import open_trial
from ..setup import Setup

RECORD_BYTES = 200


def sync_rate(setup: Setup) -> Figure:
    """Appends of about one document, each followed by `fdatasync`."""
    with tempfile.TemporaryFile(dir=setup.scratch, buffering=0) as file:
        count, start = 0, time.perf_counter()
        while (seconds := time.perf_counter() - start) < setup.seconds:
            file.write(b"x" * RECORD_BYTES)
            os.fdatasync(file.fileno())
            count += 1
    return Figure(count / seconds, "/s")


def run(setup: Setup) -> Iterator[Finding]:
    cities = Cities(setup.scale)
    with chaise(setup) as process, open_trial(process.server, cities, setup.seconds) as trial:
        by_cookie = trial.once(reads.read)
        with empty_handler() as empty:
            empty.server.credential = trial.server.credential
            requests = [reads.read_request(trial, doc) for doc in cities.keys]
            ceiling = hammer(empty.server, requests, CONNECTIONS, setup.seconds)
        yield Finding("read a document", by_cookie, ceiling, "an empty axum handler", 2 / 3)

        trial.server.credential = trial.server.basic_credential()
        yield Finding("read with basic auth", reads.read(trial), by_cookie, "with a cookie", 0.9)

        writer = trial.once(writes.lone_writer)
        yield Finding("a lone writer", writer, sync_rate(setup), "the disk's syncs", 0.5)

"""Memory and time to start, with the default config."""

import time
from collections.abc import Iterator

from ..cities import Cities
from ..compare import measure
from ..figures import Figure, Finding, expect
from ..memory import resident_mib, watch_peak
from ..process import Process, chaise
from ..rows import ROWS
from ..rows.trial import Trial
from ..setup import Setup

DB = "/cities"


def _at_rest(process: Process, state: str) -> Iterator[Finding]:
    yield Finding(f"time to ready, {state}", Figure(process.ready_seconds, "s"), at_most=0.5)
    time.sleep(1)
    yield Finding(f"idle memory, {state}", Figure(resident_mib(process.pid), "MiB"), at_most=40)


def run(setup: Setup) -> Iterator[Finding]:
    cities, data = Cities(setup.scale), setup.scratch / "footprint"
    with chaise(setup, data) as process:
        yield from _at_rest(process, "first start")
        process.server.json("PUT", DB)
        with watch_peak(process.pid) as peak:
            measure(Trial(process.server, DB, cities, setup.seconds), ROWS)
            yield Finding("peak memory through every row", Figure(peak(), "MiB"), at_most=400)
    with chaise(setup, data) as process:
        yield from _at_rest(process, "restart with the cities")
        info = process.server.json("GET", DB)
        count = info["doc_count"]
        expect(count >= len(cities), f"only {count} documents are left after a restart")
        size = Figure(info["sizes"]["file"] / 1e6, "MB")
        yield Finding("database on disk after the restart, without indexes", size)

"""10,000 databases, 10,000 open feeds and a steady writer, with the default config."""

import asyncio
import sys
import time
from array import array
from collections.abc import Iterator
from contextlib import closing

from bench.client import Request, Server, encode
from bench.figures import Figure, Finding, expect
from bench.load import in_parallel
from bench.memory import resident_mib
from bench.process import Process, chaise
from bench.setup import Setup

from .feed import Database, Feed
from .observe import SETTLE_SECONDS, expect_quiet_log, processor_seconds

DATABASES = 10_000
#: One database in this many has a view. Its feed follows the first database instead of its own,
#: so that one write there wakes a tenth of all feeds.
VIEW_SPACING = 10
WRITES_PER_SECOND = 50
#: One write in this many goes to the first database; the others go round.
SHARED_WRITE_SPACING = 500
CLIENTS = 16
#: Feeds that connect at the same moment.
CONNECTING_MAX = 500
CATCH_UP_SECONDS_MAX = 60
REPORT_SECONDS = 60
#: How far the peak of the last quarter may lie above that of the second. The first warms up.
GROWTH_PERCENT_MAX = 10
#: A shorter run is all warm-up, so its growth is not judged.
JUDGED_SECONDS_MIN = 600

DESIGN = {"views": {"all": {"map": "function (doc) { emit(doc.n) }", "reduce": "_count"}}}


def run(setup: Setup) -> Iterator[Finding]:
    count = max(round(DATABASES * setup.scale), VIEW_SPACING)
    databases = [Database(f"/crowd-{number}") for number in range(count)]
    data = setup.scratch / "data"
    with chaise(setup, data) as process:
        time.sleep(SETTLE_SECONDS)
        yield Finding("memory with no database", Figure(resident_mib(process.pid), "MiB"))
        _create(process.server, databases)
    with chaise(setup, data) as process:
        # A cookie would expire during the run.
        process.server.credential = process.server.basic_credential()
        yield Finding(f"start with {count:,} databases", Figure(process.ready_seconds, "s"))
        yield from _idle(process)
        yield from asyncio.run(_busy(process, databases, setup.seconds))
        expect_quiet_log(process)


def _create(server: Server, databases: list[Database]) -> None:
    in_parallel(server, [Request("PUT", each.path) for each in databases], CLIENTS)
    design = encode(DESIGN).encode()
    paths = [f"{each.path}/_design/d" for each in databases[::VIEW_SPACING]]
    in_parallel(server, [Request("PUT", path, design) for path in paths], CLIENTS)


def _idle(process: Process) -> Iterator[Finding]:
    time.sleep(SETTLE_SECONDS)
    before = processor_seconds(process)
    time.sleep(SETTLE_SECONDS)
    share = (processor_seconds(process) - before) / SETTLE_SECONDS
    yield Finding("memory while they are idle", Figure(resident_mib(process.pid), "MiB"))
    yield Finding("processor while they are idle", Figure(100 * share, "% of a core"))


async def _busy(process: Process, databases: list[Database], seconds: int) -> list[Finding]:
    delays = array("d")
    memory: list[float] = []
    followed = [each if n % VIEW_SPACING else databases[0] for n, each in enumerate(databases)]
    feeds = [Feed(process.server, database, delays) for database in followed]
    async with asyncio.TaskGroup() as group:
        tasks = []
        for start in range(0, len(feeds), CONNECTING_MAX):
            batch = feeds[start : start + CONNECTING_MAX]
            tasks += [group.create_task(feed.follow()) for feed in batch]
            for feed in batch:
                await feed.is_open.wait()
        tasks.append(group.create_task(_sample(process, memory, delays)))
        before = processor_seconds(process)
        writes = await _write(process.server, databases, seconds)
        share = (processor_seconds(process) - before) / seconds
        deadline = time.monotonic() + CATCH_UP_SECONDS_MAX
        while not all(feed.is_current for feed in feeds):
            expect(time.monotonic() < deadline, "a feed did not get its last change")
            await asyncio.sleep(0.1)
        for task in tasks:
            task.cancel()

    ordered = sorted(delays)
    median, p99 = (1000 * ordered[int(len(ordered) * rank)] for rank in (0.5, 0.99))
    peaks = [max(memory[len(memory) * n // 4 : len(memory) * (n + 1) // 4 + 1]) for n in range(4)]
    growth = max(100 * (peaks[3] / peaks[1] - 1), 0)
    growth_max = GROWTH_PERCENT_MAX if seconds >= JUDGED_SECONDS_MIN else None
    return [
        Finding(f"{writes:,} writes, to {len(feeds):,} feeds as", Figure(len(delays), "changes")),
        Finding("from a write's start to its change", Figure(median, "ms", p99)),
        Finding("processor", Figure(100 * share, "% of a core")),
        *(Finding(f"peak of quarter {n}", Figure(mib, "MiB")) for n, mib in enumerate(peaks, 1)),
        Finding("growth from quarter 2 to 4", Figure(growth, "%"), at_most=growth_max),
    ]


async def _write(server: Server, databases: list[Database], seconds: int) -> int:
    """Writes at a steady rate, reads each view after a write to it, and counts the writes."""
    start, writes, turn = time.monotonic(), 0, 0
    with closing(server.connect()) as connection:
        while time.monotonic() < start + seconds:
            turn += bool(writes % SHARED_WRITE_SPACING)
            index = turn % len(databases) if writes % SHARED_WRITE_SPACING else 0
            database, number = databases[index], len(databases[index].sent_at)
            body = encode({"n": number, "text": f"write {writes} " * 10}).encode()
            database.sent_at.append(time.monotonic())
            write = Request("PUT", f"{database.path}/{number}", body)
            await asyncio.to_thread(server.send, write, connection)
            if index % VIEW_SPACING == 0:
                query = Request.get(f"{database.path}/_design/d/_view/all")
                rows = (await asyncio.to_thread(server.ask, query))["rows"]
                expect(rows == [{"key": None, "value": number + 1}], f"{query.path} gave {rows}")
            writes += 1
            await asyncio.sleep(start + writes / WRITES_PER_SECOND - time.monotonic())
    return writes


async def _sample(process: Process, memory: list[float], delays: "array[float]") -> None:
    while True:
        memory.append(resident_mib(process.pid))
        if len(memory) % REPORT_SECONDS == 1:
            print(f"  {memory[-1]:.0f} MiB after {len(delays):,} changes", file=sys.stderr)
        await asyncio.sleep(1)

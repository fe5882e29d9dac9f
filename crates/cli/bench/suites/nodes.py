"""The log in PostgreSQL: its speed beside RocksDB's, and what work costs the primary."""

import secrets
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import cycle

from ..cities import Cities
from ..client import Request, encode
from ..compare import measure
from ..figures import Figure, Finding, expect
from ..load import CONNECTIONS, RANDOM_ID, in_parallel, run_wrk
from ..postgres import Postgres, database_of, find_programs, postgres, synchronous_standby
from ..process import Process, chaise, processor_seconds
from ..rows import ROWS, mango, reads, views, writes
from ..rows.trial import Trial, Work, open_trial
from ..setup import Setup

NODES = 3
UNCACHED_READS = 10_000
#: An open transaction costs more the longer it lasts, so its load is this many times the usual.
LONG_LOAD = 12
# A node only estimates the size of a database, so `primary` asks PostgreSQL.
COMPARED = {name: row for name, row in ROWS.items() if name != "disk"}


def backends(setup: Setup) -> Iterator[Finding]:
    cities = Cities(setup.scale)

    def run(storage: str) -> dict[str, Figure]:
        print("on PostgreSQL" if storage else "on RocksDB", file=sys.stderr)
        with (
            chaise(setup, storage=storage) as process,
            open_trial(process.server, cities, setup.seconds) as trial,
        ):
            return measure(trial, COMPARED)

    own = run("")
    with postgres(find_programs(), settings=[]) as instance:
        shared = run(instance.new_database())
    for name, row in COMPARED.items():
        yield Finding(row.label, shared[name], own[name], "on RocksDB")


def primary(setup: Setup) -> Iterator[Finding]:
    cities = Cities(setup.scale)
    with postgres(find_programs(), settings=[]) as instance, ExitStack() as stack:
        url = instance.new_database()
        nodes = [stack.enter_context(chaise(setup, storage=url)) for _ in range(NODES)]
        with open_trial(nodes[0].server, cities, setup.seconds) as trial:
            yield from _loading(instance, url, trial)
            yield from _reading(instance, trial)
            # No database is deleted meanwhile, since sweeping it would count as a cost of writing.
            yield from _writing(setup, instance, url, nodes, cities)


def _spent(instance: Postgres, work: Callable[[], float]) -> Figure:
    """The primary's processor time for each of the things that `work` counts."""
    before = processor_seconds(instance.pid)
    count = work()
    return Figure((processor_seconds(instance.pid) - before) / count * 1e6, "µs")


def _loading(instance: Postgres, url: str, trial: Trial) -> Iterator[Finding]:
    def sizes() -> list[int]:
        query = f"SELECT pg_database_size('{database_of(url)}'), pg_current_wal_lsn() - '0/0';"
        return [int(size) for size in instance.run(query)[0].split("|")]

    def load() -> float:
        trial.once(writes.bulk_load)
        return len(trial.cities)

    before = sizes()
    yield Finding("primary's time for a document of a bulk load", _spent(instance, load))
    for what, then, now in zip(["tables", "write-ahead log"], before, sizes(), strict=True):
        yield Finding(
            f"{what} for that document", Figure((now - then) / len(trial.cities), "bytes")
        )


def _reading(instance: Postgres, trial: Trial) -> Iterator[Finding]:
    def requests(work: Work) -> Callable[[], float]:
        return lambda: work(trial).value * trial.seconds

    def scan() -> float:
        trial.server.send(Request.get(f"{trial.db}/_all_docs", include_docs=True))
        return len(trial.cities)

    def first_reads() -> float:
        docs = trial.cities.docs[:UNCACHED_READS]
        in_parallel(trial.server, [reads.read_request(trial, doc) for doc in docs], writes.LOADERS)
        return len(docs)

    yield Finding("primary's time for a document of a scan", _spent(instance, scan))
    yield Finding(
        "primary's time for a read of a document, not cached", _spent(instance, first_reads)
    )
    for label, work in [
        ("a read of a document", reads.read),
        ("a view page of 25", views.page),
        ("a `_find` page of 25", mango.page),
    ]:
        # Once before, to build what it needs and to fill the node's cache.
        trial.once(work)
        yield Finding(f"primary's time for {label}, cached", _spent(instance, requests(work)))


def _writing(
    setup: Setup, instance: Postgres, url: str, nodes: Sequence[Process], cities: Cities
) -> Iterator[Finding]:
    body = encode({k: v for k, v in cities.keys[0].items() if k != "_id"}).encode()
    server = nodes[-1].server

    def write(through: int, databases: int, clients: int, seconds: int = setup.seconds) -> int:
        """Counts the writes that so many nodes take, with so many clients each."""

        def hammer(node: Process, path: str) -> int:
            requests = [Request("PUT", f"{path}/{RANDOM_ID}", body)]
            return run_wrk(node.server, requests, clients, seconds).requests

        paths = [f"/writes-{secrets.token_hex(6)}" for _ in range(databases)]
        for path in paths:
            server.json("PUT", path)
        with ThreadPoolExecutor(through) as pool:
            count = sum(pool.map(hammer, nodes[:through], cycle(paths)))
        stored = sum(server.json("GET", path)["doc_count"] for path in paths)
        expect(stored >= count, f"{count} writes were acknowledged, and {stored} are stored")
        return count

    def rate(label: str, count: int, seconds: int = setup.seconds) -> Finding:
        return Finding(f"single writes: {label}", Figure(count / seconds, "/s"))

    many = f"{CONNECTIONS} clients"
    for label, through, databases, clients in [
        ("1 node, 1 client", 1, 1, 1),
        (f"1 node, {many}", 1, 1, CONNECTIONS),
        (f"{NODES} nodes, {many} each, one database", NODES, 1, CONNECTIONS),
        (f"{NODES} nodes, {many} each, a database each", NODES, NODES, CONNECTIONS),
    ]:
        before = processor_seconds(instance.pid)
        count = write(through, databases, clients)
        spent = processor_seconds(instance.pid) - before
        yield rate(label, count)
        yield Finding("primary's time for each of those", Figure(spent / count * 1e6, "µs"))

    with synchronous_standby(instance):
        yield rate("1 node, 1 client, a synchronous standby", write(1, 1, 1))
        yield rate(f"1 node, {many}, a synchronous standby", write(1, 1, CONNECTIONS))

    long = setup.seconds * LONG_LOAD
    label = f"1 node, {many}, for {long} s"
    yield rate(label, write(1, 1, CONNECTIONS, long), long)
    with instance.snapshot_held(url):
        yield rate(f"{label}, beside an open transaction", write(1, 1, CONNECTIONS, long), long)

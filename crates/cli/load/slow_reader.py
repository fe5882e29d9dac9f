"""Answers of a million rows go to a client that reads them more slowly than they are made."""

import re
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial

from bench.client import Request, Server
from bench.figures import Finding, expect
from bench.process import chaise
from bench.setup import Setup

from .observe import added_memory

DOCUMENTS = 1_000_000
BATCH_DOCUMENTS = 5000
#: The reader first takes nothing for this long, which is enough to make the whole answer.
STALL_SECONDS = 5
BYTES_PER_SECOND = 20 << 20
PIECE_BYTES = 1 << 20
#: Each row of each answer has this once.
NUMBER = re.compile(rb'"n":(\d+),')

DESIGN = {
    "language": "jq",
    "views": {"by_number": {"map": "[.n, {n: .n, text: .text}]"}},
}


def run(setup: Setup) -> Iterator[Finding]:
    count = max(round(DOCUMENTS * setup.scale), 1)
    data = setup.scratch / "data"
    with chaise(setup, data) as process:
        _fill(process.server, count)
    answers = {
        "_all_docs": Request.get("/rows/_all_docs", include_docs=True),
        "_changes": Request.get("/rows/_changes", include_docs=True),
        "a view": Request.get("/rows/_design/d/_view/by_number"),
        "_find": Request.post("/rows/_find", {"selector": {"n": {"$gte": 0}}, "limit": count}),
    }
    for name, request in answers.items():
        # A new process each time, so that no answer finds memory left over from another.
        with chaise(setup, data) as process:
            read = partial(_read_slowly, process.server, request, count)
            yield added_memory(process, f"{count:,} rows of {name}", read)


def _fill(server: Server, count: int) -> None:
    server.json("PUT", "/rows")
    for start in range(0, count, BATCH_DOCUMENTS):
        numbers = range(start, min(start + BATCH_DOCUMENTS, count))
        documents = [{"_id": f"{n:08}", "n": n, "text": f"row {n} " * 10} for n in numbers]
        server.send(Request.post("/rows/_bulk_docs", {"docs": documents}))
    server.json("PUT", "/rows/_design/d", DESIGN)
    server.json("GET", "/rows/_design/d/_view/by_number?limit=1")


def _read_slowly(server: Server, request: Request, count: int) -> None:
    """Expects every row, in order."""
    headers = dict([server.credential, ("Content-Type", "application/json")])
    with closing(server.connect()) as connection:
        connection.request(request.method, request.path, request.body or None, headers)
        response = connection.getresponse()
        expect(response.status == 200, f"{request.path} gave {response.status}")
        time.sleep(STALL_SECONDS)
        seen, rest = 0, b""
        while piece := response.read(PIECE_BYTES):
            whole, brace, rest = (rest + piece).rpartition(b"}")
            numbers = list(map(int, NUMBER.findall(whole + brace)))
            expected = list(range(seen, seen + len(numbers)))
            expect(numbers == expected, f"{request.path} has a wrong row after {seen}")
            seen += len(numbers)
            time.sleep(len(piece) / BYTES_PER_SECOND)
        expect(seen == count, f"{request.path} has {seen} rows of {count}")

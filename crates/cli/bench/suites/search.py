"""Full-text search: indexing against bare tantivy, and queries against PostgreSQL."""

import json
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from ..client import Request, Server, encode
from ..corpus import Corpus, make_corpus
from ..figures import Figure, Finding, expect
from ..load import in_parallel
from ..memory import peak_mib
from ..postgres import Postgres, find_programs, postgres
from ..process import chaise
from ..setup import Setup, program

DOCUMENTS = 500_000
BATCH = 1000
ROUNDS = 300
POSTGRES_ROUNDS = 9
FUNCTION = "function (doc) { index('text', 'default', doc.text); index('double', 'n', doc.rank); }"


def run(setup: Setup) -> Iterator[Finding]:
    bare, programs = program("TANTIVY_BINARY"), find_programs()
    corpus = make_corpus(max(BATCH, round(DOCUMENTS * setup.scale)))
    with postgres(programs) as instance:
        their_score, their_field = _postgres_searches(instance, corpus)
    their_rate = _bare_indexing(bare, setup, corpus)

    with chaise(setup) as process, process.server.database() as database:
        server = process.server
        _load(server, database, corpus)
        # Before there is an index, whose updates would slow the writes.
        with server.database() as plain:
            alone = _latency(server, lambda n: [_write(plain, corpus, n)], _check_written)
        rate = _build(server, database, corpus)
        yield Finding("build a text index", rate, their_rate, "bare tantivy", at_least=0.5)

        for work, figure, theirs in [
            ("by score", _by_score(server, database, corpus), their_score),
            ("by a field", _by_field(server, database, corpus), their_field),
        ]:
            yield Finding(f"top ten and count, {work}", figure, theirs, "PostgreSQL", at_least=20)

        both = _latency(
            server,
            lambda n: [_write(database, corpus, n), _search(database, q=f"fresh{n}")],
            lambda n, answer: expect(_ids(answer) == [f"fresh{n}"], "a search missed a write"),
        )
        yield Finding("write, then search", both, alone, "the write alone", at_most=5)
        yield Finding("peak memory", Figure(peak_mib(process.pid), "MiB"), at_most=400)


def _load(server: Server, database: str, corpus: Corpus) -> None:
    documents = [{"_id": id, "rank": rank, "text": text} for id, rank, text in corpus.documents]
    batches = (documents[start : start + BATCH] for start in range(0, len(documents), BATCH))
    in_parallel(server, [Request.post(f"{database}/_bulk_docs", {"docs": b}) for b in batches], 2)


def _build(server: Server, database: str, corpus: Corpus) -> Figure:
    start = time.perf_counter()
    server.json("PUT", f"{database}/_design/text", {"nouveau": {"all": {"index": FUNCTION}}})
    total = server.ask(_search(database, q="*:*"))["total_hits"]
    seconds = time.perf_counter() - start
    expect(total == len(corpus.documents), f"the text index holds {total} documents")
    return Figure(total / seconds, "docs/s")


def _bare_indexing(bare: Path, setup: Setup, corpus: Corpus) -> Figure:
    with tempfile.TemporaryDirectory(dir=setup.scratch) as folder:
        documents, threads = Path(folder, "documents"), str(len(os.sched_getaffinity(0)))
        documents.write_text(corpus.tabbed())
        command = [str(bare), str(documents), folder, threads, corpus.term]
        seconds, total, holders = map(float, subprocess.check_output(command).split())
    is_whole = (total, holders) == (len(corpus.documents), len(corpus.repeats))
    expect(is_whole, "bare tantivy indexed other terms")
    return Figure(total / seconds, "docs/s")


def _by_score(server: Server, database: str, corpus: Corpus) -> Figure:
    best = sorted(corpus.weights.values(), reverse=True)[:10]

    def is_right(ids: list[str]) -> bool:
        # Weights are compared, because documents tie.
        pairs = zip((corpus.weights.get(id, 0) for id in ids), best, strict=False)
        return len(set(ids)) == len(best) and all(abs(a - b) < 1e-6 for a, b in pairs)

    return _top_ten(server, _search(database, q=corpus.term), corpus, is_right)


def _by_field(server: Server, database: str, corpus: Corpus) -> Figure:
    request = _search(database, q=corpus.term, sort="-n")
    return _top_ten(server, request, corpus, lambda ids: ids == corpus.highest)


def _top_ten(
    server: Server, request: Request, corpus: Corpus, is_right: Callable[[list[str]], bool]
) -> Figure:
    def check(_: int, answer: Any) -> None:
        expect(answer["total_hits"] == len(corpus.repeats), "a search gave a wrong count")
        expect(is_right(_ids(answer)), "a search gave a wrong top ten")

    return _as_rate(_latency(server, lambda _: [request], check))


def _postgres_searches(instance: Postgres, corpus: Corpus) -> tuple[Figure, Figure]:
    instance.run(
        "CREATE UNLOGGED TABLE loaded (id text, rank float8, text text);\n"
        f"COPY loaded FROM STDIN;\n{corpus.tabbed()}\\.\n"
        "CREATE UNLOGGED TABLE documents AS\n"
        "  SELECT id, rank, to_tsvector('simple', text) words FROM loaded;\n"
        "DROP TABLE loaded; CREATE INDEX ON documents USING gin (words); VACUUM ANALYZE documents;"
    )
    term = f"to_tsquery('simple', '{corpus.term}')"
    matches = f"FROM documents WHERE words @@ {term}"

    def measure(order: str, count: str, is_right: Callable[[list[str]], bool]) -> Figure:
        query = f"SELECT id, {count} {matches} ORDER BY {order} DESC LIMIT 10"
        rounds = list(instance.timed(query, 1 + POSTGRES_ROUNDS))
        for _, rows in rounds:
            totals = {int(total) for _, total in rows}
            expect(totals == {len(corpus.repeats)}, "PostgreSQL gave another count")
            expect(is_right([id for id, _ in rows]), "PostgreSQL gave another top ten")
        return _as_rate(Figure(statistics.median(taken for taken, _ in rounds[1:]), "ms"))

    def fastest(order: str, is_right: Callable[[list[str]], bool]) -> Figure:
        counts = ["count(*) OVER ()", f"(SELECT count(*) {matches})"]
        return max((measure(order, count, is_right) for count in counts), key=lambda f: f.value)

    # Its rank grows with the repeats of the term, and with nothing else.
    most = sorted(corpus.repeats.values(), reverse=True)[:10]
    return (
        fastest(f"ts_rank(words, {term})", lambda ids: list(map(corpus.repeats.get, ids)) == most),
        fastest("rank", lambda ids: ids == corpus.highest),
    )


def _latency(
    server: Server, requests_of: Callable[[int], list[Request]], check: Callable[[int, Any], None]
) -> Figure:
    """The median time of a round of requests from one client. The last answer is checked."""
    times = []
    with closing(server.connect()) as connection:
        for number in range(ROUNDS):
            requests = requests_of(number)
            start = time.perf_counter()
            bodies = [server.send(request, connection) for request in requests]
            times.append((time.perf_counter() - start) * 1000)
            check(number, json.loads(bodies[-1]))
    return Figure(statistics.median(times), "ms", statistics.quantiles(times, n=100)[-1])


def _as_rate(latency: Figure) -> Figure:
    return Figure(1000 / latency.value, "/s", latency.p99_ms)


def _search(database: str, **members: str) -> Request:
    return Request.post(f"{database}/_design/text/_nouveau/all", {"limit": 10, **members})


def _write(database: str, corpus: Corpus, number: int) -> Request:
    """A document with a word of its own: no text of the corpus has a digit."""
    _, rank, text = corpus.documents[number]
    body = encode({"rank": rank, "text": f"fresh{number} {text}"})
    return Request("PUT", f"{database}/fresh{number}", body.encode())


def _check_written(_: int, answer: Any) -> None:
    expect(answer.get("ok"), "a write failed")


def _ids(answer: Any) -> list[str]:
    return [hit["id"] for hit in answer["hits"]]

"""Rows that write documents, and the room that those take."""

import json

from ..client import Request, encode
from ..figures import Figure, expect
from ..load import CONNECTIONS, RANDOM_ID, in_parallel, run_wrk
from .trial import Trial

BATCH = 1000
LOADERS = 4


def bulk_load(trial: Trial) -> Figure:
    docs = trial.cities.docs
    requests = [
        Request.post(f"{trial.db}/_bulk_docs", {"docs": docs[start : start + BATCH]})
        for start in range(0, len(docs), BATCH)
    ]
    seconds, answers = in_parallel(trial.server, requests, LOADERS)
    saved = {each["id"] for answer in answers for each in json.loads(answer) if each.get("ok")}
    expect(saved == trial.cities.by_id.keys(), f"{len(saved)} of {len(docs)} documents were saved")
    expect(trial.server.json("GET", trial.db)["doc_count"] == len(docs), "doc_count is wrong")
    return Figure(len(docs) / seconds, "docs/s")


def disk(trial: Trial) -> Figure:
    trial.once(bulk_load)
    size = trial.server.json("GET", trial.db)["sizes"]["active"]
    expect(size > 0, "the database reports no size")
    return Figure(size / 1e6, "MB")


def many_writers(trial: Trial) -> Figure:
    return _single_writes(trial, CONNECTIONS)


def lone_writer(trial: Trial) -> Figure:
    return _single_writes(trial, 1)


def _single_writes(trial: Trial, clients: int) -> Figure:
    """Writes to a database of its own, so that other rows see the same data on every server."""
    server = trial.server
    bodies = {encode({k: v for k, v in doc.items() if k != "_id"}) for doc in trial.cities.keys}
    known = {frozenset(json.loads(body).items()) for body in bodies}
    with server.database() as db:
        requests = [Request("PUT", f"{db}/{RANDOM_ID}", body.encode()) for body in bodies]
        tally = run_wrk(server, requests, clients, trial.seconds)
        count = server.json("GET", db)["doc_count"]
        # Each client may have had one write under way when wrk stopped.
        expect(
            tally.requests <= count <= tally.requests + clients,
            f"{tally.requests} writes were acknowledged, and {count} are stored",
        )
        for row in server.ask(Request.get(f"{db}/_all_docs", include_docs=True, limit=100))["rows"]:
            members = frozenset(item for item in row["doc"].items() if item[0][0] != "_")
            expect(members in known, f"a document came back changed: {row['doc']}")
    return tally.figure

"""Rows that read documents without an index."""

import random
from bisect import bisect_left
from typing import Any

from ..cities import PAGE, Doc
from ..client import Request
from ..figures import Figure, expect
from .trial import Trial
from .writes import bulk_load

BULK_GET_SIZE = 100
BULK_GET_CLIENTS = 8
BULK_GET_BODIES = 500


def read_request(trial: Trial, doc: Doc) -> Request:
    return Request.get(f"{trial.db}/{doc['_id']}")


def read(trial: Trial) -> Figure:
    trial.once(bulk_load)
    return trial.rate(
        trial.cities.keys,
        lambda doc: read_request(trial, doc),
        lambda doc, answer: trial.cities.check_matches([answer], [doc]),
    )


def all_docs(trial: Trial) -> Figure:
    trial.once(bulk_load)

    def check(answer: Any) -> None:
        docs = [row["doc"] for row in answer["rows"] if row["id"][0] != "_"]
        expect([doc["_id"] for doc in docs] == trial.cities.sorted_ids, "_all_docs has wrong ids")
        for doc in docs:
            trial.cities.check_doc(doc)

    return trial.scan(Request.get(f"{trial.db}/_all_docs", include_docs=True), check)


def changes(trial: Trial) -> Figure:
    trial.once(bulk_load)

    def check(answer: Any) -> None:
        rows = [row for row in answer["results"] if row["id"][0] != "_"]
        expect(sorted(row["id"] for row in rows) == trial.cities.sorted_ids, "_changes is wrong")
        expect(all(row["changes"][0]["rev"][:2] == "1-" for row in rows), "a revision is wrong")

    return trial.scan(Request.get(f"{trial.db}/_changes"), check, "rows/s")


def bulk_get(trial: Trial) -> Figure:
    trial.once(bulk_load)
    chance = random.Random(2)

    def request(docs: list[Doc]) -> Request:
        return Request.post(f"{trial.db}/_bulk_get", {"docs": [{"id": d["_id"]} for d in docs]})

    def check(docs: list[Doc], answer: Any) -> None:
        trial.cities.check_matches([each["docs"][0]["ok"] for each in answer["results"]], docs)

    batches = [chance.sample(trial.cities.keys, BULK_GET_SIZE) for _ in range(BULK_GET_BODIES)]
    return trial.rate(batches, request, check, BULK_GET_CLIENTS)


def offset(trial: Trial) -> Figure:
    trial.once(bulk_load)
    ids = trial.cities.sorted_ids

    def request(doc: Doc) -> Request:
        return Request.get(f"{trial.db}/_all_docs", startkey=doc["_id"], limit=PAGE)

    def check(doc: Doc, answer: Any) -> None:
        place = bisect_left(ids, doc["_id"])
        # Design documents sort among the cities, between the ids from 9 and those from a.
        designs = answer["total_rows"] - len(ids) if doc["_id"] > "_" else 0
        expect(answer["offset"] == place + designs, f"the offset of {doc['_id']} is wrong")
        found = [row["id"] for row in answer["rows"] if row["id"][0] != "_"]
        expect(found and found == ids[place : place + len(found)], "a page has wrong ids")

    return trial.rate(trial.cities.keys, request, check)


def count(trial: Trial) -> Figure:
    trial.once(bulk_load)
    designs = len(trial.server.json("GET", f"{trial.db}/_design_docs")["rows"])
    total = len(trial.cities) + designs
    return trial.rate(
        [trial.db],
        Request.get,
        lambda _, answer: expect(answer["doc_count"] == total, "doc_count is wrong"),
    )

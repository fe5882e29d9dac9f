"""Rows of `_find` and its indexes."""

import re
import time
from contextlib import closing
from json import loads
from typing import Any

from ..cities import PAGE, Doc
from ..client import Request
from ..figures import Figure, expect
from .trial import Trial
from .writes import bulk_load

PLACES = "places"
THREE_COUNTRIES = ["IS", "LU", "NZ"]
PATTERN = "^San.*o$"
LATITUDES = {"$gt": 10, "$lt": 40}


def find(trial: Trial, **query: object) -> Request:
    return Request.post(f"{trial.db}/_find", query)


def indexed_docs(answer: Any) -> list[Doc]:
    """The documents of an answer that came from the index that the query named."""
    expect("was not used" not in answer.get("warning", ""), f"_find: {answer.get('warning')}")
    docs: list[Doc] = answer["docs"]
    return docs


def scan(trial: Trial) -> Figure:
    trial.once(bulk_load)
    cities, pattern = trial.cities, re.compile(PATTERN)
    expected = [
        doc
        for doc in cities.docs
        if LATITUDES["$gt"] < doc["lat"] < LATITUDES["$lt"] and pattern.search(doc["name"])
    ]
    selector = {"name": {"$regex": PATTERN}, "lat": LATITUDES}
    request = find(trial, selector=selector, limit=len(cities))
    return trial.scan(request, lambda answer: cities.check_matches(answer["docs"], expected))


def build_index(trial: Trial, name: str, index: object, selector: object) -> Figure:
    """Timed from the request that defines the index to the answer of a query that needs it."""
    trial.once(bulk_load)
    start = time.perf_counter()
    trial.server.json("POST", f"{trial.db}/_index", {"index": index, "ddoc": name, "name": name})
    answer = trial.server.ask(find(trial, selector=selector, use_index=name, limit=1))
    seconds = time.perf_counter() - start
    expect(len(indexed_docs(answer)) == 1, f"the index {name} is empty")
    info = trial.server.json("GET", f"{trial.db}/_design/{name}/_info")
    expect(info["view_index"]["sizes"]["external"] > 0, f"the index {name} was not built")
    return Figure(len(trial.cities) / seconds, "docs/s")


def build(trial: Trial) -> Figure:
    selector = {"country": "US", "name": {"$gt": None}}
    return build_index(trial, PLACES, {"fields": ["country", "name"]}, selector)


def page_request(trial: Trial, start: Doc, index: str, **options: object) -> Request:
    selector = {"country": start["country"], "name": {"$gte": start["name"]}}
    sort = ["country", "name"]
    return find(trial, selector=selector, sort=sort, limit=PAGE, use_index=index, **options)


def page(trial: Trial) -> Figure:
    trial.once(build)

    def check(start: Doc, answer: Any) -> None:
        docs = indexed_docs(answer)
        trial.cities.check_page(start, [doc["_id"] for doc in docs])
        for doc in docs:
            trial.cities.check_doc(doc)

    return trial.rate(trial.cities.page_starts, lambda doc: page_request(trial, doc, PLACES), check)


def any_of(trial: Trial) -> Figure:
    """One client and no wrk, because one answer can take longer than a whole run of wrk."""
    trial.once(build)
    cities = trial.cities
    selector = {"country": {"$in": THREE_COUNTRIES}, "name": {"$gt": None}}
    request = find(trial, selector=selector, use_index=PLACES, limit=len(cities))
    answers, count = set(), 0
    with closing(trial.server.connect()) as connection:
        start = time.perf_counter()
        while (seconds := time.perf_counter() - start) < trial.seconds:
            answers.add(trial.server.send(request, connection))
            count += 1
    expected = [doc for country in THREE_COUNTRIES for doc in cities.by_country.get(country, [])]
    for answer in answers:
        cities.check_matches(indexed_docs(loads(answer)), expected)
    return Figure(count / seconds, "/s")

"""What computed fields cost, and what a covering index saves."""

from collections.abc import Iterator
from typing import Any

from ..cities import PAGE, Cities, Doc
from ..figures import Figure, Finding, expect
from ..process import chaise
from ..rows import mango
from ..rows.trial import Trial, open_trial
from ..setup import Setup

FIELDS = ["_id", "name", "lat", "lng"]
COVERING = "covering"


def _jq_build(trial: Trial) -> Figure:
    index = {"fields": ["country", {"lower": {"$jq": ".name | ascii_downcase"}}]}
    figure = mango.build_index(trial, "lower", index, {"country": "US", "lower": {"$gt": None}})
    selector = {"country": "US", "lower": {"$gte": "s", "$lt": "t"}}
    request = mango.find(trial, selector=selector, use_index="lower", limit=len(trial.cities))
    found = {doc["_id"] for doc in mango.indexed_docs(trial.server.ask(request))}
    expected = {doc["_id"] for doc in trial.cities.by_country["US"] if doc["name"][0] == "S"}
    expect(expected and expected <= found, "the $jq index leaves documents out")
    return figure


def _pages(trial: Trial, index: str) -> Figure:
    cities = trial.cities
    probe = mango.page_request(
        trial, cities.page_starts[0], index, fields=FIELDS, execution_stats=True
    )
    examined = trial.server.ask(probe)["execution_stats"]["total_docs_examined"]
    expect(examined == (0 if index == COVERING else PAGE), f"{index} read {examined} documents")

    def check(start: Doc, answer: Any) -> None:
        docs = mango.indexed_docs(answer)
        cities.check_page(start, [doc["_id"] for doc in docs])
        for doc in docs:
            expect(doc == {key: cities.by_id[doc["_id"]][key] for key in FIELDS}, f"wrong: {doc}")

    return trial.rate(
        cities.page_starts, lambda doc: mango.page_request(trial, doc, index, fields=FIELDS), check
    )


def run(setup: Setup) -> Iterator[Finding]:
    cities = Cities(setup.scale)
    with chaise(setup) as process, open_trial(process.server, cities, setup.seconds) as trial:
        plain = trial.once(mango.build)
        yield Finding("build a `$jq` index", trial.once(_jq_build), plain, "a plain index", 1 / 3)

        uncovered = _pages(trial, mango.PLACES)
        index = {"fields": ["country", "name"], "include": ["lat", "lng"]}
        mango.build_index(trial, COVERING, index, {"country": "US", "name": {"$gt": None}})
        yield Finding("a covered page of 25", _pages(trial, COVERING), uncovered, "uncovered", 2)

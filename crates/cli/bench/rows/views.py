"""Rows of a JavaScript view."""

import math
import time
from functools import cache
from typing import Any

from ..cities import PAGE, Doc
from ..client import Request
from ..figures import Figure, expect
from .trial import Trial
from .writes import bulk_load

DESIGN = "_design/latitudes"
VIEW = {"map": "function (doc) { emit([doc.country, doc.name], doc.lat); }", "reduce": "_stats"}


def _query(trial: Trial, **parameters: object) -> Request:
    return Request.get(f"{trial.db}/{DESIGN}/_view/stats", **parameters)


def _stats(docs: list[Doc]) -> dict[str, float]:
    values = [doc["lat"] for doc in docs]
    return {
        "count": len(values),
        "sum": math.fsum(values),
        "sumsqr": math.fsum(value * value for value in values),
        "min": min(values),
        "max": max(values),
    }


def _check_stats(answer: Any, expected: dict[str, float]) -> None:
    found = answer["rows"][0]["value"]
    expect(
        all(math.isclose(found[key], value, abs_tol=1e-6) for key, value in expected.items()),
        f"_stats gave {found}, not {expected}",
    )


def build(trial: Trial) -> Figure:
    trial.once(bulk_load)
    start = time.perf_counter()
    trial.server.json("PUT", f"{trial.db}/{DESIGN}", {"views": {"stats": VIEW}})
    answer = trial.server.ask(_query(trial))
    seconds = time.perf_counter() - start
    _check_stats(answer, _stats(trial.cities.docs))
    return Figure(len(trial.cities) / seconds, "docs/s")


def page(trial: Trial) -> Figure:
    trial.once(build)
    cities = trial.cities

    def request(start: Doc) -> Request:
        return _query(trial, reduce=False, startkey=[start["country"], start["name"]], limit=PAGE)

    def check(start: Doc, answer: Any) -> None:
        expect(answer["total_rows"] == len(cities), "total_rows is wrong")
        cities.check_page(start, [row["id"] for row in answer["rows"]])
        for row in answer["rows"]:
            doc = cities.by_id[row["id"]]
            emitted = [doc["country"], doc["name"]], doc["lat"]
            expect((row["key"], row["value"]) == emitted, f"a row is wrong: {row}")

    return trial.rate(cities.page_starts, request, check)


def reduce(trial: Trial) -> Figure:
    trial.once(build)
    stats_of = cache(lambda country: _stats(trial.cities.by_country[country]))
    return trial.rate(
        [doc["country"] for doc in trial.cities.keys],
        lambda country: _query(trial, startkey=[country], endkey=[country, {}]),
        lambda country, answer: _check_stats(answer, stats_of(country)),
    )

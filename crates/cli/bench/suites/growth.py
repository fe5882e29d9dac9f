"""What ten times the data costs, and what an index build does to readers."""

from collections.abc import Iterator
from dataclasses import replace

from ..cities import Cities
from ..client import TIMEOUT_SECONDS
from ..compare import measure
from ..figures import Figure, Finding
from ..load import CONNECTIONS, run_wrk
from ..process import chaise
from ..rows import ROWS, Row, mango, reads
from ..rows.trial import Trial, open_trial
from ..setup import Setup

FACTOR = 10
#: Rows that go through every document, and the most that their time may grow.
WHOLE = ["bulk-load", "all-docs", "changes", "find-scan", "mango-build", "view-build"]
WHOLE_COST_MAX = 12
POINT = ["read", "find-page", "view-page", "reduce"]
POINT_COST_MAX = 2
BUSY_P99_MAX = 5

GROWING = {name: row for name, row in ROWS.items() if name in WHOLE + POINT} | {
    "offset": Row("an `_all_docs` page with its `offset`", reads.offset),
    "count": Row("count the documents", reads.count),
}


def _reads_during_build(trial: Trial) -> Figure:
    def build() -> None:
        selector = {"lng": {"$gt": None}, "name": {"$gt": None}}
        mango.build_index(trial, "busy", {"fields": ["lng", "name"]}, selector)

    requests = [reads.read_request(trial, doc) for doc in trial.cities.keys]
    return run_wrk(trial.server, requests, CONNECTIONS, TIMEOUT_SECONDS, during=build).figure


def _measure(setup: Setup, rows: dict[str, Row]) -> dict[str, Figure]:
    """Rows that go through every document are given as their time."""
    cities = Cities(setup.scale)
    with chaise(setup) as process, open_trial(process.server, cities, setup.seconds) as trial:
        figures = measure(trial, rows)
    return figures | {name: Figure(len(cities) / figures[name].value, "s") for name in WHOLE}


def run(setup: Setup) -> Iterator[Finding]:
    small = _measure(setup, GROWING)
    busy = {"busy-read": Row("p99 of reads during an index build", _reads_during_build)}
    large = _measure(replace(setup, scale=setup.scale * FACTOR), GROWING | busy)
    for name, row in GROWING.items():
        is_whole = name in WHOLE
        bound = WHOLE_COST_MAX if is_whole else POINT_COST_MAX
        yield Finding(
            row.label, large[name], small[name], "a tenth of the data", None, bound, not is_whole
        )
    during, quiet = (Figure(large[name].p99_ms or 0, "ms") for name in ("busy-read", "read"))
    yield Finding(busy["busy-read"].label, during, quiet, "no build", at_most=BUSY_P99_MAX)

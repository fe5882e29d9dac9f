"""One server with one database of cities, which rows share."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..cities import Cities
from ..client import Request, Server
from ..figures import Figure
from ..load import CONNECTIONS, hammer, repeat

Key = TypeVar("Key")
Work = Callable[["Trial"], Figure]

CHECKED_ANSWERS = 50
SETTLE_SECONDS_MAX = 15


@dataclass
class Trial:
    server: Server
    db: str
    cities: Cities
    seconds: int
    _done: dict[Work, Figure] = field(default_factory=dict)

    def once(self, work: Work) -> Figure:
        """Runs a row unless it has run. A row asks for those that it builds on in this way."""
        if work not in self._done:
            self.server.log_in()
            self._done[work] = work(self)
            self._settle()
        return self._done[work]

    def _settle(self) -> None:
        """Keeps a compaction that one row set off from slowing the next."""
        deadline = time.monotonic() + SETTLE_SECONDS_MAX
        while self.server.json("GET", "/_active_tasks") and time.monotonic() < deadline:
            time.sleep(0.2)

    def rate(
        self,
        keys: Sequence[Key],
        request: Callable[[Key], Request],
        check: Callable[[Key, Any], None],
        connections: int = CONNECTIONS,
    ) -> Figure:
        """Requests per second under wrk. Some answers are checked before, and others after."""

        def check_answers(sample: Sequence[Key]) -> None:
            for key in sample:
                check(key, self.server.ask(request(key)))

        check_answers(keys[: CHECKED_ANSWERS // 2])
        figure = hammer(self.server, [request(key) for key in keys], connections, self.seconds)
        check_answers(keys[-CHECKED_ANSWERS // 2 :])
        return figure

    def scan(self, request: Request, check: Callable[[Any], None], unit: str = "docs/s") -> Figure:
        """The rate of one request that goes through every document."""
        seconds = repeat(self.server, request, self.seconds, lambda body: check(json.loads(body)))
        return Figure(len(self.cities) / seconds, unit)


@contextmanager
def open_trial(server: Server, cities: Cities, seconds: int) -> Iterator[Trial]:
    server.log_in()
    with server.database() as db:
        yield Trial(server, db, cities, seconds)

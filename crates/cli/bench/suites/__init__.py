"""Measurements of Chaise alone. Each starts the servers that it needs."""

from collections.abc import Callable, Iterator

from ..figures import Finding
from ..setup import Setup
from . import computed, footprint, growth, limit, nodes, search

SUITES: dict[str, Callable[[Setup], Iterator[Finding]]] = {
    "limit": limit.run,
    "computed": computed.run,
    "footprint": footprint.run,
    "growth": growth.run,
    "search": search.run,
    "backends": nodes.backends,
    "primary": nodes.primary,
}

"""Runs the same rows on several servers, one server after another."""

import sys
from collections.abc import Mapping

from .cities import Cities
from .client import Server
from .figures import Figure, Finding
from .rows import ROWS, Row
from .rows.trial import Trial, open_trial
from .setup import Setup


def measure(trial: Trial, rows: Mapping[str, Row]) -> dict[str, Figure]:
    figures = {}
    for name, row in rows.items():
        print(f"  {name:<12} ", end="", file=sys.stderr, flush=True)
        figures[name] = trial.once(row.work)
        print(figures[name], file=sys.stderr)
    return figures


def describe(server: Server) -> str:
    """The product and its version, as the server gives them."""
    welcome = server.json("GET", "/")
    vendor = welcome["vendor"]
    name = "CouchDB" if "Apache" in vendor["name"] else vendor["name"]
    return f"{name} {vendor.get('version', welcome['version'])}"


def compare(setup: Setup, servers: list[Server], names: list[str]) -> list[Finding]:
    """The last of several servers is the baseline of the others."""
    cities = Cities(setup.scale)
    rows = {name: row for name, row in ROWS.items() if name in names}
    for server in servers:
        server.log_in()
    columns = []
    for server in servers:
        print(f"{describe(server)} at {server.address}, {len(cities):,} cities", file=sys.stderr)
        with open_trial(server, cities, setup.seconds) as trial:
            columns.append(measure(trial, rows))
    *subjects, baseline = columns
    if not subjects:
        return [Finding(row.label, baseline[name]) for name, row in rows.items()]
    against = describe(servers[-1])
    return [
        Finding(
            f"{row.label} ({server.address})" if len(subjects) > 1 else row.label,
            figures[name],
            baseline[name],
            against,
            row.at_least,
            row.at_most,
        )
        for name, row in rows.items()
        for server, figures in zip(servers, subjects, strict=False)
    ]

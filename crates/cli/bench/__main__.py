"""The command line."""

import gc
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from http.client import HTTPException
from pathlib import Path

from . import report, results
from .client import Server
from .compare import compare
from .figures import BenchError, Finding, expect
from .rows import ROWS
from .setup import ROOT, Setup
from .suites import SUITES
from .table import table


def _parse() -> Namespace:
    common = ArgumentParser(add_help=False)
    common.add_argument("--scale", type=float, default=1, help="share of the data (default: 1)")
    common.add_argument("--seconds", type=int, default=3, help="length of a load (default: 3)")
    common.add_argument("--save", type=Path, metavar="FILE", help="add the results to a JSON file")

    parser = ArgumentParser(prog="scripts/bench", description=f"See {report.PAGE}.")
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("compare", parents=[common], help="run the rows on servers")
    command.add_argument(
        "urls", nargs="+", metavar="URL", help="with an admin's password; the last is the baseline"
    )
    command.add_argument("--rows", default=",".join(ROWS), help="some of %(default)s")
    command = commands.add_parser("suite", parents=[common], help="start Chaise and measure it")
    command.add_argument("suites", nargs="+", choices=SUITES)
    command = commands.add_parser("report", help="write saved results into the docs")
    command.add_argument("file", type=Path)
    return parser.parse_args()


def _measure(options: Namespace, setup: Setup) -> None:
    def show(name: str, findings: list[Finding]) -> None:
        print(f"\n{table(findings, 'measured')}\n", flush=True)
        if options.save:
            results.save(options.save, name, setup, findings)

    if options.command == "suite":
        for name in options.suites:
            print(name, file=sys.stderr)
            show(name, list(SUITES[name](setup)))
        return
    rows = options.rows.split(",")
    for name in rows:
        expect(name in ROWS, f"there is no row {name!r}; choose from {', '.join(ROWS)}")
    show(report.COMPARISON, compare(setup, [Server(url) for url in options.urls], rows))


def main() -> None:
    options = _parse()
    # Collections would walk millions of documents, some of them while a clock runs.
    gc.disable()
    try:
        if options.command == "report":
            report.write(ROOT, results.load(options.file))
            return
        expect(options.scale > 0 and options.seconds > 0, "--scale and --seconds must be positive")
        with tempfile.TemporaryDirectory(prefix="chaise-bench-") as scratch:
            _measure(options, Setup(options.scale, options.seconds, Path(scratch)))
    except (BenchError, HTTPException, OSError) as error:
        sys.exit(f"error: {error}")


main()

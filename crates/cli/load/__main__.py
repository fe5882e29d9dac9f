"""Runs the named loads, each on a server of its own, and fails if one misses its bound."""

import argparse
import resource
import sys
import tempfile
from pathlib import Path

from bench.figures import BenchError
from bench.setup import Setup

from . import attachment, crowd, slow_reader

LOADS = {"attachment": attachment.run, "slow-reader": slow_reader.run, "crowd": crowd.run}


def main() -> int:
    parser = argparse.ArgumentParser(prog="load", description=__doc__)
    parser.add_argument("loads", nargs="*", metavar="LOAD", help=f"{', '.join(LOADS)}; or all")
    parser.add_argument("--scale", type=float, default=1, help="the share of the full size")
    parser.add_argument("--seconds", type=int, default=1200, help="how long the crowd stays")
    options = parser.parse_args()
    if unknown := set(options.loads) - set(LOADS):
        parser.error(f"no such load: {', '.join(sorted(unknown))}")
    _, files_max = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (files_max, files_max))

    is_met = True
    for name in options.loads or LOADS:
        with tempfile.TemporaryDirectory(prefix="chaise-load-") as scratch:
            for finding in LOADS[name](Setup(options.scale, options.seconds, Path(scratch))):
                missed = f", above {finding.at_most:g}" if finding.is_met is False else ""
                print(f"{name}: {finding.work}: {finding.figure}{missed}", flush=True)
                is_met &= not missed
    return 0 if is_met else 1


try:
    sys.exit(main())
except BenchError as error:
    sys.exit(f"error: {error}")

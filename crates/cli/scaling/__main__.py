"""Runs each job at its usual size and at ten times that, and fails if its cost grows faster."""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bench.figures import BenchError, rounded
from bench.memory import peak_mib, resident_mib
from bench.process import chaise
from bench.setup import Setup

from .jobs import JOBS, Job

FACTOR = 10
#: Sorting and caches may double the cost for each unit. A square would give a hundred.
GROWTH_MAX = 2 * FACTOR
#: Costs below these are lost in the server's background work and its buffers.
NOISE_MS = 10
NOISE_MIB = 8


@dataclass(frozen=True)
class Cost:
    ms: float
    mib: float

    def is_in_step_with(self, usual: "Cost") -> bool:
        ms_max, mib_max = (
            GROWTH_MAX * max(usual.ms, NOISE_MS),
            GROWTH_MAX * max(usual.mib, NOISE_MIB),
        )
        return self.ms <= ms_max and self.mib <= mib_max


def processor_ms(pid: int) -> float:
    """Unlike the wall clock, this hardly depends on what else the machine does."""
    clock = (~pid << 3) | 2  # What `clock_getcpuclockid` gives on Linux.
    return time.clock_gettime(clock) * 1000


def cost_of(pid: int, work: Callable[[], object]) -> Cost:
    Path(f"/proc/{pid}/clear_refs").write_text("5")  # Resets the peak.
    ms, mib = processor_ms(pid), resident_mib(pid)
    work()
    return Cost(processor_ms(pid) - ms, max(peak_mib(pid) - mib, 0))


def measure(setup: Setup, job: Job, size: int) -> dict[str, Cost]:
    with chaise(setup) as process, process.server.database() as db:
        return {name: cost_of(process.pid, work) for name, work in job(process.server, db, size)}


def main() -> int:
    parser = argparse.ArgumentParser(prog="scaling", description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"{', '.join(JOBS)}; or all")
    names = parser.parse_args().jobs or list(JOBS)
    if unknown := set(names) - set(JOBS):
        parser.error(f"no such job: {', '.join(sorted(unknown))}")

    print("| job | step | processor time, ms | added memory, MiB |\n|---|---|---|---|")
    too_fast = []
    for name in names:
        job, size = JOBS[name]
        with tempfile.TemporaryDirectory(prefix="chaise-scaling-") as scratch:
            setup = Setup(1, 0, Path(scratch))
            usual, large = measure(setup, job, size), measure(setup, job, size * FACTOR)
        title = f"{size:,} → {size * FACTOR:,} {name}"
        for step, cost in large.items():
            times = f"{rounded(usual[step].ms)} → {rounded(cost.ms)}"
            print(
                f"| {title} | {step} | {times} | {usual[step].mib:.0f} → {cost.mib:.0f} |",
                flush=True,
            )
            title = ""
            if not cost.is_in_step_with(usual[step]):
                too_fast.append(f"{name}: {step}")
    if too_fast:
        print(f"error: these grow faster than their jobs: {'; '.join(too_fast)}", file=sys.stderr)
    return 1 if too_fast else 0


try:
    sys.exit(main())
except BenchError as error:
    sys.exit(f"error: {error}")

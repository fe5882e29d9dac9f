"""What the loads read off a server's process. Needs Linux."""

import os
import re
import time
from collections.abc import Callable
from pathlib import Path

from bench.figures import Figure, Finding, expect
from bench.memory import peak_mib, resident_mib
from bench.process import Process

#: What one transfer of any size may add to the server's memory.
ADDED_MIB_MAX = 64
#: The work that follows a start ends within this time.
SETTLE_SECONDS = 3


def added_memory(process: Process, name: str, work: Callable[[], object]) -> Finding:
    """How far the resident memory rose during the work, by the kernel's own peak."""
    time.sleep(SETTLE_SECONDS)
    Path(f"/proc/{process.pid}/clear_refs").write_text("5")  # Resets the peak.
    before = resident_mib(process.pid)
    work()
    added = max(peak_mib(process.pid) - before, 0)
    expect_quiet_log(process)
    return Finding(f"memory added by {name}", Figure(added, "MiB"), at_most=ADDED_MIB_MAX)


def processor_seconds(process: Process) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def expect_quiet_log(process: Process) -> None:
    complaints = re.findall(r"^.*(?:WARN|ERROR|panicked).*$", process.log(), re.MULTILINE)
    expect(not complaints, f"the server logged {len(complaints)} problems: {complaints[:3]}")

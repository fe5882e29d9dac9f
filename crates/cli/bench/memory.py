"""The resident memory of a server together with its worker processes, from /proc."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

SAMPLE_SECONDS = 0.1


def _status_mib(pid: int, key: str) -> float:
    with suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text().splitlines():
            if line.startswith(key):
                return int(line.split()[1]) / 1024
    return 0


def _children(pid: int) -> Iterator[int]:
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                yield int(stat.parent.name)


def resident_mib(pid: int) -> float:
    return sum(_status_mib(each, "VmRSS") for each in [pid, *_children(pid)])


def peak_mib(pid: int) -> float:
    """The kernel's mark for the process alone."""
    return _status_mib(pid, "VmHWM")


@contextmanager
def watch_peak(pid: int) -> Iterator[Callable[[], float]]:
    """Gives a function for the peak so far, in MiB. The kernel's mark covers missed moments."""
    samples = [resident_mib(pid)]
    stop = threading.Event()

    def sample() -> None:
        while not stop.wait(SAMPLE_SECONDS):
            samples.append(resident_mib(pid))

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield lambda: max(*samples, _status_mib(pid, "VmHWM"))
    finally:
        stop.set()
        thread.join()

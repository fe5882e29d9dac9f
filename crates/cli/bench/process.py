"""Servers that the benchmark starts itself, on loopback."""

import os
import secrets
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from .client import Request, Server
from .figures import BenchError
from .setup import Setup, program

READY_SECONDS_MAX = 60


@dataclass(frozen=True)
class Process:
    pid: int
    server: Server
    #: From the start of the program to its first answer.
    ready_seconds: float
    #: What the program has printed so far.
    log: Callable[[], str]


@contextmanager
def chaise(setup: Setup, data: Path | None = None, storage: str = "") -> Iterator[Process]:
    """Chaise with its default config, logged in to. Without `data`, it starts empty."""
    with tempfile.TemporaryDirectory(dir=setup.scratch) as empty:
        port = free_port()
        command = [str(setup.binary), "serve", "--data", str(data or empty)]
        command += ["--storage", storage] if storage else []
        with _started([*command, "--bind", "127.0.0.1", "--port", str(port)], port) as process:
            process.server.log_in()
            yield process


@contextmanager
def empty_handler() -> Iterator[Process]:
    port = free_port()
    with _started([str(program("EMPTY_BINARY")), str(port)], port) as process:
        yield process


def processor_seconds(pid: int) -> float:
    """The processor time of a process and of its children, those that have ended included."""
    ticks = 0
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            fields = path.read_text().rpartition(")")[2].split()
            if pid in (int(path.parent.name), int(fields[1])):
                ticks += sum(map(int, fields[11:15]))
    return ticks / os.sysconf("SC_CLK_TCK")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


# One for the whole run, so that a data directory can be opened twice.
_PASSWORD = secrets.token_hex(16)


@contextmanager
def _started(command: list[str], port: int) -> Iterator[Process]:
    server = Server(f"http://admin:{_PASSWORD}@127.0.0.1:{port}")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("CHAISE", "COUCHDB"))}
    environment |= {"COUCHDB_USER": "admin", "COUCHDB_PASSWORD": _PASSWORD}
    with tempfile.TemporaryFile() as log:

        def printed() -> str:
            return os.pread(log.fileno(), os.fstat(log.fileno()).st_size, 0).decode()

        start = time.perf_counter()
        with subprocess.Popen(command, env=environment, stdout=log, stderr=log) as child:
            try:
                while not _is_up(server):
                    if child.poll() is not None or time.perf_counter() > start + READY_SECONDS_MAX:
                        raise BenchError(f"{command[0]} did not start: {printed()}")
                    time.sleep(0.002)
                yield Process(child.pid, server, time.perf_counter() - start, printed)
            finally:
                child.terminate()


def _is_up(server: Server) -> bool:
    # Without a password, whose hashing is no part of being ready.
    server.credential = "Accept", "application/json"
    with suppress(ConnectionError):
        server.send(Request.get("/_up"))
        return True
    return False

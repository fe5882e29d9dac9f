"""A throw-away PostgreSQL on loopback, driven through psql."""

import os
import pwd
import secrets
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .figures import expect
from .process import READY_SECONDS_MAX, free_port

# The tables and their indexes fit in memory.
SETTINGS = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "shared_buffers=1GB"]
#: For a run whose loading is not measured, and so need not be synced.
FOR_QUERIES = ["work_mem=64MB", "maintenance_work_mem=256MB", "jit=off", "fsync=off"]


@dataclass(frozen=True)
class Postgres:
    programs: Path
    #: How its clients connect.
    environment: dict[str, str]
    pid: int

    def new_database(self) -> str:
        """The URL of an empty database."""
        name = f"bench_{secrets.token_hex(6)}"
        self.run(f"CREATE DATABASE {name};")
        login = "{PGUSER}:{PGPASSWORD}@{PGHOST}:{PGPORT}".format_map(self.environment)
        return f"postgres://{login}/{name}"

    def run(self, script: str) -> list[str]:
        """The lines that a script prints."""
        command = self._psql()
        done = subprocess.run(
            command, input=script, env=self.environment, capture_output=True, text=True, check=False
        )
        expect(done.returncode == 0, f"psql failed: {done.stderr[:500]}")
        return done.stdout.splitlines()

    def timed(self, query: str, rounds: int) -> Iterator[tuple[float, list[list[str]]]]:
        """The milliseconds and rows of each round, in one session."""
        rows: list[list[str]] = []
        for line in self.run("\\timing on\n" + f"{query};\n" * rounds):
            if line.startswith("Time: "):
                yield float(line.split()[1]), rows
                rows = []
            else:
                rows.append(line.split("|"))

    @contextmanager
    def snapshot_held(self, url: str) -> Iterator[None]:
        """A transaction that stays open in a database, as that of pg_dump does."""
        command = [*self._psql(), database_of(url)]
        with subprocess.Popen(
            command, env=self.environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as psql:
            print("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1;", file=psql.stdin, flush=True)
            expect(psql.stdout and psql.stdout.readline(), "psql could not begin a transaction")
            yield

    def is_ready(self) -> bool:
        command = [str(self.programs / "pg_isready"), "-q"]
        return subprocess.run(command, env=self.environment, check=False).returncode == 0

    def _psql(self) -> list[str]:
        return [str(self.programs / "psql"), "-XqAt", "-v", "ON_ERROR_STOP=1"]


def database_of(url: str) -> str:
    return url.rpartition("/")[2]


def find_programs() -> Path:
    """The folder in POSTGRES_BIN, or else that of the newest version that Debian has installed."""
    if given := os.environ.get("POSTGRES_BIN"):
        return Path(given)
    found = [path.parent for path in Path("/usr/lib/postgresql").glob("*/bin/initdb")]
    expect(found, "install PostgreSQL, or name the folder of its programs in POSTGRES_BIN")
    return max(found, key=lambda path: float(path.parent.name))


@contextmanager
def postgres(programs: Path, settings: Sequence[str] = FOR_QUERIES) -> Iterator[Postgres]:
    password = secrets.token_hex(16)
    with _home() as options:
        Path(options["cwd"], "password").write_text(password)
        Path(options["cwd"], "password").chmod(0o644)
        create = [str(programs / "initdb"), "-D", "data", "-N", "--no-locale", "-E", "UTF8"]
        login = ["-U", "postgres", "-A", "scram-sha-256", "--pwfile", "password"]
        subprocess.run([*create, *login], check=True, **options)
        with _running(programs, password, settings, options) as instance:
            yield instance


@contextmanager
def synchronous_standby(primary: Postgres) -> Iterator[None]:
    """Meanwhile every commit of the primary waits for a copy of it."""

    def wait_for(names: str, states: list[str]) -> None:
        primary.run(f"ALTER SYSTEM SET synchronous_standby_names = '{names}';")
        primary.run("SELECT pg_reload_conf();")
        query = "SELECT sync_state FROM pg_stat_replication WHERE state = 'streaming';"
        _wait(lambda: primary.run(query) == states, "the standby did not connect")

    with _home() as options:
        copy = [str(primary.programs / "pg_basebackup"), "-D", "data", "-R", "-c", "fast"]
        as_client: dict[str, Any] = options | {"env": primary.environment}
        subprocess.run(copy, check=True, **as_client)
        with _running(primary.programs, primary.environment["PGPASSWORD"], [], options):
            wait_for("*", ["sync"])
            yield
            wait_for("", ["async"])


@contextmanager
def _home() -> Iterator[dict[str, Any]]:
    """A private folder, as the options that run a program of PostgreSQL in it."""
    # Not in the run's scratch folder, which another user cannot enter.
    with tempfile.TemporaryDirectory(prefix="chaise-bench-") as folder:
        options: dict[str, Any] = {"cwd": folder, "env": {}, "stdout": subprocess.DEVNULL}
        if os.getuid() == 0:
            # It refuses to run as root, and its package makes a user for it.
            user = pwd.getpwnam("postgres")
            options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
            os.chown(folder, user.pw_uid, user.pw_gid)
        yield options


@contextmanager
def _running(
    programs: Path, password: str, settings: Sequence[str], options: dict[str, Any]
) -> Iterator[Postgres]:
    port = str(free_port())
    client = {"PGHOST": "127.0.0.1", "PGPORT": port, "PGUSER": "postgres", "PGPASSWORD": password}
    command = [str(programs / "postgres"), "-D", "data", "-p", port]
    command += [f"--{setting}" for setting in [*SETTINGS, *settings]]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as child:
        instance = Postgres(programs, client, child.pid)
        try:
            failure = "PostgreSQL did not start"
            _wait(lambda: instance.is_ready() or child.poll() is not None, failure)
            expect(child.poll() is None, failure)
            yield instance
        finally:
            child.send_signal(signal.SIGQUIT)


def _wait(is_done: Callable[[], bool], failure: str) -> None:
    deadline = time.monotonic() + READY_SECONDS_MAX
    while not is_done():
        expect(time.monotonic() < deadline, failure)
        time.sleep(0.05)

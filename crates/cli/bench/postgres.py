"""A throw-away PostgreSQL on loopback, driven through psql."""

import os
import pwd
import secrets
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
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
        command = [str(self.programs / "psql"), "-XqAt", "-v", "ON_ERROR_STOP=1"]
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

    def is_ready(self) -> bool:
        command = [str(self.programs / "pg_isready"), "-q"]
        return subprocess.run(command, env=self.environment, check=False).returncode == 0


def find_programs() -> Path:
    """The folder in POSTGRES_BIN, or else that of the newest version that Debian has installed."""
    if given := os.environ.get("POSTGRES_BIN"):
        return Path(given)
    found = [path.parent for path in Path("/usr/lib/postgresql").glob("*/bin/initdb")]
    expect(found, "install PostgreSQL, or name the folder of its programs in POSTGRES_BIN")
    return max(found, key=lambda path: float(path.parent.name))


@contextmanager
def postgres(programs: Path, settings: Sequence[str] = FOR_QUERIES) -> Iterator[Postgres]:
    # Not in the run's scratch folder, which another user cannot enter.
    with tempfile.TemporaryDirectory(prefix="chaise-bench-") as folder:
        options: dict[str, Any] = {"cwd": folder, "env": {}, "stdout": subprocess.DEVNULL}
        password, port = secrets.token_hex(16), str(free_port())
        Path(folder, "password").write_text(password)
        if os.getuid() == 0:
            # It refuses to run as root, and its package makes a user for it.
            user = pwd.getpwnam("postgres")
            options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
            for path in (Path(folder), Path(folder, "password")):
                os.chown(path, user.pw_uid, user.pw_gid)
        create = [str(programs / "initdb"), "-D", "data", "-N", "--no-locale", "-E", "UTF8"]
        login = ["-U", "postgres", "-A", "scram-sha-256", "--pwfile", "password"]
        subprocess.run([*create, *login], check=True, **options)

        client = {"PGHOST": "127.0.0.1", "PGPORT": port, "PGUSER": "postgres"}
        command = [str(programs / "postgres"), "-D", "data", "-p", port]
        command += [f"--{setting}" for setting in [*SETTINGS, *settings]]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as child:
            instance = Postgres(programs, client | {"PGPASSWORD": password}, child.pid)
            try:
                deadline = time.monotonic() + READY_SECONDS_MAX
                while not instance.is_ready():
                    is_starting = child.poll() is None and time.monotonic() < deadline
                    expect(is_starting, "PostgreSQL did not start")
                    time.sleep(0.05)
                yield instance
            finally:
                child.send_signal(signal.SIGQUIT)

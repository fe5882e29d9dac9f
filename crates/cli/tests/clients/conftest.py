"""Runs the binary that CHAISE_BINARY names, on a free port and in a directory of its own."""

import os
import re
import subprocess
import time

import pytest

# Only a hang takes this long, even on a busy machine.
PATIENCE_SECONDS = 120


@pytest.fixture(scope="module")
def origin(tmp_path_factory):
    """The URL of a running server whose admin is admin:secret."""
    binary = os.environ.get("CHAISE_BINARY")
    assert binary, "set CHAISE_BINARY to the path of the server, or run scripts/test"
    directory = tmp_path_factory.mktemp("chaise")
    log = directory / "server.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            [binary, "serve", "--data", directory / "data", "--port", "0"],
            env={"COUCHDB_USER": "admin", "COUCHDB_PASSWORD": "secret"},
            stderr=output,
        )
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (listening := re.search(r"listening on (http://\S+)\n", log.read_text())):
            assert server.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.025)
        # Both clients would send even a loopback request to the environment's proxy.
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("no_proxy", "127.0.0.1")
            yield listening[1]
    finally:
        server.kill()
        server.wait()
    assert "panicked at" not in log.read_text()


@pytest.fixture(scope="module")
def people():
    """Documents in order of id. Ages repeat, so that pages end among equal keys."""
    return [{"_id": f"person:{n:04}", "age": 20 + n * 7 % 10} for n in range(47)]


@pytest.fixture(scope="module")
def ids_by_age(people):
    """The ids of `people` in the order of an index on age."""
    return [person["_id"] for person in sorted(people, key=lambda person: person["age"])]

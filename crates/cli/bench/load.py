"""Ways to put a server under load. None of them parses an answer while its clock runs."""

import json
import random
import signal
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from .client import TIMEOUT_SECONDS, Request, Server
from .figures import Figure, expect

#: In the path of a request for wrk, this becomes a new id each time.
RANDOM_ID = "@RANDOM_ID@"
CONNECTIONS = 32
SCRIPT = Path(__file__).with_name("load.lua")
REPEATS_MAX = 5
#: Downloads go to memory where they can, so that the disk does not slow the client.
DOWNLOADS = "/dev/shm" if Path("/dev/shm").is_dir() else None


@dataclass(frozen=True)
class Tally:
    requests: int
    figure: Figure


def run_wrk(
    server: Server,
    requests: Sequence[Request],
    connections: int,
    seconds: int,
    during: Callable[[], object] | None = None,
) -> Tally:
    """Sends the requests in random order, for `seconds` or until `during` returns."""
    with tempfile.NamedTemporaryFile() as file:
        file.write("\t".join(server.credential).encode() + b"\n")
        file.writelines(f"{r.method}\t{r.path}\t".encode() + r.body + b"\n" for r in requests)
        file.flush()
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "60s"]
        command += ["-s", str(SCRIPT), f"http://{server.address}"]
        command += ["--", file.name, str(random.getrandbits(31))]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as wrk:
            if during is not None:
                try:
                    _wait_until_connected(wrk)
                    during()
                finally:
                    wrk.send_signal(signal.SIGINT)
            output = wrk.communicate()[0]
    expect(wrk.returncode == 0, f"wrk failed: {output}")
    summary = json.loads(output.splitlines()[-1])
    expect(not summary["refused"] and not summary["broken"], f"wrk saw errors: {summary}")
    expect(summary["requests"], "no request was answered in time; raise --seconds")
    rate = summary["requests"] / summary["micros"] * 1e6
    return Tally(summary["requests"], Figure(rate, "/s", summary["p99_micros"] / 1000))


def _wait_until_connected(wrk: "subprocess.Popen[str]") -> None:
    """wrk starts its one thread once it has read the requests."""
    while wrk.poll() is None and len(list(Path(f"/proc/{wrk.pid}/task").iterdir())) < 2:
        time.sleep(0.005)


def hammer(server: Server, requests: Sequence[Request], connections: int, seconds: int) -> Figure:
    return run_wrk(server, requests, connections, seconds).figure


def in_parallel(
    server: Server, requests: Sequence[Request], clients: int
) -> tuple[float, list[bytes]]:
    """Sends each request once. Gives the seconds taken, and the answers in no fixed order."""

    def send_share(client: int) -> list[bytes]:
        with closing(server.connect()) as connection:
            return [server.send(request, connection) for request in requests[client::clients]]

    with ThreadPoolExecutor(clients) as pool:
        start = time.perf_counter()
        shares = list(pool.map(send_share, range(clients)))
        seconds = time.perf_counter() - start
    return seconds, [body for share in shares for body in share]


def download(server: Server, request: Request) -> tuple[float, bytes]:
    """The seconds that curl takes for one request, and the answer."""
    with tempfile.NamedTemporaryFile(dir=DOWNLOADS) as file:
        command = ["curl", "-q", "-fsSg", "--noproxy", "*", "-m", str(TIMEOUT_SECONDS)]
        command += ["-H", "@-", "-o", file.name, "-w", "%{time_total}", "-X", request.method]
        if request.body:
            command += ["-H", "Content-Type: application/json", "--data-raw", request.body.decode()]
        command.append(f"http://{server.address}{request.path}")
        header = ": ".join(server.credential)
        curl = subprocess.run(command, input=header, capture_output=True, text=True)
        expect(curl.returncode == 0, f"{request.path}: {curl.stderr}")
        return float(curl.stdout), file.read()


def repeat(
    server: Server, request: Request, seconds: float, check: Callable[[bytes], None]
) -> float:
    """The median time of a long request, sent again until `seconds` have been spent on it."""
    times: list[float] = []
    checked = None
    while len(times) < REPEATS_MAX and sum(times) < seconds:
        taken, body = download(server, request)
        times.append(taken)
        if body != checked:
            check(body)
            checked = body
    return statistics.median(times)

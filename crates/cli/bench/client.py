"""A small HTTP client for one server, logged in with a cookie."""

import base64
import json
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from typing import Any
from urllib.parse import quote, unquote, urlencode, urlsplit

from .figures import expect

TIMEOUT_SECONDS = 900


def encode(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    body: bytes = b""

    @staticmethod
    def get(path: str, **parameters: object) -> "Request":
        """The parameters are sent as JSON."""
        query = urlencode({key: encode(each) for key, each in parameters.items()}, quote_via=quote)
        return Request("GET", f"{path}?{query}" if query else path)

    @staticmethod
    def post(path: str, body: object) -> "Request":
        return Request("POST", path, encode(body).encode())


class Server:
    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        expect(
            parts.scheme == "http" and parts.hostname and parts.password and parts.path in "/",
            "a server's URL must have the form http://ADMIN:PASSWORD@HOST:PORT",
        )
        self.address = parts.netloc.rpartition("@")[2]
        self._name = unquote(parts.username or "")
        self._password = unquote(parts.password or "")
        #: The header that says who is asking.
        self.credential = self.basic_credential()

    def basic_credential(self) -> tuple[str, str]:
        pair = base64.b64encode(f"{self._name}:{self._password}".encode()).decode()
        return "Authorization", f"Basic {pair}"

    def log_in(self) -> None:
        """Takes a new cookie. One lasts ten minutes by default."""
        body = encode({"name": self._name, "password": self._password}).encode()
        with closing(self.connect()) as connection:
            connection.request("POST", "/_session", body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            expect(response.status == 200, f"{self.address} refused the login: {response.status}")
            self.credential = "Cookie", response.headers["Set-Cookie"].partition(";")[0]

    def connect(self) -> HTTPConnection:
        return HTTPConnection(self.address, timeout=TIMEOUT_SECONDS)

    def send(self, request: Request, connection: HTTPConnection | None = None) -> bytes:
        """The body of the answer, which must be a success."""
        if connection is None:
            with closing(self.connect()) as fresh:
                return self.send(request, fresh)
        headers = dict([self.credential, ("Content-Type", "application/json")])
        connection.request(request.method, request.path, request.body or None, headers)
        response = connection.getresponse()
        body = response.read()
        # 202 would mean that a write is not yet on disk.
        expect(
            response.status in (200, 201) or (response.status == 202 and not request.body),
            f"{request.method} {request.path} gave {response.status}: {body[:200]!r}",
        )
        return body

    def ask(self, request: Request) -> Any:
        return json.loads(self.send(request))

    def json(self, method: str, path: str, body: object = None) -> Any:
        return self.ask(Request(method, path, b"" if body is None else encode(body).encode()))

    @contextmanager
    def database(self) -> Iterator[str]:
        """The path of a new database, which is deleted afterwards."""
        path = f"/bench-{uuid.uuid4().hex[:12]}"
        self.json("PUT", path)
        try:
            yield path
        finally:
            self.log_in()
            self.json("DELETE", path)

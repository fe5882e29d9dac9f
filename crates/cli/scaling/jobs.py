"""The jobs. Each prepares a database, and yields the steps to measure by name."""

import hashlib
from collections.abc import Callable, Iterator
from typing import Any

from bench.client import Request, Server
from bench.figures import expect

Step = tuple[str, Callable[[], object]]
Job = Callable[[Server, str, int], Iterator[Step]]


def digest(number: int) -> str:
    return hashlib.md5(str(number).encode()).hexdigest()


def step(name: str, server: Server, request: Request, mark: str, count: int) -> Step:
    """One request, whose answer must hold `mark` at least `count` times, and no error."""

    def work() -> None:
        answer = server.send(request)
        is_right = answer.count(mark.encode()) >= count and b'"error"' not in answer
        expect(is_right, f"{name} gave {answer[:200]!r}")

    return name, work


def replicate(db: str, documents: list[Any]) -> Request:
    return Request.post(f"{db}/_bulk_docs", {"new_edits": False, "docs": documents})


def copy(server: Server, db: str, count: int) -> Step:
    request = Request.post(
        "/_replicate", {"source": db[1:], "target": "copy", "create_target": True}
    )
    return step("replicate", server, request, f'"docs_written":{count}', 1)


def conflicts(server: Server, db: str, size: int) -> Iterator[Step]:
    revisions = [f"1-{digest(number)}" for number in range(size)]
    leaves = [{"_id": "a", "_rev": each} for each in revisions]
    yield step("write", server, replicate(db, leaves), "[]", 1)
    yield step("`open_revs=all`", server, Request("GET", f"{db}/a?open_revs=all"), '"_rev"', size)
    wanted = {"docs": [{"id": "a", "rev": each} for each in revisions]}
    request = Request.post(f"{db}/_bulk_get?revs=true&latest=true", wanted)
    yield step("`_bulk_get`", server, request, '"ok"', size)
    yield copy(server, db, size)
    server.json("PUT", f"{db}/_design/d", {"validate_doc_update": "function () {}"})
    request = Request.post(
        f"{db}/_bulk_docs", {"docs": [it | {"_deleted": True} for it in leaves[1:]]}
    )
    yield step("resolve, with validation", server, request, '"ok"', size - 1)


def revisions(server: Server, db: str, size: int) -> Iterator[Step]:
    server.json("PUT", f"{db}/_revs_limit", size + 1)
    ids = [digest(number) for number in range(size)]
    chain = [
        {"_id": "a", "_revisions": {"start": at + 1, "ids": ids[max(at - 1, 0) : at + 1][::-1]}}
        for at in range(size)
    ]
    yield step("write", server, replicate(db, chain), "[]", 1)
    yield step("`revs_info`", server, Request.get(f"{db}/a", revs_info=True), "available", size)
    unknown = {"a": [f"{at + 1}-{digest(-at - 1)}" for at in range(size)]}
    yield step("`_revs_diff`", server, Request.post(f"{db}/_revs_diff", unknown), "-", size)
    yield copy(server, db, 1)
    edit = Request.post(db, {"_id": "a", "_rev": f"{size}-{ids[-1]}"})
    yield step("one more edit", server, edit, f'"{size + 1}-', 1)


def documents(server: Server, db: str, size: int) -> Iterator[Step]:
    ids = [digest(number) for number in range(size)]
    body = {"docs": [{"_id": each, "n": number} for number, each in enumerate(ids)]}
    yield step("`_bulk_docs`", server, Request.post(f"{db}/_bulk_docs", body), '"ok"', size)
    request = Request.post(f"{db}/_all_docs", {"keys": ids, "include_docs": True})
    yield step("`_all_docs` with as many keys", server, request, '"_rev"', size)
    request = Request.post(f"{db}/_changes?filter=_doc_ids", {"doc_ids": ids})
    yield step("`_changes` with as many ids", server, request, '"seq"', size)
    query = {"selector": {"n": {"$in": list(range(size))}}, "limit": size}
    request = Request.post(f"{db}/_find", query)
    yield step("`$in` with as many values", server, request, '"_rev"', size)


def members(server: Server, db: str, size: int) -> Iterator[Step]:
    body = {"_id": "a"} | {digest(number)[:12]: number for number in range(size)}
    yield step("write one document", server, Request.post(db, body), '"ok"', 1)
    each = "function (doc) { for (var name in doc) %s }"
    views = {"v": {"map": each % "emit(name)", "reduce": "_count"}}
    server.json("PUT", f"{db}/_design/v", {"views": views, "autoupdate": False})
    request = Request.get(f"{db}/_design/v/_view/v", reduce=False)
    yield step("a view row for each", server, request, '"key"', size)
    indexes = {"i": {"index": each % "index('default', name)"}}
    server.json("PUT", f"{db}/_design/s", {"indexes": indexes, "autoupdate": False})
    request = Request("GET", f"{db}/_design/s/_search/i?q=*:*")
    yield step("a text value for each", server, request, '"id":"a"', 1)


def attachments(server: Server, db: str, size: int) -> Iterator[Step]:
    files = {f"f{n}": {"content_type": "text/plain", "data": digest(n)} for n in range(size)}
    request = Request.post(db, {"_id": "a", "_attachments": files})
    yield step("write one document", server, request, '"ok"', 1)
    request = Request.post(db, server.json("GET", f"{db}/a"))
    yield step("edit it", server, request, '"ok"', 1)
    yield copy(server, db, 1)


#: Each job with its usual size.
JOBS: dict[str, tuple[Job, int]] = {
    "conflicts": (conflicts, 1000),
    "revisions": (revisions, 10_000),
    "documents": (documents, 10_000),
    "members": (members, 10_000),
    "attachments": (attachments, 1000),
}

"""The rows of the comparison, in the order in which they run."""

from dataclasses import dataclass

from . import mango, reads, views, writes
from .trial import Work


@dataclass(frozen=True)
class Row:
    label: str
    work: Work
    #: Bounds on Chaise's figure over CouchDB's.
    at_least: float | None = None
    at_most: float | None = None


ROWS = {
    "bulk-load": Row("bulk load, batches of 1,000, 4 clients", writes.bulk_load, 25),
    "disk": Row("database on disk, before indexes", writes.disk, at_most=1 / 3),
    "write-32": Row("single synced writes, 32 clients", writes.many_writers, 10),
    "write-1": Row("single synced writes, 1 client", writes.lone_writer, 8),
    "read": Row("read a document", reads.read, 15),
    "all-docs": Row("`_all_docs?include_docs=true`, whole", reads.all_docs, 50),
    "changes": Row("`_changes`, whole", reads.changes, 30),
    "bulk-get": Row("`_bulk_get` of 100, 8 clients", reads.bulk_get, 15),
    "find-scan": Row("`_find` with no index", mango.scan, 50),
    "mango-build": Row("build a Mango index on two fields", mango.build, 50),
    "find-page": Row("`_find`, a sorted page of 25", mango.page, 30),
    "find-in": Row("`_find`, `$in` of three countries", mango.any_of, 1000),
    "view-build": Row("build a JavaScript view with `_stats`", views.build, 25),
    "view-page": Row("a view page of 25", views.page, 15),
    "reduce": Row("a reduce over one country's range", views.reduce, 15),
}

"""Python's `cloudant`. Given a URL and a password, it talks to that server alone."""

import pytest
from cloudant.client import Cloudant
from cloudant.design_document import DesignDocument
from cloudant.document import Document
from cloudant.error import CloudantClientException
from cloudant.query import Query
from cloudant.result import QueryResult, Result, ResultByKey
from requests import HTTPError

from conftest import PATIENCE_SECONDS


@pytest.fixture(scope="module")
def client(origin):
    client = Cloudant("admin", "secret", url=origin, connect=True, timeout=PATIENCE_SECONDS)
    yield client
    client.disconnect()


@pytest.fixture(scope="module")
def database(client, people):
    database = client.create_database("people")
    database.bulk_docs(people)
    with DesignDocument(database, "people") as design:
        design.add_view("by_age", "function (doc) { emit(doc.age, 1) }", "_sum")
    database.create_query_index(fields=["age"])
    return database


def ids(rows):
    return [row.get("id") or row["_id"] for row in rows]


def test_sessions_and_databases(client):
    assert client.session()["userCtx"]["name"] == "admin"
    client.create_database("a/b")
    assert "a/b" in client.all_dbs()
    with pytest.raises(CloudantClientException):
        client.create_database("a/b", throw_on_exists=True)
    client.delete_database("a/b")
    assert "a/b" not in client.all_dbs()


def test_a_document_and_its_attachment(client):
    notes = client.create_database("notes")
    note = notes.create_document({"_id": "a/b é", "n": 1})
    with Document(notes, "a/b é") as edited:
        edited["n"] = 2
    with pytest.raises(HTTPError, match="409"):
        note.save()
    note.put_attachment("a.bin", "image/png", bytes(range(256)))
    assert note.get_attachment("a.bin") == bytes(range(256))
    assert note["n"] == 2
    note.delete()
    assert not note.exists()


def test_all_docs_slices_and_iterates(database, people):
    result = Result(database.all_docs, startkey="person:", page_size=10)
    assert ids(result[5:8]) == ids(people[5:8])
    assert ids(result[46]) == ids(people[46:])
    assert ids(result) == ids(people)
    assert ids(Result(database.all_docs)["person:0003":"person:0005"]) == ids(people[3:6])


def test_a_view_slices_by_place_and_by_key(database, ids_by_age):
    result = database.get_view_result("people", "by_age", reduce=False)
    assert ids(result[:4]) == ids_by_age[:4]
    assert ids(result[40:]) == ids_by_age[40:]
    assert ids(result[ResultByKey(20)]) == ids_by_age[:5]
    assert ids(result[ResultByKey(20) : ResultByKey(21)]) == ids_by_age[:10]


@pytest.mark.parametrize("descending", [False, True])
def test_a_view_iterates_through_equal_keys(database, ids_by_age, descending):
    options = {"reduce": False, "descending": descending, "page_size": 3}
    result = database.get_view_result("people", "by_age", **options)
    assert ids(result) == ids_by_age[:: -1 if descending else 1]


def test_a_grouped_view_iterates(database, people):
    result = database.get_view_result("people", "by_age", group=True, page_size=3)
    ages = [person["age"] for person in people]
    assert list(result) == [{"key": age, "value": ages.count(age)} for age in range(20, 30)]


def test_a_query_slices_and_iterates(database, ids_by_age):
    query = Query(database, selector={"age": {"$gt": 0}}, sort=[{"age": "asc"}])
    result = QueryResult(query, page_size=10)
    assert ids(result) == ids_by_age
    assert ids(result[12:17]) == ids_by_age[12:17]
    assert ids(result[3]) == ids_by_age[3:4]
    assert list(database.get_query_result({"age": 99})) == []


def test_a_query_uses_a_text_index(database, ids_by_age):
    fields = [{"name": "age", "type": "number"}]
    database.create_query_index("text", "ages", index_type="text", fields=fields)
    result = database.get_query_result({"age": {"$lt": 22}}, use_index="text", page_size=3)
    assert sorted(ids(result)) == sorted(ids_by_age[:10])


def test_the_changes_are_read_and_followed(client, people):
    log = client.create_database("log")
    log.bulk_docs(people)
    past = log.changes()
    assert sorted(ids(past)) == ids(people)

    feed = log.infinite_changes(since=past.last_seq, include_docs=True, heartbeat=50)
    log.create_document({"_id": "news"})
    assert next(change for change in feed if change)["doc"]["_id"] == "news"
    feed.stop()

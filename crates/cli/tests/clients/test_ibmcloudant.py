"""IBM's Cloudant SDK for Python.

It is given its URL and authenticator, so it looks for neither in the environment and never turns
to IAM.
"""

from concurrent.futures import ThreadPoolExecutor

import pytest
from ibmcloudant import (
    ApiException,
    ChangesFollower,
    CloudantV1,
    CouchDbSessionAuthenticator,
    PagerType,
    Pagination,
)

DESIGN = {
    "_id": "_design/people",
    "views": {"by_age": {"map": "function (doc) { emit(doc.age, 1) }", "reduce": "_sum"}},
    "indexes": {"ages": {"index": "function (doc) { index('age', doc.age) }"}},
}


@pytest.fixture(scope="module")
def client(origin, people):
    client = CloudantV1(authenticator=CouchDbSessionAuthenticator("admin", "secret"))
    client.set_service_url(origin)
    client.put_database("people")
    client.post_bulk_docs("people", {"docs": [DESIGN, *people]})
    client.post_index("people", {"fields": [{"age": "asc"}]})
    return client


def status_of(call, *arguments):
    with pytest.raises(ApiException) as caught:
        call(*arguments)
    return caught.value.status_code


def every_row(client, kind, **options):
    return list(Pagination.new_pagination(client, kind, db="people", limit=7, **options).rows())


def test_sessions_and_databases(client):
    assert client.get_session_information().get_result()["userCtx"]["name"] == "admin"
    assert "people" in client.get_all_dbs().get_result()
    assert status_of(client.put_database, "people") == 412
    assert status_of(client.get_database_information, "absent") == 404


def test_a_document_and_its_attachment(client):
    client.put_database("notes")
    note = ("notes", "a/b é")
    revision = client.put_document(*note, {"n": 1}).get_result()["rev"]
    assert status_of(client.put_document, *note, {"n": 2}) == 409
    client.put_attachment(*note, "a.bin", bytes(range(256)), "image/png", rev=revision)
    assert client.get_attachment(*note, "a.bin").get_result().content == bytes(range(256))
    stored = client.get_document(*note).get_result()
    assert stored["n"] == 1
    client.delete_document(*note, if_match=stored["_rev"])
    assert status_of(client.head_document, *note) == 404


def test_all_docs_pages(client, people):
    rows = every_row(client, PagerType.POST_ALL_DOCS, start_key="person:", include_docs=True)
    assert [{"_id": row.id, "age": row.doc.age} for row in rows] == people


def test_a_view_pages_through_equal_keys(client, ids_by_age):
    rows = every_row(client, PagerType.POST_VIEW, ddoc="people", view="by_age", reduce=False)
    assert [row.id for row in rows] == ids_by_age


def test_a_query_pages(client, ids_by_age):
    query = {"selector": {"age": {"$gt": 0}}, "sort": [{"age": "desc"}]}
    documents = every_row(client, PagerType.POST_FIND, **query)
    assert [document._id for document in documents] == ids_by_age[::-1]


def test_a_search_pages(client, ids_by_age):
    search = {"ddoc": "people", "index": "ages", "query": "age:[20 TO 21]"}
    rows = every_row(client, PagerType.POST_SEARCH, **search)
    assert sorted(row.id for row in rows) == sorted(ids_by_age[:10])


def test_the_changes_are_read_and_followed(client, people):
    client.put_database("log")
    client.post_bulk_docs("log", {"docs": people})
    past = list(ChangesFollower(client, db="log", include_docs=True).start_one_off())
    assert sorted(change.doc._id for change in past) == [person["_id"] for person in people]

    # A live follower cannot stop before its poll times out, so this makes one such poll.
    with ThreadPoolExecutor() as pool:
        poll = pool.submit(client.post_changes, "log", feed="longpoll", since=past[-1].seq)
        client.post_document("log", {"_id": "news"})
    assert [change["id"] for change in poll.result().get_result()["results"]] == ["news"]

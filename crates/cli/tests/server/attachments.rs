//! Attachments in every form in which they arrive and leave.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::documents::{parts, written};
use crate::harness::{Answer, Request, Server};

/// Bytes without a short period, so that a misplaced chunk shows.
fn sample(length: u32) -> Vec<u8> {
    (0..length).map(|place| (place.wrapping_mul(2_654_435_761) >> 24) as u8).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn upload(server: &Server, path: &str, bytes: &[u8]) -> Request {
    server.request("PUT", path).header("Content-Type", "image/png").body(bytes)
}

/// A `multipart/related` PUT whose attachment parts have no headers.
fn upload_related(server: &Server, path: &str, document: &Value, contents: &[&[u8]]) -> Answer {
    let mut body = format!("--B\r\nContent-Type: application/json\r\n\r\n{document}").into_bytes();
    for content in contents {
        body.extend([b"\r\n--B\r\n\r\n", *content].concat());
    }
    body.extend(b"\r\n--B--");
    server
        .request("PUT", path)
        .header("Content-Type", "multipart/related;boundary=B")
        .body(body)
        .chunked()
        .send()
}

#[test]
fn a_large_attachment_survives_a_kill_and_serves_ranges() {
    let mut server = Server::with_database("db");
    let bytes = sample(3_000_001);
    upload(&server, "/db/a/dir/x.png", &bytes).chunked().send().expect(201);
    server.kill_and_restart();

    let whole = server.get("/db/a/dir/x.png").expect(200);
    assert!(whole.body == bytes);
    assert_eq!(whole.header("content-length"), Some("3000001"));
    assert_eq!(whole.header("content-security-policy"), Some("sandbox"));
    let inline = server.get("/db/a?attachments=true").ok(200);
    assert!(inline["_attachments"]["dir/x.png"]["data"] == BASE64_STANDARD.encode(&bytes));

    let ranged = |range| server.request("GET", "/db/a/dir/x.png").header("Range", range);
    assert!(ranged("bytes=1000-2000000").send().expect(206).body == bytes[1000..=2_000_000]);
    assert_eq!(
        ranged("bytes=-3").send().header("content-range"),
        Some("bytes 2999998-3000000/3000001")
    );
    ranged("bytes=3000001-").send().error(416, "requested_range_not_satisfiable");
    ranged("bytes=1-2").header("If-Range", "\"stale\"").send().expect(200);
    ranged("lines=1-2").send().expect(200);
    let several = ranged("bytes=0-1, 5-6").send().expect(206);
    let several = parts(several.header("content-type").unwrap(), &several.body);
    assert_eq!([&several[0].1[..], &several[1].1], [&bytes[..2], &bytes[5..7]]);
}

#[test]
fn editing_one_attachment_keeps_the_body_and_the_others() {
    let server = Server::with_database("db");
    let first =
        written(server.put("/db/a", json!({"n": 1, "_attachments": {"x": {"data": "aGk="}}})), 201);
    upload(&server, "/db/a/y", b"").send().error(409, "conflict");
    upload(&server, "/db/a/y?rev=7-a", b"").send().error(409, "not_found");
    let second = written(upload(&server, &format!("/db/a/y?rev={first}"), b"").send(), 201);

    let since = server.get(&format!("/db/a?atts_since=[%22{first}%22]")).ok(200);
    assert_eq!(since["n"], 1);
    assert_eq!(
        [&since["_attachments"]["x"]["stub"], &since["_attachments"]["y"]["data"]],
        [&json!(true), &json!("")]
    );

    server.delete(&format!("/db/a/z?rev={second}")).error(404, "not_found");
    server.delete(&format!("/db/a/y?rev={second}")).expect(200);
    server.get("/db/a/y").error(404, "not_found");
    server.put("/db/a", server.get("/db/a").ok(200)).expect(201);
    assert_eq!(server.get("/db/a/x").text(), "hi");
    assert_eq!(server.get("/db/a").ok(200)["_attachments"]["x"]["revpos"], 1);
}

#[test]
fn bad_uploads_write_nothing() {
    let server = Server::with_config("[couchdb]\nmax_attachment_size = 10\n");
    server.create_database("db");
    let md5_of_hi = "SfaKXIST7CwL9ImCHCH8Ow==";
    upload(&server, "/db/a/x", b"ho")
        .header("Content-MD5", md5_of_hi)
        .send()
        .error(400, "content_md5_mismatch");
    upload(&server, "/db/a/x", b"plain")
        .header("Content-Encoding", "gzip")
        .send()
        .error(400, "bad_request");
    upload(&server, "/db/a/x", b"hi")
        .header("Content-Encoding", "br")
        .send()
        .error(415, "bad_content_type");
    upload(&server, "/db/a/x", &[0; 11]).chunked().send().error(413, "attachment_too_large");
    upload(&server, "/db/a/_x", b"hi").send().error(400, "bad_request");
    upload(&server, "/db/_local/a/x", b"hi").send().error(400, "bad_request");
    server.get("/db/_local/a/x").error(400, "bad_request");
    let inline = json!({"_attachments": {"x": {"data": BASE64_STANDARD.encode([0; 11])}}});
    server.put("/db/a", inline).error(413, "attachment_too_large");
    let document = json!({"_attachments": {"x": {"follows": true, "length": 2}}});
    for contents in [&[][..], &[&b"hi"[..], b"ho"], &[b"hello"]] {
        upload_related(&server, "/db/a", &document, contents).error(400, "bad_request");
    }
    assert_eq!(server.get("/db").ok(200)["doc_count"], 0);
    upload(&server, "/db/a/x", b"hi").header("Content-MD5", md5_of_hi).send().expect(201);
}

#[test]
fn multipart_carries_attachments_in_both_directions() {
    let server = Server::with_database("db");
    let bytes = sample(200_000);
    let attachments =
        json!({"z": {"follows": true}, "empty": {"follows": true}, "a\"\r\n": {"data": "aGk="}});
    upload_related(&server, "/db/a", &json!({"_attachments": attachments}), &[&bytes, b""])
        .expect(201);

    let related = server
        .request("GET", "/db/a?attachments=true")
        .header("Accept", "multipart/related")
        .send();
    assert_eq!(related.header("content-length"), Some(&*related.body.len().to_string()));
    let direct = parts(related.header("content-type").unwrap(), &related.body);
    let document: Value = serde_json::from_slice(&direct[0].1).unwrap();
    assert_eq!(document["_attachments"]["z"]["follows"], true);
    assert!(
        direct[1].0.contains("Content-Disposition: attachment; filename=\"z\"")
            && direct[1].1 == bytes
    );
    assert_eq!([&direct[2].1[..], &direct[3].1], [&b""[..], b"hi"]);
    assert_eq!(direct[3].0.lines().count(), 3, "a name must not break its header");

    let bulk = server.request("POST", "/db/_bulk_get").header("Accept", "multipart/mixed");
    let bulk = bulk.json(json!({"docs": [{"id": "a"}]})).send();
    let (headers, content) = &parts(bulk.header("content-type").unwrap(), &bulk.body)[0];
    assert!(headers.contains("X-Doc-Id: a\r\n") && parts(headers, content) == direct);
}

#[test]
fn gzipped_attachments_are_kept_as_sent_and_inflated_on_demand() {
    let server = Server::with_database("db");
    let text = "plain words ".repeat(50_000);
    let zipped = gzip(text.as_bytes());
    let entry = json!({"follows": true, "length": text.len(), "encoding": "gzip", "encoded_length": zipped.len()});
    let document = json!({"_rev": "1-a", "_attachments": {"t": entry}});
    upload_related(&server, "/db/a?new_edits=false", &document, &[&zipped]).expect(201);
    upload(&server, "/db/b/t", &zipped).header("Content-Encoding", "gzip").send().expect(201);

    for id in ["a", "b"] {
        let stub =
            &server.get(&format!("/db/{id}?att_encoding_info=true")).ok(200)["_attachments"]["t"];
        assert_eq!([&stub["length"], &stub["encoded_length"]], [text.len(), zipped.len()]);
        let get = |coding| {
            server.request("GET", &format!("/db/{id}/t")).header("Accept-Encoding", coding).send()
        };
        assert!(get("gzip;q=0").text() == text);
        let encoded = get("br, gzip");
        assert!(encoded.header("content-encoding") == Some("gzip") && encoded.body == zipped);
    }
}

#[test]
fn a_form_from_this_host_adds_files() {
    let server = Server::with_database("db");
    let revision = written(server.put("/db/a", json!({"n": 1})), 201);
    let field = "--B\r\nContent-Disposition: form-data; name=";
    let body = format!(
        "{field}\"_attachments\"; filename=\"x.txt\"\r\nContent-Type: text/plain\r\n\r\nhi\r\n\
         {field}\"_rev\"\r\n\r\n{revision}\r\n--B--\r\n"
    );
    let post = |host: &str| {
        let request = server
            .request("POST", "/db/a")
            .header("Content-Type", "multipart/form-data; boundary=B");
        request.header("Referer", &format!("http://{host}/page")).body(body.clone()).send()
    };
    post("elsewhere.example").error(400, "bad_request");
    post(server.address()).expect(201);
    assert_eq!(server.get("/db/a/x.txt").text(), "hi");
    assert_eq!(server.get("/db/a").ok(200)["n"], 1);
}

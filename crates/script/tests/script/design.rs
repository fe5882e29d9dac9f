//! Validation, filters, shows and lists.

use std::sync::mpsc::{Sender, channel};

use chaise_script::{Design, Failure, ListHost, Reduce, Stop};
use serde_json::{Value, json};

use crate::use_small_limits;

fn design(source: &str) -> Design {
    use_small_limits();
    Design::new(json!({"_id": "_design/d", "f": source}).to_string().as_bytes())
}

#[test]
fn thrown_values_are_kept_apart() {
    let named = Failure::Named { error: "e".into(), reason: json!("r") };
    for (thrown, expected) in [
        ("{forbidden: 'no'}", Failure::Forbidden(json!("no"))),
        ("{unauthorized: {a: 1}}", Failure::Unauthorized(json!({"a": 1}))),
        ("{error: 'e', reason: 'r'}", named.clone()),
        ("['error', 'e', 'r']", named),
        ("'text'", Failure::Thrown(json!("text"))),
    ] {
        assert_eq!(design(&format!("() => {{ throw {thrown} }}")).run(&["f"], &[]), Err(expected));
    }
    let missing = Failure::Missing("missing shows function x on design doc _design/d".into());
    assert_eq!(design("").run(&["shows", "x"], &[]), Err(missing));
}

#[test]
fn this_is_the_design_document() {
    let result = design("function (a) { return [this._id, a] }").call(&["f"], &[b"1"]);
    assert_eq!(result.unwrap(), br#"["_design/d",1]"#);
}

#[test]
fn a_filter_passes_what_is_truthy() {
    let filter = design("(doc, req) => doc[req.field]");
    let passed = filter.filter(&["f"], &[r#"{"a":"x"}"#, "{}"], br#"{"field":"a"}"#);
    assert_eq!(passed.unwrap(), [true, false]);
}

#[test]
fn a_show_offers_what_the_client_accepts() {
    let show = design(
        "function () { registerType('foo', 'x/foo');
           provides('html', () => 'h'); provides('foo', () => { send('f'); return 'oo' }) }",
    );
    let ask = |request: Value| {
        let response = show.show(&["f"], b"null", request.to_string().as_bytes())?;
        Ok::<Value, Failure>(serde_json::from_slice(&response).unwrap())
    };
    let foo = Ok(json!({"body": "foo", "headers": {"Content-Type": "x/foo"}}));
    assert_eq!(ask(json!({"headers": {"Accept": "text/html;q=0.5, x/foo"}})), foo);
    assert_eq!(ask(json!({"query": {"format": "foo"}})), foo);
    assert_eq!(ask(json!({"headers": {"Accept": "*/*"}})).unwrap()["body"], "h");
    let refused = ask(json!({"headers": {"Accept": "image/png"}}));
    assert!(matches!(refused, Err(Failure::Named { error, .. }) if error == "not_acceptable"));
}

/// Gives the rows 2, 1 and 0, and then ends or stops.
struct Recorder {
    events: Sender<String>,
    rows_left: u32,
    end: Result<Option<Vec<u8>>, Stop>,
}

impl ListHost for Recorder {
    fn start(&mut self, response: &[u8]) -> Result<(), Stop> {
        self.send(std::str::from_utf8(response).unwrap())
    }

    fn send(&mut self, text: &str) -> Result<(), Stop> {
        self.events.send(text.into()).map_err(|_| Stop)
    }

    fn next_row(&mut self) -> Result<Option<Vec<u8>>, Stop> {
        if self.rows_left == 0 {
            return self.end.clone();
        }
        self.rows_left -= 1;
        Ok(Some(json!({"key": self.rows_left}).to_string().into()))
    }
}

fn list(source: &str, end: Result<Option<Vec<u8>>, Stop>) -> (Result<(), Failure>, Vec<String>) {
    let (events, received) = channel();
    let outcome = design(source).list(&["f"], b"{}", b"{}", Recorder { events, rows_left: 3, end });
    (outcome, received.iter().collect())
}

#[test]
fn a_list_streams_row_by_row() {
    let source = "function () { start({code: 201}); send('<');
        for (var row; row = getRow();) send(row.key); return '>' }";
    let (outcome, events) = list(source, Ok(None));
    assert_eq!(outcome, Ok(()));
    assert_eq!(events, [r#"{"code":201,"headers":{}}"#, "<", "2", "1", "0", ">"]);
}

/// Runs a reduce that recurses without end for each row, as the view under a list may.
struct Reducing;

impl ListHost for Reducing {
    fn start(&mut self, _: &[u8]) -> Result<(), Stop> {
        Ok(())
    }

    fn send(&mut self, _: &str) -> Result<(), Stop> {
        Ok(())
    }

    fn next_row(&mut self) -> Result<Option<Vec<u8>>, Stop> {
        let reduce = Reduce::new("function f() { f() }");
        assert!(reduce.rereduce(b"[]").unwrap_err().is_limit());
        Err(Stop)
    }
}

#[test]
fn a_list_and_a_reduce_inside_it_fit_on_one_thread() {
    let deep = design("function f() { try { f() } catch (error) { getRow() } }");
    assert_eq!(deep.list(&["f"], b"{}", b"{}", Reducing), Err(Failure::Stopped));
}

#[test]
fn a_list_cannot_outlive_its_host_or_its_limits() {
    let stubborn = "() => { for (;;) try { getRow() } catch (error) {} }";
    assert_eq!(list(stubborn, Err(Stop)).0, Err(Failure::Stopped));
    let flood = "() => { getRow(); for (;;) send('x'.repeat(1000)) }";
    assert!(list(flood, Ok(None)).0.unwrap_err().to_string().contains("output_bytes_max"));
}

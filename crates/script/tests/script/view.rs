//! Sources, the environment, map and reduce.

use chaise_script::{Failure, Map, Reduce, check};

use crate::rows;

fn emits(body: &str) -> String {
    let map = Map::new(&format!("function (doc) {{ {body} }}"), None);
    rows(&map, r#"{"a":1,"o":{"list":[2,1]}}"#).unwrap()
}

#[test]
fn every_usual_form_of_source_compiles() {
    for source in [
        "function(doc){emit(doc.a)}",
        "\n function (doc) { emit(doc.a); } ;; \n",
        "// function (x) {\nfunction (doc) { emit(doc.a) } // done",
        "/* function () */ function (doc) { emit(doc.a) }; /* done */",
        "(function (doc) { emit(doc.a) });",
        "function map(doc) { function inner() {} emit(doc.a) }",
        "function get(d) { return function () { return d.a } }\nfunction (doc) { emit(get(doc)()) }",
        "const name = 'a'\nfunction (doc) { emit(doc[name]) }",
        "function (doc) { emit(get(doc)) }\nfunction get(d) { return d.a }",
        "doc => emit(doc?.b ?? doc.a);",
        "({a}) => { for (const x of [a]) emit(x) }",
        "function (doc) { with (doc) { leaked = a } emit(leaked) }",
    ] {
        assert_eq!(check(source), Ok(()), "{source}");
        assert_eq!(rows(&Map::new(source, None), r#"{"a":1}"#).unwrap(), "1=null", "{source}");
    }
}

#[test]
fn a_bad_source_is_refused_with_its_cause() {
    for (source, cause) in [
        ("function (doc) {\n emit(doc.a;\n}", "at line 2"),
        ("function (doc) {", "SyntaxError"),
        ("42", "does not eval to a function"),
        ("", "does not eval to a function"),
        ("nonsense", "ReferenceError"),
    ] {
        let failure = check(source).unwrap_err();
        assert!(matches!(&failure, Failure::Compile(why) if why.contains(cause)), "{failure:?}");
    }
}

#[test]
fn outputs_are_always_json() {
    assert_eq!(emits("emit(); emit(NaN, [undefined, 1/0])"), "null=null null=[null,null]");
    assert_eq!(emits("emit(new Date(0), {f() {}})"), r#""1970-01-01T00:00:00.000Z"={}"#);
    assert_eq!(emits(r"emit('\ud800😀', '\\ud800')"), r#""\ufffd😀"="\\ud800""#);
    assert_eq!(emits("emit(1, new TypeError('x'))"), r#"1={"error":"TypeError","message":"x"}"#);
    assert_eq!(emits("log(doc); emit(sum([1, 2]), toJSON(isArray([])))"), r#"3="true""#);
}

#[test]
fn a_function_changes_neither_the_document_nor_another_function() {
    assert_eq!(emits("doc.a = 2; doc.o.list[0] = 9; emit(doc.a, doc.o.list)"), "1=[2,1]");
    let source = "function () { emit(typeof mark, [].mark); mark = Array.prototype.mark = 1 }";
    let (first, second) = (Map::new(source, None), Map::new(source, None));
    assert_eq!(rows(&first, "{}").unwrap(), r#""undefined"=null"#);
    assert_eq!(rows(&second, "{}").unwrap(), r#""undefined"=null"#);
}

#[test]
fn nothing_leads_outside() {
    let names = "['std', 'os', 'print', 'process', 'fetch', 'setTimeout', 'Atomics']";
    assert_eq!(emits(&format!("emit({names}.filter(name => name in globalThis))")), "[]=null");
}

#[test]
fn a_throw_costs_only_its_document() {
    let map = Map::new("function (doc) { emit(1); emit(doc.a.b) }", None);
    let outcomes = map.run(&["{}", r#"{"a":{}}"#]);
    assert!(matches!(&outcomes[0], Err(Failure::Exception { name, .. }) if name == "TypeError"));
    assert_eq!(outcomes[1].as_ref().unwrap().len(), 2);
}

#[test]
fn modules_may_be_relative_and_cyclic() {
    let lib = br#"{"a": "exports.one = 1; exports.two = require('./in/b').two",
        "in": {"b": "module.exports = {two: require('../a').one + 1}"}}"#;
    let source = "const a = require('views/lib/a'); function (doc) { emit(a.two) }";
    assert_eq!(check(source), Ok(()));
    assert_eq!(rows(&Map::new(source, Some(lib)), "{}").unwrap(), "2=null");
    let failure = rows(&Map::new("() => require('views/lib/c')", Some(lib)), "{}").unwrap_err();
    assert!(matches!(failure, Failure::Named { error, .. } if error == "invalid_require_path"));
}

#[test]
fn a_prelude_adds_globals() {
    let prelude = "function index(name, value) { emit(name, [value]) }";
    let map = Map::with_prelude("function (doc) { index('a', doc.a) }", None, prelude);
    assert_eq!(rows(&map, r#"{"a":1}"#).unwrap(), r#""a"=[1]"#);
}

#[test]
fn reduce_and_rereduce_get_their_arguments() {
    let reduce =
        Reduce::new("function (keys, values, again) { return [keys, sum(values), again] }");
    assert_eq!(reduce.reduce(br#"[[1,"a"]]"#, b"[2]").unwrap(), br#"[[[1,"a"]],2,false]"#);
    assert_eq!(reduce.rereduce(b"[2,3]").unwrap(), b"[null,5,true]");
}

#[test]
fn the_deepest_document_can_be_mapped() {
    let document = format!("{}1{}", r#"{"a":"#.repeat(1000), "}".repeat(1000));
    assert_eq!(rows(&Map::new("doc => emit(1)", None), &document).unwrap(), "1=null");
}

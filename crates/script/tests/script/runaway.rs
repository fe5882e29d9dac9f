//! A function that runs away is stopped, and works on the next document.

use chaise_script::{Map, check};

use crate::{rows, use_small_limits};

#[track_caller]
fn assert_stopped(runaway: &str, key: &str) {
    let map = Map::new(&format!("function (doc) {{ if (doc.bad) {{ {runaway} }} emit(1) }}"), None);
    let failure = rows(&map, r#"{"bad":true}"#).unwrap_err();
    assert!(failure.is_limit() && failure.to_string().contains(key), "{runaway}: {failure:?}");
    assert_eq!(rows(&map, "{}").unwrap(), "1=null", "{runaway}");
}

#[test]
fn loops_are_stopped() {
    assert_stopped("for (;;) try { for (;;); } catch (error) {}", "os_process_timeout");
    assert_stopped("emit({toJSON() { for (;;); }})", "os_process_timeout");
    assert_stopped("throw {get forbidden() { for (;;); }}", "os_process_timeout");
}

#[test]
fn an_explosive_regex_is_stopped() {
    assert_stopped("/^(a+)+$/.test('a'.repeat(60) + 'b')", "os_process_timeout");
}

#[test]
fn loops_inside_built_in_functions_are_stopped() {
    assert_stopped("Array.prototype.indexOf.call({length: 2 ** 50}, 1)", "os_process_timeout");
    assert_stopped("Array.prototype.join.call({length: 2 ** 50}, '')", "memory_bytes_max");
    assert_stopped("const a = []; a[4e9] = 1; a.sort()", "memory_bytes_max");
}

#[test]
fn a_loop_of_slow_steps_is_stopped() {
    assert_stopped("const s = 'ab'.repeat(1e4); for (;;) s.toUpperCase()", "os_process_timeout");
}

#[test]
fn recursion_is_stopped() {
    assert_stopped("(function f() { f() })()", "stack_bytes_max");
    assert_stopped("JSON.parse('['.repeat(1e5))", "stack_bytes_max");
    assert_stopped("let a = []; for (let i = 0; i < 2e4; i++) a = [a]; emit(a)", "_max");
}

#[test]
fn allocation_is_stopped() {
    assert_stopped("const a = []; for (;;) a.push({a})", "memory_bytes_max");
    assert_stopped("let s = 'x'; for (;;) s += s", "memory_bytes_max");
    assert_stopped("new ArrayBuffer(1e9)", "memory_bytes_max");
    assert_stopped("for (;;) emit(1, 1)", "memory_bytes_max");
}

#[test]
fn output_is_bounded() {
    assert_stopped("const s = 'x'.repeat(1e5); for (let i = 0; i < 99; i++) emit(s)", "output");
    assert_stopped("let a = []; for (let i = 0; i < 300; i++) a = [a]; emit(a)", "max_json_depth");
}

#[test]
fn a_compile_check_is_bounded_too() {
    use_small_limits();
    assert!(check("for (;;); function (doc) {}").unwrap_err().is_limit());
}

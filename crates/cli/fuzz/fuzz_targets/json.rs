//! The JSON normaliser accepts what serde_json does, and keeps its meaning.
#![no_main]

use chaise_document::Json;
use chaise_document::json::{JsonError, normalize};
use chaise_fuzz::{DEPTH_MAX, assert_normal};
use serde_json::Value;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // A view of damaged bytes means nothing, but has to end.
    Json::new(input).to_value();

    match (normalize(input, DEPTH_MAX), serde_json::from_slice::<Value>(input)) {
        (Ok(normal), Ok(model)) => {
            assert_normal(&normal);
            assert!(normal.len() <= input.len());
            assert_eq!(serde_json::from_slice::<Value>(&normal).unwrap(), model);
            assert_shows(Json::new(&normal), &model);
        }
        (Err(JsonError::Invalid { offset, .. }), Err(_)) => assert!(offset <= input.len()),
        (Err(JsonError::TooDeep { offset, .. }), _) => assert!(b"[{".contains(&input[offset])),
        (ours, model) => panic!("ours is {ours:?}, the model's {model:?}"),
    }
});

fn assert_shows(view: Json, model: &Value) {
    match model {
        Value::Object(members) => {
            assert_eq!(view.members().count(), members.len());
            members.iter().for_each(|(key, value)| assert_shows(view.get(key).unwrap(), value));
        }
        Value::Array(elements) => {
            assert_eq!(view.elements().count(), elements.len());
            view.elements().zip(elements).for_each(|(view, value)| assert_shows(view, value));
        }
        Value::Number(number) => assert_eq!(view.as_f64(), number.as_f64()),
        scalar => assert_eq!(view.to_value(), *scalar),
    }
}

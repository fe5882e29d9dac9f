//! A section, a key, a value and an ini file, divided by `|`. A change affects no other key.
#![no_main]

#[path = "../../../engine/src/config/ini.rs"]
mod ini;

use std::collections::BTreeMap;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let text = String::from_utf8_lossy(input);
    let [section, key, value, file] = text.splitn(4, '|').collect::<Vec<_>>()[..] else { return };
    let Some(mut expected) = read(file).filter(|_| ini::can_hold(section, key, value)) else {
        return;
    };
    let changed = ini::with_value(file, section, key, Some(value));
    expected.insert((section, key), value);
    assert_eq!(read(&changed).as_ref(), Some(&expected));

    expected.remove(&(section, key));
    assert_eq!(read(&ini::with_value(&changed, section, key, None)), Some(expected));
});

fn read(file: &str) -> Option<BTreeMap<(&str, &str), &str>> {
    ini::pairs(file).map(|pair| pair.ok().map(|it| ((it.section, it.key), it.value))).collect()
}

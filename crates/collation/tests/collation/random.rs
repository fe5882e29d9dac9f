//! Seeded values that often come close to one another.

use rand::RngExt;
use rand::rngs::StdRng;

use crate::quoted;

/// Letters that differ only in case or accent, ignored characters, and parts of contractions.
const CHARACTERS: &str = "aAáæbBlL·ßs 0_\"\\,]\0\n\u{ad}\u{301}\u{306}\u{323}\u{338}<иИйяαΩאع\u{627}\u{653}\
    เกา\u{e4d}\u{dd9}\u{dcf}\u{f71}\u{f72}かカー\u{3099}中하한\u{11ab}😀\u{fff0}\u{fffe}\u{ffff}\u{10ffff}";

pub fn text(random: &mut StdRng) -> String {
    let characters: Vec<char> = CHARACTERS.chars().collect();
    let length = random.random_range(0..4);
    (0..length).map(|_| characters[random.random_range(0..characters.len())]).collect()
}

pub fn integer(random: &mut StdRng) -> i128 {
    let near = [0, 1 << 53, 1 << 63, 1 << 64, 10_i128.pow(15), 10_i128.pow(30), 1 << 120];
    let magnitude = near[random.random_range(0..near.len())] + random.random_range(-3..4_i128);
    if random.random() { magnitude } else { -magnitude }
}

pub fn value(random: &mut StdRng, depth: usize) -> String {
    let length = random.random_range(0..3);
    match random.random_range(0..if depth == 0 { 6 } else { 9 }) {
        0 => ["null", "false", "true"][length].to_owned(),
        1 => integer(random).to_string(),
        2 => format!("{}{}", integer(random), [".0", ".5", "e-2"][length]),
        3..6 => quoted(&text(random)),
        6 | 7 => {
            let elements: Vec<_> = (0..length).map(|_| value(random, depth - 1)).collect();
            format!("[{}]", elements.join(","))
        }
        _ => {
            let names = ["a", "A", "b"].into_iter().skip(random.random_range(0..2)).take(length);
            let members: Vec<_> =
                names.map(|name| format!("\"{name}\":{}", value(random, depth - 1))).collect();
            format!("{{{}}}", members.join(","))
        }
    }
}

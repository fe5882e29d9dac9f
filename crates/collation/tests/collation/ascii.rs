//! Keys of printable ASCII are written without the collator, and must be the bytes that it writes.

use chaise_collation::Collation;
use icu_collator::CollatorBorrowed;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

#[test]
fn keys_of_ascii_are_those_of_the_collator() {
    let collator = CollatorBorrowed::try_new(Default::default(), Default::default()).unwrap();
    let check = |text: &str| {
        let (mut expected, mut key) = (Vec::new(), Vec::new());
        let Ok(()) = collator.write_sort_key_to(text, &mut expected);
        Collation::Unicode.write_str(&mut key, text);
        assert_eq!(key[1..key.len() - 1], expected, "{text:?}");
    };
    for first in '\0'..='\x7f' {
        check(&first.to_string());
        ('\0'..='\x7f').for_each(|second| check(&String::from_iter([first, second])));
    }
    for length in 0..300 {
        let (small, capital) = ("a".repeat(length), "A".repeat(length));
        for text in [format!("{small}B"), format!("B{small}B{small}"), small, capital] {
            check(&text);
        }
    }
    let mut random = StdRng::seed_from_u64(1);
    for length in (0..2000).map(|round| round % 80) {
        check(&(0..length).map(|_| random.random_range(' '..='~')).collect::<String>());
    }
}

//! `_approx_count_distinct`: a HyperLogLog sketch of the keys, with CouchDB's hash and precision.
//!
//! Stored: a byte for each register, or, while that is shorter, the number (two bytes) and the value
//! of each register that is not zero. The length tells which, since 2,048 is no multiple of three.

use std::f64::consts::LN_2;

use chaise_document::{Json, term};
use chaise_storage::Reduction;
use sha1::{Digest, Sha1};

use super::Reduced;
use super::builtin::Fold;
use crate::Entry;

const PRECISION: u32 = 11;
const REGISTERS: usize = 1 << PRECISION;
const SPARSE_ENTRY_BYTES: usize = 3;
/// Up to here, counting the empty registers is the better estimate.
const LINEAR_ESTIMATE_MAX: f64 = 1800.0;

pub(super) struct Distinct;

impl Fold for Distinct {
    fn reduce(&self, rows: &[Entry<'_>]) -> Reduction {
        let mut sketch = Sketch([0; REGISTERS]);
        let mut encoded = Vec::new();
        for equals in rows.chunk_by(|left, right| left.key == right.key) {
            encoded.clear();
            encoded.push(term::VERSION);
            term::write_json(&mut encoded, Json::new(&equals[0].key));
            let digest = Sha1::digest(&encoded);
            sketch.insert(digest.iter().take(8).fold(0, |hash, &byte| hash << 8 | u64::from(byte)));
        }
        sketch.store()
    }

    fn rereduce(&self, parts: &[&[u8]]) -> Option<Reduction> {
        Some(Sketch::union(parts)?.store())
    }

    fn answer(&self, stored: Vec<u8>) -> Option<Reduced> {
        let estimate = Sketch::union(&[&stored])?.estimate().round() as u64;
        Some(Reduced::Value(estimate.to_string().into()))
    }
}

/// For each beginning of a hash, one more than the longest run of zeros that followed it.
struct Sketch([u8; REGISTERS]);

impl Sketch {
    fn insert(&mut self, hash: u64) {
        let rest_bits = u64::BITS - PRECISION;
        let zeros = (hash << PRECISION).leading_zeros().min(rest_bits);
        let register = &mut self.0[(hash >> rest_bits) as usize];
        *register = (*register).max(zeros as u8 + 1);
    }

    fn union(parts: &[&[u8]]) -> Option<Self> {
        let mut registers = [0; REGISTERS];
        for part in parts {
            if part.len() == REGISTERS {
                registers.iter_mut().zip(*part).for_each(|(held, &value)| *held = value.max(*held));
                continue;
            }
            let (entries, []) = part.as_chunks::<SPARSE_ENTRY_BYTES>() else { return None };
            for &[high, low, value] in entries {
                let held = registers.get_mut(usize::from(u16::from_be_bytes([high, low])))?;
                *held = value.max(*held);
            }
        }
        Some(Self(registers))
    }

    fn used(&self) -> usize {
        self.0.iter().filter(|&&value| value > 0).count()
    }

    fn store(&self) -> Reduction {
        if self.used() * SPARSE_ENTRY_BYTES > REGISTERS {
            return Reduction::Value(self.0.to_vec());
        }
        let used = self.0.iter().enumerate().filter(|&(_, &value)| value > 0);
        let entries = used.flat_map(|(number, &value)| [(number >> 8) as u8, number as u8, value]);
        Reduction::Value(entries.collect())
    }

    fn estimate(&self) -> f64 {
        let (size, empty) = (REGISTERS as f64, (REGISTERS - self.used()) as f64);
        let linear = size * (size / empty).ln();
        if linear <= LINEAR_ESTIMATE_MAX {
            return linear;
        }
        let used = self.0.iter().filter(|&&value| value > 0);
        let weight: f64 = used.map(|&value| 0.5_f64.powi(value.into())).sum();
        let classic = 0.7213 / (1.0 + 1.079 / size) * size * size / (weight + empty);
        if classic > 5.0 * size {
            return classic;
        }
        // In between, the classic estimate is too high. This is the improved one of Otmar Ertl's
        // "New cardinality estimation algorithms for HyperLogLog sketches", which needs no tables.
        size * size / (2.0 * LN_2) / (weight + size * sigma(empty / size))
    }
}

/// The weight of the empty registers, given their share, which is below one half here.
fn sigma(share: f64) -> f64 {
    share + (1..8).map(|step| share.powi(1 << step) * f64::from(1 << (step - 1))).sum::<f64>()
}

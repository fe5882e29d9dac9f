//! What the server and a worker say to each other. Both are the same binary.
//!
//! A request is the four [`Bounds`], a flag, the program and the documents. Numbers take eight
//! little-endian bytes, and each text follows its length. There is an answer for each document:
//! its outputs or the reason for its failure, and then a byte that tells which.

use crate::{Bounds, Failure, FailureKind, Outcome, Outputs};

const OUTPUTS: u8 = 0;
const ERROR: u8 = 1;
const LIMIT: u8 = 2;

pub struct Request<'a> {
    pub bounds: Bounds,
    /// Whether each answer is sent at once, so that the first one missing names a crash's cause.
    pub is_careful: bool,
    pub program: &'a str,
    pub documents: Vec<&'a [u8]>,
}

impl<'a> Request<'a> {
    pub fn encode(&self) -> Vec<u8> {
        let Bounds { steps_max, steps_per_byte_max, outputs_max, output_bytes_max } = self.bounds;
        let numbers =
            [steps_max, steps_per_byte_max, outputs_max, output_bytes_max, self.is_careful.into()];
        let mut bytes: Vec<u8> = numbers.into_iter().flat_map(u64::to_le_bytes).collect();
        for text in [self.program.as_bytes()].iter().chain(&self.documents) {
            bytes.extend_from_slice(&(text.len() as u64).to_le_bytes());
            bytes.extend_from_slice(text);
        }
        bytes
    }

    pub fn decode(mut bytes: &'a [u8]) -> Option<Self> {
        let rest = &mut bytes;
        Some(Self {
            bounds: Bounds {
                steps_max: take_number(rest)?,
                steps_per_byte_max: take_number(rest)?,
                outputs_max: take_number(rest)?,
                output_bytes_max: take_number(rest)?,
            },
            is_careful: take_number(rest)? != 0,
            program: std::str::from_utf8(take_text(rest)?).ok()?,
            documents: std::iter::from_fn(|| take_text(rest)).collect(),
        })
    }
}

fn take_number(rest: &mut &[u8]) -> Option<u64> {
    Some(u64::from_le_bytes(rest.split_off(..8)?.try_into().ok()?))
}

fn take_text<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::try_from(take_number(rest)?).ok()?;
    rest.split_off(..length)
}

pub fn encode_outcome(outcome: Outcome) -> Vec<u8> {
    let (text, tag) = match outcome {
        Ok(outputs) => (outputs.lines, OUTPUTS),
        Err(Failure { kind: FailureKind::Error, reason }) => (reason, ERROR),
        Err(Failure { kind: FailureKind::Limit, reason }) => (reason, LIMIT),
    };
    let mut bytes = text.into_bytes();
    bytes.push(tag);
    bytes
}

pub fn decode_outcome(mut bytes: Vec<u8>) -> Outcome {
    match (bytes.pop(), String::from_utf8(bytes)) {
        (Some(OUTPUTS), Ok(lines)) => Ok(Outputs { lines }),
        (Some(ERROR), Ok(reason)) => Err(Failure::error(reason)),
        (Some(LIMIT), Ok(reason)) => Err(Failure::limit(reason)),
        _ => Err(Failure::limit("the jq worker's answer is damaged")),
    }
}

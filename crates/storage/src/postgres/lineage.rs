//! Eras, which tell a history that still stands from one that a failover or a restore took back.
//!
//! Each run of PostgreSQL is an era with a random token. A lineage lists the eras in which a counter
//! was raised, and where it stood when each began. So a token and a number name one point of one
//! history: the same number, given out again after a loss, has another token.
//!
//! It is stored as the token (8 bytes, big-endian) and the start (varint) of each era, oldest first.

use crate::Result;
use crate::codec::{Reader, write_varint};

/// The eras that are remembered. What an older one gave out is no longer recognised.
const ERAS_MAX: usize = 64;

/// The eras of one counter.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Lineage(Vec<Era>);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Era {
    token: u64,
    /// The last number of the era before.
    start: u64,
}

impl Lineage {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let (mut reader, mut eras) = (Reader::new(bytes), Vec::new());
        while !reader.is_empty() {
            eras.push(Era { token: u64::from_be_bytes(reader.array()?), start: reader.varint()? });
        }
        Ok(Self(eras))
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        for era in &self.0 {
            out.extend(era.token.to_be_bytes());
            write_varint(&mut out, era.start);
        }
        out
    }

    /// Makes `token` the present era, unless it is. The counter stands at `latest`.
    pub fn enter(mut self, token: u64, latest: u64) -> Self {
        if self.0.last().is_none_or(|era| era.token != token) {
            self.0.push(Era { token, start: latest });
            self.0.drain(..self.0.len().saturating_sub(ERAS_MAX));
        }
        self
    }

    /// The token of the present era.
    pub fn token(&self) -> u64 {
        self.0.last().map_or(0, |era| era.token)
    }

    /// The token and the last number of each era, oldest first. The present one ends at `latest`.
    pub fn ends(&self, latest: u64) -> impl DoubleEndedIterator<Item = (u64, u64)> {
        let end = move |place: usize| self.0.get(place + 1).map_or(latest, |next| next.start);
        self.0.iter().enumerate().map(move |(place, era)| (era.token, end(place)))
    }

    /// Whether this history passes through the number that an era gave out.
    pub fn includes(&self, token: u64, number: u64) -> bool {
        self.ends(u64::MAX).rev().any(|(known, end)| known == token && number <= end)
    }

    /// The last number up to which this history and `other` are the same.
    pub fn agrees_until(&self, other: &Self) -> u64 {
        let shared = |(token, end): (u64, u64)| {
            other.ends(u64::MAX).find(|theirs| theirs.0 == token).map(|theirs| theirs.1.min(end))
        };
        self.ends(u64::MAX).rev().find_map(shared).unwrap_or(0)
    }
}

//! The files of a backup archive, which this target gives a head and a right checksum.
//!
//! No name leads out of the directory, and an archive that is changed or cut short is refused.
#![no_main]

#[path = "../../../storage/src/backup/archive.rs"]
mod archive;

use std::path::{Component, Path};

use chaise_storage::{Error, Flow, Result};
use sha2::{Digest, Sha256};

const FORMAT: &str = "FORMAT";
const CONFIG: &str = "local.ini";
const LOG: &str = "log";

libfuzzer_sys::fuzz_target!(|files: &[u8]| {
    let length = (files.len() as u64 + 57).to_be_bytes();
    let mut bytes = [b"CHAISE BACKUP 1\n".as_slice(), &length, files, &[0]].concat();
    let checksum = Sha256::digest(&bytes);
    bytes.extend_from_slice(&checksum);

    let outcome = archive::unpack(bytes.as_slice(), drop, |name| {
        assert!(Path::new(name).components().all(|part| matches!(part, Component::Normal(_))));
        Ok(None)
    });
    if let Err(error) = outcome {
        return assert!(matches!(error, Error::Unusable(_)));
    }
    let place = usize::from(u16::from_le_bytes([checksum[0], checksum[1]])) % bytes.len();
    assert!(archive::verify_backup(&bytes[..place], drop).is_err());
    bytes[place] ^= 1 << (checksum[2] % 8);
    assert!(archive::verify_backup(bytes.as_slice(), drop).is_err());
});

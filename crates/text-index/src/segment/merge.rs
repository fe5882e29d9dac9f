//! Keeps segments few, and frees the room of deleted entries.

use std::fs;
use std::path::Path;

use tantivy::directory::{MmapDirectory, RamDirectory};
use tantivy::index::SegmentId;
use tantivy::indexer::merge_filtered_segments;
use tantivy::{Directory, Result, TantivyError};

use super::{Alive, Components, TextSegment, describe, save, settings};

/// Segments of like size that become one. An entry is rewritten once for each such factor.
const FACTOR: usize = 8;
/// The first tier holds every segment below this many times the factor.
const TIER_BYTES_MIN: u64 = 1 << 10;
/// Larger segments are not merged with others, because searches wait for the update that merges.
const INPUT_BYTES_MAX: u64 = 8 << 20;
/// A larger result is written straight to disk.
const MEMORY_BYTES_MAX: u64 = 2 << 20;

/// Drops segments without live entries, and makes the merges that are due.
pub(crate) fn merge_due(segments: &mut Vec<TextSegment>, folder: &Path) -> Result<()> {
    segments.retain(|segment| segment.reader.num_docs() > 0);
    while let Some(places) = choose(segments) {
        let inputs: Vec<_> = places.iter().rev().map(|&place| segments.remove(place)).collect();
        segments.push(merge(&inputs, folder)?);
    }
    Ok(())
}

/// The places, ascending, of a full tier, or of a segment that is mostly deleted.
fn choose(segments: &[TextSegment]) -> Option<Vec<usize>> {
    let tier = |segment: &TextSegment| {
        let bytes = live_bytes(segment);
        (bytes < INPUT_BYTES_MAX).then(|| (bytes / TIER_BYTES_MIN).max(1).ilog(FACTOR as u64))
    };
    let tiers: Vec<_> = segments.iter().map(tier).collect();
    let members = |tier: &u32| -> Vec<_> {
        (0..tiers.len()).filter(|&place| tiers[place] == Some(*tier)).take(2 * FACTOR).collect()
    };
    tiers.iter().flatten().map(members).find(|places| places.len() >= FACTOR).or_else(|| {
        let is_hollow =
            |segment: &TextSegment| segment.reader.num_deleted_docs() > segment.reader.num_docs();
        segments.iter().position(is_hollow).map(|place| vec![place])
    })
}

fn live_bytes(segment: &TextSegment) -> u64 {
    segment.bytes() * u64::from(segment.reader.num_docs()) / u64::from(segment.reader.max_doc())
}

fn merge(inputs: &[TextSegment], folder: &Path) -> Result<TextSegment> {
    // The result gets new checksums, which would vouch for whatever was misread.
    inputs.iter().try_for_each(TextSegment::check)?;
    let entries = inputs.iter().map(|input| input.reader.num_docs()).sum();
    if inputs.iter().map(live_bytes).sum::<u64>() <= MEMORY_BYTES_MAX {
        let components = merge_into(inputs, &RamDirectory::create())?;
        return TextSegment::new(describe(&components, entries)?, components, None, None);
    }
    let scratch = folder.join(format!("{}.merge", SegmentId::generate_random().uuid_string()));
    chaise_storage::create_durably(folder)?;
    fs::create_dir(&scratch)?;
    let merged = merge_into(inputs, &MmapDirectory::open(&scratch)?)
        .and_then(|components| save(&components, folder, entries, None));
    fs::remove_dir_all(&scratch)?;
    merged
}

fn merge_into(inputs: &[TextSegment], directory: &dyn Directory) -> Result<Components> {
    let segments: Vec<_> = inputs.iter().map(|input| input.content.segment.clone()).collect();
    let alive = inputs.iter().map(|input| input.alive().map(Alive::bitset)).collect();
    let index = merge_filtered_segments(&segments, settings(), alive, directory.box_clone())?;
    match index.searchable_segments()?.first() {
        Some(merged) => Components::of(merged, directory),
        None => Err(TantivyError::InternalError("a merge gave no segment".to_owned())),
    }
}

//! Repeated keys in an object. As in CouchDB, the last member stays, in its own place.

use foldhash::{HashSet, HashSetExt};

use super::scan::string_end;

/// Up to this many members, comparing every pair is quicker than filling a set.
const PAIRWISE_MEMBERS_MAX: usize = 32;

/// A member of an object that is still open.
#[derive(Clone, Copy)]
pub(super) struct Member {
    /// The hash of the normalised key.
    pub hash: u64,
    /// Where the key begins in the output.
    pub start: usize,
}

/// Whether two of the keys hash alike.
#[inline]
pub(super) fn may_repeat(members: &[Member]) -> bool {
    if members.len() > PAIRWISE_MEMBERS_MAX {
        let mut seen = HashSet::with_capacity(members.len());
        return !members.iter().all(|member| seen.insert(member.hash));
    }
    let mut rest = members;
    while let Some((first, later)) = rest.split_first() {
        if later.iter().any(|other| other.hash == first.hash) {
            return true;
        }
        rest = later;
    }
    false
}

/// Drops each member whose key comes again. `out` ends with the value of the last member.
#[cold]
pub(super) fn drop_repeated(out: &mut Vec<u8>, members: &[Member]) {
    let mut seen = HashSet::with_capacity(members.len());
    let mut kept = Vec::with_capacity(members.len());
    let mut next_start = out.len();
    for &Member { start, .. } in members.iter().rev() {
        if seen.insert(out.get(start..string_end(out, start))) {
            kept.push(start..next_start);
        }
        next_start = start;
    }
    drop(seen);
    // Every range but the last holds its comma, and the last member is always kept.
    let mut end = next_start;
    for range in kept.into_iter().rev() {
        let length = range.len();
        out.copy_within(range, end);
        end += length;
    }
    out.truncate(end);
}

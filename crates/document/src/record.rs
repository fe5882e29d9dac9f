//! The stored form of a document: all that one lookup must give.
//!
//! | part | form | present |
//! |---|---|---|
//! | flags | a byte | always |
//! | sequence | a number | always |
//! | the winner's revision | a revision | always |
//! | the winner's attachments | a section | if it has any |
//! | the other leaves, best first | a section of (1 if deleted else 0, revision) | if there are any |
//! | the tree | a section | if there is more than one revision |
//! | the winner's body | the rest | always |
//!
//! A new document thus costs its body and about 21 bytes. The other leaves are in the tree too;
//! repeating them spares the changes feed and `conflicts=true` from decoding a history.

use crate::bytes::{Reader, write_number, write_section_with};
use crate::revision::RevisionView;
use crate::{Attachment, Content, Damaged, Json, Leaf, Revision, RevisionTree};

const IS_DELETED: u8 = 1;
const HAS_ATTACHMENTS: u8 = 2;
const HAS_OTHER_LEAVES: u8 = 4;
const HAS_TREE: u8 = 8;
const ALL_FLAGS: u8 = IS_DELETED | HAS_ATTACHMENTS | HAS_OTHER_LEAVES | HAS_TREE;

/// A view of a stored document. Unless a method says otherwise, it speaks of the winning revision.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a> {
    bytes: &'a [u8],
    sequence: u64,
    is_deleted: bool,
    pub(crate) revision: RevisionView<'a>,
    attachments: &'a [u8],
    other_leaves: &'a [u8],
    tree: &'a [u8],
    body: &'a [u8],
}

impl<'a> Record<'a> {
    /// Views stored bytes. Checks all but the tree and the inside of the body.
    #[inline]
    pub fn decode(bytes: &'a [u8]) -> Result<Self, Damaged> {
        let mut reader = Reader(bytes);
        let flags = reader.byte()?;
        if flags & !ALL_FLAGS != 0 {
            return Err(Damaged("it has an unknown flag"));
        }
        let sequence = reader.number()?;
        let revision = RevisionView::read(&mut reader)?;
        let mut section = |flag: u8| if flags & flag == 0 { Ok(&[][..]) } else { reader.section() };
        let attachments = section(HAS_ATTACHMENTS)?;
        let other_leaves = section(HAS_OTHER_LEAVES)?;
        let tree = section(HAS_TREE)?;
        Reader(attachments).items(Attachment::read).try_for_each(|item| item.map(drop))?;
        Reader(other_leaves).items(read_leaf).try_for_each(|item| item.map(drop))?;
        let (is_deleted, body) = (flags & IS_DELETED != 0, reader.body()?);
        Ok(Self { bytes, sequence, is_deleted, revision, attachments, other_leaves, tree, body })
    }

    /// The stored bytes.
    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The sequence of the document's latest change.
    #[inline]
    pub fn sequence(&self) -> u64 {
        self.sequence
    }

    /// The revision.
    #[inline]
    pub fn revision(&self) -> Revision {
        self.revision.to_revision()
    }

    /// Appends the revision as a JSON string.
    #[inline]
    pub fn write_revision(&self, out: &mut Vec<u8>) {
        self.revision.write_json(out);
    }

    /// Whether it is a deletion, and so every leaf is.
    #[inline]
    pub fn is_deleted(&self) -> bool {
        self.is_deleted
    }

    /// The body: an object without `_id`, `_rev` and the like.
    #[inline]
    pub fn body(&self) -> Json<'a> {
        Json::new(self.body)
    }

    /// Whether there is any attachment.
    #[inline]
    pub fn has_attachments(&self) -> bool {
        !self.attachments.is_empty()
    }

    /// The attachments.
    pub fn attachments(&self) -> impl Iterator<Item = Attachment<&'a str>> + use<'a> {
        Reader(self.attachments).items(Attachment::read).flatten()
    }

    /// A copy of the body and attachments.
    pub fn content(&self) -> Content {
        let attachments = self.attachments().map(|attachment| attachment.to_owned_text()).collect();
        Content { body: self.body.to_vec(), attachments }
    }

    /// Whether the document has leaves beside the winner, live or deleted.
    #[inline]
    pub fn has_other_leaves(&self) -> bool {
        !self.other_leaves.is_empty()
    }

    /// All the leaves, best first.
    pub fn leaves(&self) -> impl Iterator<Item = Leaf> + use<'a> {
        let others = Reader(self.other_leaves).items(read_leaf).flatten();
        std::iter::once((self.is_deleted, self.revision))
            .chain(others)
            .map(|(is_deleted, revision)| Leaf { revision: revision.to_revision(), is_deleted })
    }

    /// The live leaves that lost, best first.
    pub fn conflicts(&self) -> impl Iterator<Item = Revision> + use<'a> {
        self.leaves().skip(1).take_while(|leaf| !leaf.is_deleted).map(|leaf| leaf.revision)
    }

    /// The deleted leaves that lost, best first.
    pub fn deleted_conflicts(&self) -> impl Iterator<Item = Revision> + use<'a> {
        self.leaves().skip(1).filter(|leaf| leaf.is_deleted).map(|leaf| leaf.revision)
    }

    /// The whole history, decoded anew on each call.
    pub fn tree(&self) -> Result<RevisionTree, Damaged> {
        let tree = match self.tree {
            [] => RevisionTree::of_one(Leaf {
                revision: self.revision(),
                is_deleted: self.is_deleted,
            }),
            stored => RevisionTree::decode(stored)?,
        };
        let agrees = tree.leaves().cloned().eq(self.leaves());
        if agrees { Ok(tree) } else { Err(Damaged("its tree has other leaves than it lists")) }
    }
}

fn read_leaf<'a>(reader: &mut Reader<'a>) -> Result<(bool, RevisionView<'a>), Damaged> {
    Ok((reader.byte()? != 0, RevisionView::read(reader)?))
}

/// Appends a record. `tree` may be left out where the winner is the only revision.
pub(crate) fn write_record(
    out: &mut Vec<u8>,
    sequence: u64,
    winner: &Leaf,
    content: &Content,
    tree: Option<&RevisionTree>,
) {
    out.reserve(content.body.len() + 32);
    let start = out.len();
    out.push(if winner.is_deleted { IS_DELETED } else { 0 });
    write_number(out, sequence);
    winner.revision.encode(out);
    if !content.attachments.is_empty() {
        out[start] |= HAS_ATTACHMENTS;
        content.encode_attachments(out);
    }
    if let Some(tree) = tree.filter(|tree| tree.leaves().len() > 1) {
        out[start] |= HAS_OTHER_LEAVES;
        write_section_with(out, |out| {
            for leaf in tree.leaves().skip(1) {
                out.push(leaf.is_deleted.into());
                leaf.revision.encode(out);
            }
        });
    }
    if let Some(tree) = tree.filter(|tree| tree.len() > 1) {
        out[start] |= HAS_TREE;
        write_section_with(out, |out| tree.encode(out));
    }
    out.extend_from_slice(&content.body);
}

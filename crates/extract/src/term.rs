//! The Dublin Core names under which metadata is indexed.

use serde::{Deserialize, Serialize};

/// One kind of fact about a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Term {
    /// Somebody who added to it, such as its last editor or a mail's recipient.
    Contributor,
    /// The place or period that it is about.
    Coverage,
    /// Its author, sender or artist.
    Creator,
    /// When it was made.
    Date,
    /// Its summary or comment.
    Description,
    /// Its media type.
    Format,
    /// A name for it, such as a mail's message id.
    Identifier,
    /// Its language.
    Language,
    /// When it last changed.
    Modified,
    /// Who published it.
    Publisher,
    /// Something related, such as a song's album.
    Relation,
    /// Its copyright or licence.
    Rights,
    /// What it derives from.
    Source,
    /// Its topic or keywords.
    Subject,
    /// Its title, or a mail's subject.
    Title,
    /// Its genre.
    Type,
}

impl Term {
    /// Every term.
    pub const ALL: [Self; 16] = [
        Self::Contributor,
        Self::Coverage,
        Self::Creator,
        Self::Date,
        Self::Description,
        Self::Format,
        Self::Identifier,
        Self::Language,
        Self::Modified,
        Self::Publisher,
        Self::Relation,
        Self::Rights,
        Self::Source,
        Self::Subject,
        Self::Title,
        Self::Type,
    ];

    /// Its field in an index, such as `dc.title`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Contributor => "dc.contributor",
            Self::Coverage => "dc.coverage",
            Self::Creator => "dc.creator",
            Self::Date => "dc.date",
            Self::Description => "dc.description",
            Self::Format => "dc.format",
            Self::Identifier => "dc.identifier",
            Self::Language => "dc.language",
            Self::Modified => "dc.modified",
            Self::Publisher => "dc.publisher",
            Self::Relation => "dc.relation",
            Self::Rights => "dc.rights",
            Self::Source => "dc.source",
            Self::Subject => "dc.subject",
            Self::Title => "dc.title",
            Self::Type => "dc.type",
        }
    }

    /// The term that Dublin Core's own vocabularies call `name`, in any case.
    pub(crate) fn named(name: &str) -> Option<Self> {
        if name.eq_ignore_ascii_case("created") {
            return Some(Self::Date);
        }
        Self::ALL.into_iter().find(|term| term.name()["dc.".len()..].eq_ignore_ascii_case(name))
    }
}

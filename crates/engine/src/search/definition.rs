//! The `indexes` and `nouveau` of a design document.

use std::sync::Arc;

use chaise_document::{Json, Record};
use chaise_indexer::Signature;
use chaise_storage::{Identity, Snapshot};
use chaise_text_index::analysis::{Analyzer, Analyzers};
use chaise_text_index::{EntryMapper, EntrySink, EntrySource, TextIndex};
use chaise_view_index::{Invalid, Language};

use super::{Script, fields};
use crate::design::{Definition, Site};
use crate::{Error, Result, Settings};

/// The two APIs whose indexes are fed by `index` calls.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// `_search`, declared in `indexes`.
    Search,
    /// `_nouveau`, declared in `nouveau`.
    Nouveau,
}

impl Dialect {
    /// The member of a design document that declares such indexes.
    pub(super) fn member(self) -> &'static str {
        match self {
            Self::Search => "indexes",
            Self::Nouveau => "nouveau",
        }
    }

    fn prelude(self) -> &'static str {
        match self {
            Self::Search => include_str!("search.js"),
            Self::Nouveau => include_str!("nouveau.js"),
        }
    }
}

/// An index of `_search` or `_nouveau`.
pub struct SearchIndex {
    /// Its API.
    pub dialect: Dialect,
    /// Its name in the design document.
    pub name: String,
    /// Whether each query must name a partition.
    pub is_partitioned: bool,
    source: Arc<Source>,
}

struct Source {
    script: Script,
    analyzers: Analyzers,
}

impl SearchIndex {
    /// The valid indexes of a design document.
    pub(crate) fn all(design: Json<'_>, identity: &Identity, settings: &Settings) -> Vec<Self> {
        declarations(design)
            .filter_map(|found| Self::parse(design, &found, identity, settings).ok())
            .collect()
    }

    /// Refuses a design document with an index that could never be built. Blocks.
    pub(crate) fn check(design: Json<'_>) -> Result<()> {
        for declaration in declarations(design) {
            let (source, _) = declaration.read(design)?;
            chaise_script::check(&source).map_err(|failure| {
                let path = declaration.path();
                Error::Compilation(format!(
                    "Compilation of the function `{path}` failed: {failure}"
                ))
            })?;
        }
        Ok(())
    }

    /// Why a design document has no valid index of this name.
    pub(super) fn absence(design: Json<'_>, dialect: Dialect, name: &str) -> Error {
        declarations(design)
            .find(|found| found.dialect == dialect && found.name == name)
            .and_then(|found| found.read(design).err())
            .map_or_else(|| Error::NotFound(format!("{name} not found.").into()), Error::from)
    }

    fn parse(
        design: Json<'_>,
        declaration: &Declaration<'_>,
        identity: &Identity,
        settings: &Settings,
    ) -> Result<Self, Invalid> {
        let (source, analyzers) = declaration.read(design)?;
        let option = design.get("options").and_then(|options| options.get("partitioned"));
        let script = Script::new(&source, design, declaration.dialect.prelude(), settings);
        Ok(Self {
            dialect: declaration.dialect,
            name: declaration.name.clone(),
            is_partitioned: identity.properties.partitioned
                && option.and_then(Json::as_bool) != Some(false),
            source: Arc::new(Source { script, analyzers }),
        })
    }

    /// The analyzers of its fields.
    pub fn analyzers(&self) -> &Analyzers {
        &self.source.analyzers
    }
}

/// One member of `indexes` or `nouveau`, not yet checked.
struct Declaration<'a> {
    dialect: Dialect,
    name: String,
    body: Json<'a>,
}

fn declarations(design: Json<'_>) -> impl Iterator<Item = Declaration<'_>> {
    // Mango keeps its text indexes in the same members.
    let is_mango = Language::of(design) == Ok(Language::Query);
    [Dialect::Search, Dialect::Nouveau].into_iter().filter(move |_| !is_mango).flat_map(
        move |dialect| {
            let members = design.get(dialect.member()).into_iter().flat_map(Json::members);
            members.filter_map(move |(name, body)| {
                Some(Declaration { dialect, name: name.as_str()?.into_owned(), body })
            })
        },
    )
}

impl Declaration<'_> {
    fn path(&self) -> String {
        format!("{}.{}", self.dialect.member(), self.name)
    }

    /// The source of the function, and the analyzers.
    fn read(&self, design: Json<'_>) -> Result<(String, Analyzers), Invalid> {
        if Language::of(design)? != Language::JavaScript {
            let reason = format!("`{}` needs a design document in `javascript`.", self.path());
            return Err(Invalid::Design(reason));
        }
        let source = self.body.get("index").and_then(Json::as_str).ok_or_else(|| {
            Invalid::Design(format!("index `{}` must have parameter `index`", self.name))
        })?;
        let analyzers = match self.dialect {
            Dialect::Search => self
                .option("analyzer")?
                .map_or_else(|| Ok(Analyzers::default()), |given| Analyzers::from_json(&given)),
            Dialect::Nouveau => Analyzers::nouveau(
                self.option("default_analyzer")?.as_ref(),
                self.option("field_analyzers")?.as_ref(),
            ),
        };
        Ok((source.into_owned(), analyzers.map_err(|error| self.invalid(&error))?))
    }

    fn option(&self, name: &str) -> Result<Option<serde_json::Value>, Invalid> {
        let value = self.body.get(name).map(|value| serde_json::from_slice(value.bytes()));
        Ok(value.transpose().map_err(|error| self.invalid(&error))?.flatten())
    }

    fn invalid(&self, cause: &dyn std::fmt::Display) -> Invalid {
        Invalid::Design(format!("`{}`: {cause}", self.path()))
    }
}

impl Definition for SearchIndex {
    type Index = TextIndex;

    const AUTOUPDATE_MEMBER: &'static str = "indexes";

    fn signature(&self) -> Signature {
        let analyzers = self.analyzers().fingerprint();
        let parts =
            [fields::FORMAT.as_bytes(), analyzers.as_bytes(), self.source.script.identity()];
        chaise_text_index::signature(self.dialect.member(), &parts.concat())
    }

    fn open(&self, site: &Site<'_>) -> chaise_indexer::Result<TextIndex> {
        site.text(self.source.clone())
    }
}

impl EntrySource for Source {
    fn analyzer(&self, field: &str) -> Analyzer {
        self.analyzers.for_field(field).clone()
    }

    fn id_field(&self) -> Option<&str> {
        Some(fields::ID)
    }

    fn mapper(&self) -> chaise_indexer::Result<Box<dyn EntryMapper + '_>> {
        Ok(Box::new(self))
    }
}

impl EntryMapper for &Source {
    fn map(
        &mut self,
        id: &str,
        record: Record<'_>,
        _snapshot: &dyn Snapshot,
        sink: &mut EntrySink,
    ) -> chaise_indexer::Result<()> {
        let calls = self.script.run(id, record)?;
        match calls.and_then(|calls| fields::entry(id, &calls, &self.analyzers)) {
            Ok(Some(entry)) => sink.add(entry),
            Ok(None) => {}
            Err(skip) => sink.skip_document(skip),
        }
        Ok(())
    }
}

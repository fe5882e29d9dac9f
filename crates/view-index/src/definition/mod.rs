//! A view as its design document defines it: a map, perhaps a reduce, and options.

mod language;
mod limits;
mod options;

use std::sync::Arc;

use chaise_document::Json;
use chaise_indexer::Signature;

pub use self::language::Language;
pub use self::limits::ViewLimits;
pub(crate) use self::options::Options;
use crate::building::{MapProgram, Runaways, ScriptReduce};
use crate::{Emitted, Reduce, View};

/// The member of `views` that holds modules, and is no view.
const LIBRARY: &str = "lib";

/// Why a view cannot be built.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Invalid {
    /// A program does not compile.
    Compilation(String),
    /// Anything else, as an unknown language or built-in reduce.
    Design(String),
}

/// One view with a map function. It has an index of its own.
pub struct Definition {
    pub(crate) map: MapProgram,
    pub(crate) reduce: Option<Reducing>,
    pub(crate) options: Options,
    pub(crate) limits: ViewLimits,
    pub(crate) runaways: Arc<Runaways>,
    signature: Signature,
}

/// The two sources of a reduce.
pub(crate) enum Reducing {
    BuiltIn(Reduce),
    Script(Arc<ScriptReduce>),
}

impl Definition {
    /// Every view of a design document, by name. A document of Mango indexes has none.
    ///
    /// JavaScript is not compiled until it is needed.
    pub fn all(
        design: Json<'_>,
        is_partitioned_database: bool,
        limits: ViewLimits,
    ) -> Vec<(String, Result<Self, Invalid>)> {
        if Language::of(design) == Ok(Language::Query) {
            return Vec::new();
        }
        let views = design.get("views").into_iter().flat_map(Json::members);
        views
            .filter_map(|(name, view)| Some((name.as_str()?.into_owned(), view)))
            .filter(|(name, _)| name != LIBRARY)
            .map(|(name, view)| {
                let options = Options::of(design, view, is_partitioned_database);
                let definition = Self::parse(design, &name, view, options, limits);
                (name, definition)
            })
            .collect()
    }

    fn parse(
        design: Json<'_>,
        name: &str,
        view: Json<'_>,
        options: Options,
        limits: ViewLimits,
    ) -> Result<Self, Invalid> {
        let language = Language::of(design)?;
        let map_source = view
            .get("map")
            .and_then(Json::as_str)
            .ok_or_else(|| Invalid::Design(format!("View `{name}` must contain map function")))?;
        let library = design.get("views").and_then(|views| views.get(LIBRARY)).map(Json::bytes);
        let map = match language {
            Language::Jq => MapProgram::Jq(
                chaise_jq::Program::compile(&map_source)
                    .map_err(|error| Invalid::compilation("map", name, &error))?,
            ),
            _ => MapProgram::Script(chaise_script::Map::new(&map_source, library)),
        };
        let runaways = Arc::new(Runaways::new(&limits));
        let reduce_source = view.get("reduce").and_then(Json::as_str);
        let reduce = match reduce_source.as_deref() {
            None => None,
            Some(source) if source.starts_with('_') => Some(Reducing::BuiltIn(
                Reduce::builtin(source, options.layout, limits.checks_overflow)
                    .map_err(|unknown| Invalid::Design(unknown.to_string()))?,
            )),
            Some(_) if language == Language::Jq => {
                let reason = format!("The jq view `{name}` can have a built-in reduce only.");
                return Err(Invalid::Design(reason));
            }
            Some(source) => {
                let reduce = ScriptReduce::new(source, options.layout, limits, &runaways);
                Some(Reducing::Script(Arc::new(reduce)))
            }
        };
        // Every index counts its rows, so `_count` shares the index of the map alone.
        let (kept_reduce, checks_overflow) = match &reduce {
            None | Some(Reducing::BuiltIn(Reduce::Count)) => (None, false),
            Some(_) => (reduce_source.as_deref(), limits.checks_overflow),
        };
        let parts: [&[u8]; _] = [
            &[u8::from(language == Language::Jq), u8::from(checks_overflow)],
            kept_reduce.unwrap_or_default().as_bytes(),
            library.unwrap_or_default(),
            &options.identity(),
            Emitted::FORMAT_VERSION,
            Reduce::BUILTIN_FORMAT_VERSION,
            chaise_collation::FINGERPRINT.as_bytes(),
        ];
        let signature = Signature::new("view", map_source.as_bytes(), &parts);
        Ok(Self { map, reduce, options, limits, runaways, signature })
    }

    /// What identifies its rows and reductions. Views with equal signatures share one index.
    pub fn signature(&self) -> Signature {
        self.signature
    }

    /// How its index is read.
    pub fn view(&self) -> View {
        let reduce = self.reduce.as_ref().map(|reduce| match reduce {
            Reducing::BuiltIn(reduce) => reduce.clone(),
            Reducing::Script(function) => Reduce::Function(Arc::<ScriptReduce>::clone(function)),
        });
        View { layout: Arc::new(self.options.layout), reduce }
    }
}

impl Invalid {
    /// The `kind` of function called `name` does not compile.
    pub fn compilation(kind: &str, name: &str, cause: &dyn std::fmt::Display) -> Self {
        Self::Compilation(format!(
            "Compilation of the {kind} function in the '{name}' view failed: {cause}"
        ))
    }
}

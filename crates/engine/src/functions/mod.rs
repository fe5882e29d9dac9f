//! The functions of a design document other than its views.
//!
//! `validation` judges writes and `filter` chooses changes. Shows, updates, lists and rewrites are
//! each a [`Function`], whose arguments the caller makes.

mod context;
mod failure;
mod filter;
mod validation;

use std::sync::{Arc, OnceLock};

use chaise_document::json::{Kind, write_string};
use chaise_document::{Json, Revision};
use chaise_script::{Design, Failure, Map};
pub use chaise_script::{ListHost, Stop};
use chaise_view_index::Language;

pub use self::filter::FunctionFilter;
pub(crate) use self::validation::Verdict;
use crate::design::DesignDocument;
use crate::{Database, Error, Result};

/// What a function is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// `validate_doc_update`, which has no name.
    Validate,
    /// One of `filters`.
    Filter,
    /// One of `shows`.
    Show,
    /// One of `updates`.
    Update,
    /// One of `lists`.
    List,
    /// `rewrites`, which has no name.
    Rewrite,
}

/// What one revision of a design document keeps for its functions.
pub(crate) struct Functions {
    validates: bool,
    /// Made at the first call.
    script: OnceLock<Design>,
}

impl Functions {
    pub(crate) fn new(design: Json<'_>) -> Self {
        let source = design.get("validate_doc_update");
        let validates = source.is_some_and(|source| source.kind() == Kind::String);
        Self { validates, script: OnceLock::new() }
    }
}

/// One function of one revision of a design document. Its calls block.
pub struct Function {
    design: Arc<DesignDocument>,
    role: Role,
    name: String,
}

impl Database {
    /// A function that a design document has.
    pub async fn function(&self, design_id: &str, role: Role, name: &str) -> Result<Function> {
        let design = self.design_document(design_id).await?;
        let function = Function { design, role, name: name.to_owned() };
        member(&function.design, &function.path())?;
        Ok(function)
    }

    /// The map function of a view.
    async fn map_function(&self, design_id: &str, view: &str) -> Result<Map> {
        let design = self.design_document(design_id).await?;
        let source = member(&design, &["views", view, "map"])?;
        require_javascript(&design)?;
        let library = member(&design, &["views", "lib"]).ok().map(Json::bytes);
        Ok(Map::new(&source.as_str().unwrap_or_default(), library))
    }
}

impl Function {
    /// The revision of its design document.
    pub fn revision(&self) -> &Revision {
        &self.design.revision
    }

    /// Calls an update or rewrite function, and gives the JSON of its result.
    pub fn call(&self, arguments: &[&[u8]]) -> Result<Vec<u8>> {
        self.run(|script, path| script.call(path, arguments))
    }

    /// Calls a show function, and gives the JSON of its response object.
    pub fn show(&self, document: &[u8], request: &[u8]) -> Result<Vec<u8>> {
        self.run(|script, path| script.show(path, document, request))
    }

    /// Calls a list function, which reads its rows from `host` and writes its answer there.
    pub fn list(&self, head: &[u8], request: &[u8], host: impl ListHost) -> Result<()> {
        self.run(|script, path| script.list(path, head, request, host))
    }

    fn run<T>(&self, call: impl FnOnce(&Design, &[&str]) -> Result<T, Failure>) -> Result<T> {
        require_javascript(&self.design)?;
        let script = self.design.functions.script.get_or_init(|| Design::new(&whole(&self.design)));
        call(script, &self.path()).map_err(|failure| failure::explain(failure, self.role))
    }

    fn path(&self) -> Vec<&str> {
        match self.role {
            Role::Validate => vec!["validate_doc_update"],
            Role::Rewrite => vec!["rewrites"],
            Role::Filter => vec!["filters", &self.name],
            Role::Show => vec!["shows", &self.name],
            Role::Update => vec!["updates", &self.name],
            Role::List => vec!["lists", &self.name],
        }
    }
}

fn member<'d>(design: &'d DesignDocument, path: &[&str]) -> Result<Json<'d>> {
    path.iter().try_fold(design.body(), |object, key| {
        object.get(key).ok_or_else(|| Error::NotFound(format!("missing json key: {key}").into()))
    })
}

fn require_javascript(design: &DesignDocument) -> Result<()> {
    if Language::of(design.body()) == Ok(Language::JavaScript) {
        return Ok(());
    }
    let language = design.body().get("language").and_then(Json::as_str).unwrap_or_default();
    let reason = format!("The functions of `{}` cannot run: they are in `{language}`.", design.id);
    Err(Error::Thrown { name: "unknown_query_language".to_owned(), reason: reason.into() })
}

/// The document with its `_id` and `_rev`, which functions know as `this`.
fn whole(design: &DesignDocument) -> Vec<u8> {
    let mut json = br#"{"_id":"#.to_vec();
    write_string(&mut json, &design.id);
    json.extend_from_slice(br#","_rev":"#);
    design.revision.write_json(&mut json);
    match design.body().bytes() {
        [b'{', members @ ..] if members.len() > 1 => json.extend([b",", members].concat()),
        _ => json.push(b'}'),
    }
    json
}

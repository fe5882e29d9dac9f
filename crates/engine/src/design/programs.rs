//! Refuses to save a design document whose functions could never run.

use chaise_document::Json;
use chaise_view_index::{Invalid, Language};

use crate::search::SearchIndex;
use crate::views::mapped_views;
use crate::{Database, Error, Result, blocking};

/// The members that are one function.
const SINGLE_FUNCTIONS: [&str; 2] = ["validate_doc_update", "rewrites"];
/// The members that hold functions by name.
const FUNCTION_GROUPS: [&str; 4] = ["filters", "lists", "shows", "updates"];

impl Database {
    /// Compiles every function of a design document whose shape has been checked.
    pub(crate) async fn check_programs(&self, design: Vec<u8>) -> Result<()> {
        let database = self.clone();
        blocking(move || {
            let design = Json::new(&design);
            // As in CouchDB, an unknown language is stored, and refused when it is used.
            if Language::of(design).is_err() {
                return Ok(());
            }
            let (_, invalid) = mapped_views(design, database.identity(), &database.settings());
            if let Some((_, fault)) = invalid.into_iter().next() {
                return Err(fault.into());
            }
            if Language::of(design) == Ok(Language::JavaScript) {
                compile_views(design)?;
            }
            SearchIndex::check(design)?;
            crate::fulltext::check(design, database.identity(), &database.settings())?;
            compile_functions(design)
        })
        .await
    }
}

fn compile_views(design: Json<'_>) -> Result<()> {
    for (name, view) in members(design, "views").filter(|(name, _)| name != "lib") {
        for kind in ["map", "reduce"] {
            let Some(source) = view.get(kind).and_then(Json::as_str) else { continue };
            if kind == "map" || !source.starts_with('_') {
                chaise_script::check(&source)
                    .map_err(|failure| Invalid::compilation(kind, &name, &failure))?;
            }
        }
    }
    Ok(())
}

fn compile_functions(design: Json<'_>) -> Result<()> {
    let single =
        SINGLE_FUNCTIONS.iter().filter_map(|name| Some((name.to_string(), design.get(name)?)));
    let grouped = FUNCTION_GROUPS.iter().flat_map(|group| {
        members(design, group).map(move |(name, function)| (format!("{group}.{name}"), function))
    });
    for (path, function) in single.chain(grouped) {
        let Some(source) = function.as_str() else { continue };
        if Language::of(design)? != Language::JavaScript {
            let reason = format!("`{path}` needs a design document in `javascript`.");
            return Err(Error::InvalidDesign(reason));
        }
        chaise_script::check(&source).map_err(|failure| {
            Error::Compilation(format!("Compilation of the function `{path}` failed: {failure}"))
        })?;
    }
    Ok(())
}

fn members<'a>(
    design: Json<'a>,
    group: &str,
) -> impl Iterator<Item = (String, Json<'a>)> + use<'a> {
    let members = design.get(group).into_iter().flat_map(Json::members);
    members.map(|(name, value)| (name.as_str().unwrap_or_default().into_owned(), value))
}

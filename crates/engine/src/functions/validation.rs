//! `validate_doc_update`: every design document's function must accept each write.
//!
//! An edit is judged against a snapshot, ahead of the log. That is sound because a revision's
//! content never changes, and the log takes an interactive edit only if its parent is still a leaf.

use chaise_document::{Content, Edit, Output, Rejection, Revision, RevisionTree};
use chaise_storage::Snapshot;

use super::context::render_options;
use super::{Function, Role, require_javascript};
use crate::{Database, Error, Result, User};

/// What the functions make of one edit.
pub(crate) enum Verdict {
    /// It goes to the log.
    Accepted,
    /// It is a replicated revision that the database has, so there is nothing to judge or write.
    Known(Revision),
    /// It does not go to the log.
    Refused(Error),
}

/// The validation functions of a database, ready to judge one user's writes.
pub(crate) struct Validation {
    functions: Vec<Function>,
    user_context: Vec<u8>,
    security: Vec<u8>,
    /// The id and tree of the document judged last. One batch may resolve all its conflicts.
    last: (String, RevisionTree),
}

/// The stored revision that an edit builds on.
struct Earlier {
    json: Vec<u8>,
    content: Content,
}

impl Database {
    /// `None` if no design document has a validation function.
    pub(crate) async fn validation(&self, user: &User) -> Result<Option<Validation>> {
        if self.state().design_sequence == 0 {
            return Ok(None);
        }
        let design = self.design().await?;
        let validating = design.documents().iter().filter(|document| document.functions.validates);
        let functions: Vec<_> = validating
            .filter(|design| !self.is_built_in_design(&design.id, &design.revision.to_string()))
            .map(|design| Function {
                design: design.clone(),
                role: Role::Validate,
                name: String::new(),
            })
            .collect();
        // That is no verdict on a document, which a replicator would then skip for good.
        functions.iter().try_for_each(|function| require_javascript(&function.design))?;
        Ok((!functions.is_empty()).then(|| Validation {
            functions,
            user_context: self.user_context(user).to_string().into_bytes(),
            security: self.security_json(),
            last: Default::default(),
        }))
    }
}

impl Validation {
    /// Judges one edit, always against the same snapshot. An error is no verdict, and fails the
    /// whole batch. Blocks.
    pub(crate) fn judge(&mut self, snapshot: &dyn Snapshot, edit: &Edit) -> Result<Verdict> {
        if self.last.0 != edit.id {
            let tree = snapshot.with_record(&edit.id, |record| record.tree())?.transpose()?;
            self.last = (edit.id.clone(), tree.unwrap_or_default());
        }
        let tree = &self.last.1;
        match edit.revision().filter(|_| edit.is_replicated()) {
            Some(known) if tree.contains(known) => return Ok(Verdict::Known(known.clone())),
            None if !may_follow(tree, edit.parent()) => {
                return Ok(Verdict::Refused(Rejection::Conflict.into()));
            }
            _ => {}
        }
        let earlier = earlier(snapshot, tree, edit)?;
        let (old, attachments) = earlier.as_ref().map_or((&b"null"[..], &[][..]), |earlier| {
            (&earlier.json[..], &earlier.content.attachments[..])
        });
        let mut new = Output::default();
        if let Err(rejection) = edit.write_proposal(attachments, &mut new) {
            return Ok(Verdict::Refused(rejection.into()));
        }
        let arguments: [&[u8]; 4] = [&new.bytes, old, &self.user_context, &self.security];
        for function in &self.functions {
            match function.run(|script, path| script.run(path, &arguments)) {
                Ok(()) => {}
                Err(thrown @ Error::Thrown { .. }) => return Ok(Verdict::Refused(thrown)),
                Err(other) => return Err(other),
            }
        }
        Ok(Verdict::Accepted)
    }
}

/// Whether an interactive edit can be anything but a conflict.
fn may_follow(tree: &RevisionTree, parent: Option<&Revision>) -> bool {
    match parent {
        Some(parent) => tree.get(parent).is_some_and(|status| status.is_leaf),
        None => tree.winner().is_none_or(|winner| winner.is_deleted),
    }
}

/// The newest of the edit's ancestors, or of theirs, whose content is still there.
fn earlier(snapshot: &dyn Snapshot, tree: &RevisionTree, edit: &Edit) -> Result<Option<Earlier>> {
    let named = edit.ancestors();
    let older = named.last().into_iter().flat_map(|last| tree.ancestry(last).skip(1));
    for revision in named.iter().chain(older) {
        let content = if tree.winner().is_some_and(|winner| winner.revision == *revision) {
            snapshot.with_record(&edit.id, |record| record.content())?
        } else if tree.get(revision).is_some_and(|status| status.has_content) {
            snapshot.content(&edit.id, revision)?
        } else {
            None
        };
        if let Some(content) = content {
            let mut json = Output::default();
            tree.render(&edit.id, revision, &content, &render_options(), &mut json);
            return Ok(Some(Earlier { json: json.bytes, content }));
        }
    }
    Ok(None)
}

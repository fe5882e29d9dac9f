//! Reads changes, revisions and attachments from a local database.

use std::time::Duration;

use chaise_document::{Output, RenderOptions, Revision};
use chaise_engine::changes::{ChangesQuery, Filter};
use chaise_engine::documents::{self, Found, Revisions};
use chaise_engine::{Database, User, blocking};
use chaise_storage::{Direction, Flow};
use futures_util::{StreamExt, stream};
use serde_json::{Value, json};

use crate::peer::{Attachment, Data, Document, Fetched, Page, READ_BYTES_MAX, Wanted};
use crate::spec::parameter_text;
use crate::{Error, Result, Selection, Spec};

/// A wait ends this often, so that the user's rights are checked again.
const WAIT_MAX: Duration = Duration::from_secs(10);

pub async fn changes(
    database: Database,
    user: &User,
    spec: &Spec,
    since: &Value,
    waits: bool,
) -> Result<Page> {
    let mut feed = database.changes(ChangesQuery {
        since: parameter_text(since).parse()?,
        limit: spec.tuning.batch_size as u64,
        direction: Direction::Ascending,
        all_leaves: !spec.winners_only,
        with_records: false,
        filter: filter(&database, user, &spec.selection).await?,
    });
    if waits {
        // However the wait ends, the step below finds out what there is.
        let _ = tokio::time::timeout(WAIT_MAX, feed.wait()).await;
    }
    let (mut changes, mut flow) = (Vec::new(), Flow::Continue(()));
    while flow.is_continue() {
        (feed, changes, flow) = blocking(move || {
            let flow = feed.step(&mut |row| {
                let (id, revisions) = (row.id.to_owned(), texts(row.revisions));
                changes.push(Wanted { id, revisions, ancestors: Vec::new() });
                Ok(Flow::Continue(()))
            })?;
            Ok::<_, Error>((feed, changes, flow))
        })
        .await?;
    }
    let last_sequence = database.sequence_token().format(feed.last_sequence()).into();
    Ok(Page { changes, last_sequence, pending: Some(feed.pending()), is_last: feed.pending() == 0 })
}

async fn filter(database: &Database, user: &User, selection: &Selection) -> Result<Filter> {
    Ok(match selection {
        Selection::All => Filter::All,
        Selection::Ids(ids) => Filter::DocumentIds(ids.iter().cloned().collect()),
        Selection::Selector(selector) => Filter::Selector(Selection::compile(selector)?),
        Selection::Filter { name, parameters } => match (name.as_str(), parameters.get("view")) {
            ("_design", _) => Filter::Design,
            ("_view", Some(view)) => database.view_filter(view).await?,
            _ => {
                let request = database.local_request(user, &json!(parameters));
                database.function_filter(name, request).await?
            }
        },
    })
}

/// Blocks. A revision that cannot be read counts as missing, so that its write is refused.
pub fn missing(database: &Database, offered: Vec<Wanted>) -> Result<Vec<Wanted>> {
    let (mut asked, mut missing) = (Vec::new(), Vec::new());
    for wanted in offered {
        match parse(&wanted.revisions) {
            Ok(revisions) => asked.push((wanted.id, revisions)),
            Err(_) => missing.push(wanted),
        }
    }
    missing.extend(database.reader()?.differences(&asked)?.into_iter().map(|(id, diff)| Wanted {
        id,
        revisions: texts(&diff.missing),
        ancestors: texts(&diff.possible_ancestors),
    }));
    missing.retain(|wanted| !wanted.revisions.is_empty());
    Ok(missing)
}

/// Blocks.
pub fn revisions(database: &Database, wanted: Vec<Wanted>) -> Result<Fetched> {
    let count = wanted.len();
    let ask = |Wanted { id, revisions, .. }| {
        Ok(documents::Wanted { id, revisions: Revisions::listed(parse(&revisions)?, true) })
    };
    let mut fetch = database.reader()?.fetch(wanted.into_iter().map(ask).collect::<Result<_>>()?);
    let options = RenderOptions { revs: true, att_encoding_info: true, ..Default::default() };
    let (mut documents, mut bytes, mut cut) = (Vec::new(), 0, None);
    while cut.is_none() {
        let flow = fetch.step(|fetched| {
            if let Found::Version(version) = fetched.found {
                let mut json = Output::default();
                version.write_json(&options, &mut json)?;
                bytes += json.bytes.len();
                let unreadable = || Error::Failed(format!("{} is unreadable.", fetched.id));
                let mut document = Document::new(json.bytes.into()).ok_or_else(unreadable)?;
                if !document.stubs.is_empty() {
                    let stored = version.content().attachments;
                    for (stub, stored) in document.stubs.iter_mut().zip(stored) {
                        stub.blob = (stub.name == stored.name).then_some(stored.blob);
                    }
                }
                documents.push(document);
            }
            if fetched.is_last && bytes >= READ_BYTES_MAX {
                cut = Some(fetched.place + 1);
                return Ok(Flow::Break(()));
            }
            Ok::<_, Error>(Flow::Continue(()))
        })?;
        if flow.is_break() {
            break;
        }
    }
    Ok(Fetched { answered: cut.unwrap_or(count), documents, ..Fetched::default() })
}

pub async fn attachment(database: Database, owner: &Document, stub: &Attachment) -> Result<Data> {
    let (id, name, revision) = (owner.id.clone(), stub.name.clone(), parse_one(&owner.revision)?);
    let known = stub.blob;
    let (snapshot, blob) = blocking(move || {
        let reader = database.reader()?;
        // Reading the document for each attachment would take time in the square of their number.
        let blob = match known {
            Some(blob) if reader.snapshot().read_blob(&blob, u64::MAX).is_ok() => blob,
            _ => reader.attachment(&id, Some(&revision), &name)?.blob,
        };
        Ok::<_, Error>((reader.snapshot().clone(), blob))
    })
    .await?;
    let pieces = stream::try_unfold(0, move |offset| {
        let snapshot = snapshot.clone();
        blocking(move || {
            let piece = snapshot.read_blob(&blob, offset)?;
            let next = offset + piece.len() as u64;
            Ok::<_, Error>((next > offset).then_some((piece, next)))
        })
    });
    Ok(pieces.boxed())
}

fn texts(revisions: &[Revision]) -> Vec<String> {
    revisions.iter().map(Revision::to_string).collect()
}

fn parse(revisions: &[String]) -> Result<Vec<Revision>> {
    revisions.iter().map(|revision| parse_one(revision)).collect()
}

fn parse_one(revision: &str) -> Result<Revision> {
    revision.parse().map_err(|_| Error::Failed(format!("{revision} is not a revision.")))
}

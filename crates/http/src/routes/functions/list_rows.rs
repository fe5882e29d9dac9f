//! The head and the rows that a list function reads, from a view or from `_all_docs`.

use chaise_document::Output;
use chaise_engine::Database;
use chaise_engine::all_docs::Namespace;
use chaise_engine::list::ListQuery;
use chaise_engine::views::ViewReader;
use chaise_engine::visit::Failure;
use chaise_storage::Flow;
use serde_json::{Value, json};

use crate::error::Result;
use crate::routes::all_docs::write_row;
use crate::stream::{self, Chunks, Producer, is_full};

/// Gives the next rows as a JSON array, which may be empty, or `None` after the last. Blocks.
pub type Batches = Box<dyn FnMut() -> Result<Option<Vec<u8>>> + Send>;

/// Begins to read `view`, or else `_all_docs`. Blocks.
pub fn open(
    database: &Database,
    view: Option<ViewReader>,
    query: &ListQuery,
) -> Result<(Value, Batches)> {
    let (mut head, sequence, batches) = match view {
        Some(reader) => of_view(&reader, query)?,
        None => of_all_docs(database, query)?,
    };
    if query.update_seq {
        head["update_seq"] = database.sequence_token().format(sequence).into();
    }
    Ok((head, batches))
}

fn of_view(reader: &ViewReader, query: &ListQuery) -> Result<(Value, u64, Batches)> {
    let mut rows = reader.list(query)?;
    let head = rows.totals().map_or_else(
        || json!({}),
        |totals| json!({"total_rows": totals.total_rows, "offset": totals.offset}),
    );
    let producer = stream::from_fn(Some(reader.snapshot().clone()), move |out| {
        as_array(out, |out| Ok(rows.step(out, separate, is_full)?))
    });
    Ok((head, reader.sequence(), batches(producer)))
}

fn of_all_docs(database: &Database, query: &ListQuery) -> Result<(Value, u64, Batches)> {
    let snapshot = database.snapshot()?;
    let mut listing = database.list(snapshot.clone(), &Namespace::ALL, query)?;
    let head = json!({"total_rows": listing.total_rows, "offset": listing.offset});
    let (sequence, render) = (listing.sequence, query.include_docs.then(|| query.render.clone()));
    let producer = stream::from_fn(Some(snapshot), move |out| {
        as_array(out, |out| {
            let mut failure = Failure::default();
            let flow = listing.step(&mut |row| {
                separate(&mut out.bytes);
                failure.catch(write_row(row, render.as_ref(), out).map(|()| is_full(out)))
            })?;
            failure.check()?;
            Ok(flow)
        })
    });
    Ok((head, sequence, batches(producer)))
}

fn as_array(out: &mut Output, step: impl FnOnce(&mut Output) -> Result<Flow>) -> Result<Flow> {
    out.bytes.push(b'[');
    let flow = step(out)?;
    out.bytes.push(b']');
    Ok(flow)
}

fn separate(array: &mut Vec<u8>) {
    if array.last() != Some(&b'[') {
        array.push(b',');
    }
}

fn batches(producer: impl Producer) -> Batches {
    let mut chunks = Chunks::new(producer);
    Box::new(move || {
        if chunks.is_drained() {
            return Ok(None);
        }
        let mut array = chunks.next()?;
        while !chunks.is_between_outputs() {
            array.extend(chunks.next()?);
        }
        Ok(Some(array))
    })
}

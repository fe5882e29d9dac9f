//! A row source that tests can watch, hold up and break.

use std::sync::atomic::{AtomicUsize, Ordering};

use chaise_document::{Json, Record};
use chaise_indexer::{Error, Result, RowMapper, RowSink, RowSource, Skip};
use chaise_storage::{Reducer, Reduction, Row, Snapshot};
use parking_lot::{Condvar, Mutex};
use tokio::sync::Notify;

/// Documents that the mapper holds back before it answers them.
const HELD_DOCUMENTS_MAX: usize = 7;

/// The answer for the document `{"n": number}`: a skip of either kind, or up to three rows.
pub fn rows_of(id: &str, number: u64) -> Result<Vec<Row>, Skip> {
    let row = |copy| Row {
        key: format!("{:03}/{id}", (number + copy) % 97).into(),
        value: number.to_be_bytes().into(),
    };
    match number % 20 {
        18 => Err(Skip::error(format!("cannot map {number}"))),
        19 => Err(Skip::limit(format!("{number} is too much"))),
        _ => Ok((0..number % 4).map(row).collect()),
    }
}

#[derive(Clone, Copy)]
pub enum Fault {
    Error,
    Panic,
}

#[derive(Default)]
pub struct Source {
    mapped: AtomicUsize,
    pub fault: Mutex<Option<Fault>>,
    is_held: Mutex<bool>,
    released: Condvar,
    /// Notified when a mapper is held up.
    pub arrived: Notify,
}

impl Source {
    /// How many documents were mapped since the last call.
    pub fn take_mapped(&self) -> usize {
        self.mapped.swap(0, Ordering::SeqCst)
    }

    /// Holds mappers up until the guard is dropped, which a failing test does too.
    pub fn hold(&self) -> Hold<'_> {
        *self.is_held.lock() = true;
        Hold(self)
    }
}

pub struct Hold<'a>(&'a Source);

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        *self.0.is_held.lock() = false;
        self.0.released.notify_all();
    }
}

impl RowSource for Source {
    fn mapper(&self) -> Result<Box<dyn RowMapper + '_>> {
        let mut is_held = self.is_held.lock();
        while *is_held {
            self.arrived.notify_one();
            self.released.wait(&mut is_held);
        }
        Ok(Box::new(Mapper { source: self, held: Vec::new() }))
    }

    fn reducer(&self) -> Result<Option<Box<dyn Reducer + '_>>> {
        Ok(Some(Box::new(Sum)))
    }
}

struct Mapper<'a> {
    source: &'a Source,
    held: Vec<(String, u64)>,
}

impl RowMapper for Mapper<'_> {
    fn map(
        &mut self,
        id: &str,
        record: Record<'_>,
        _: &dyn Snapshot,
        sink: &mut dyn RowSink,
    ) -> Result<()> {
        match *self.source.fault.lock() {
            Some(Fault::Error) => return Err(Error::Failed("the mapper is broken".to_owned())),
            Some(Fault::Panic) => panic!("the mapper is broken"),
            None => {}
        }
        self.source.mapped.fetch_add(1, Ordering::SeqCst);
        self.held.push((id.to_owned(), record.body().get("n").and_then(Json::as_u64).unwrap()));
        if self.held.len() < HELD_DOCUMENTS_MAX { Ok(()) } else { self.flush(sink) }
    }

    fn flush(&mut self, sink: &mut dyn RowSink) -> Result<()> {
        self.held.drain(..).try_for_each(|(id, number)| sink.answer(&id, rows_of(&id, number)))
    }
}

pub struct Sum;

pub fn sum<'a>(values: impl Iterator<Item = &'a [u8]>) -> Reduction {
    let total: u64 = values.map(|value| u64::from_be_bytes(value.try_into().unwrap())).sum();
    Reduction::Value(total.to_be_bytes().into())
}

impl Reducer for Sum {
    fn reduce(&mut self, rows: &[(&[u8], &[u8])]) -> chaise_storage::Result<Reduction> {
        Ok(sum(rows.iter().map(|(_, value)| *value)))
    }

    fn rereduce(&mut self, values: &[&[u8]]) -> chaise_storage::Result<Reduction> {
        Ok(sum(values.iter().copied()))
    }
}

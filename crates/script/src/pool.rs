//! Keeps compiled functions between calls, for whichever thread needs one next.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use crate::call::Call;
use crate::instance::{Instance, Source};
use crate::{Failure, Limits};

/// Instances that are not running, with the id of their program; the longest idle comes first.
static IDLE: Mutex<VecDeque<(u64, Instance)>> = Mutex::new(VecDeque::new());
static NEXT_ID: AtomicU64 = AtomicU64::new(0);

/// A function. Its instances serve no other program, even one with the same source.
#[derive(Debug)]
pub(crate) struct Program {
    id: u64,
    source: Source,
}

impl Program {
    pub fn new(source: Source) -> Self {
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        Self { id, source }
    }

    /// Takes an idle instance, or compiles one.
    pub fn lease(&self) -> Result<Lease<'_>, Failure> {
        let limits = Limits::current();
        let idle = take_idle(self.id).filter(|instance| instance.host.watch.limits == limits);
        let instance = match idle {
            Some(instance) => instance,
            None => Instance::new(&self.source, limits)?,
        };
        Ok(Lease { program: self, instance: Some(instance) })
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        while take_idle(self.id).is_some() {}
    }
}

fn take_idle(program: u64) -> Option<Instance> {
    let mut idle = IDLE.lock();
    let position = idle.iter().rposition(|(id, _)| *id == program)?;
    idle.remove(position).map(|(_, instance)| instance)
}

/// The use of an instance for a series of calls.
pub(crate) struct Lease<'a> {
    program: &'a Program,
    instance: Option<Instance>,
}

impl Lease<'_> {
    /// Makes one call. An instance that was stopped midway is not used again.
    pub fn enter<T>(
        &mut self,
        action: impl for<'js> FnOnce(&Call<'_, 'js>) -> rquickjs::Result<T>,
    ) -> Result<T, Failure> {
        let mut instance = match self.instance.take() {
            Some(instance) => instance,
            None => Instance::new(&self.program.source, Limits::current())?,
        };
        let outcome = instance.enter(action);
        instance.host.list.lock().take();
        if !matches!(outcome, Err(Failure::Limit(_) | Failure::Stopped)) {
            self.instance = Some(instance);
        }
        outcome
    }

    /// Connects the next call to the host of a list.
    pub fn attach(&mut self, list: Box<dyn crate::ListHost>) {
        if let Some(instance) = &self.instance {
            *instance.host.list.lock() = Some(list);
        }
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        let Some(mut instance) = self.instance.take() else {
            return;
        };
        if instance.is_bloated() {
            return;
        }
        let idle_max = instance.host.watch.limits.idle_functions;
        let mut idle = IDLE.lock();
        idle.push_back((self.program.id, instance));
        let excess = idle.len().saturating_sub(idle_max);
        let evicted: Vec<_> = idle.drain(..excess).collect();
        // Freeing a runtime is slow, so it happens outside the lock.
        drop(idle);
        drop(evicted);
    }
}

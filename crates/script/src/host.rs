//! The only ways out of a runtime: the log, and the rows and output of a list.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use rquickjs::{Ctx, Exception, Function, Object, Result, Value};

use crate::Failure;
use crate::call::Call;
use crate::watch::Watch;

/// Bytes of one message that reach the log.
const LOG_LINE_BYTES_MAX: usize = 8192;

/// A host's wish to end a list, as when its client has gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stop;

/// Where a list gets its rows and puts its output. Methods may block; that time is not counted.
pub trait ListHost: Send + 'static {
    /// Takes the JSON object with the response's `code` and `headers`: once, before any text.
    fn start(&mut self, response: &[u8]) -> std::result::Result<(), Stop>;
    /// Takes a piece of the body.
    fn send(&mut self, text: &str) -> std::result::Result<(), Stop>;
    /// Gives the next row as JSON, or `None` after the last.
    fn next_row(&mut self) -> std::result::Result<Option<Vec<u8>>, Stop>;
}

/// What the native functions of one runtime share.
pub(crate) struct Host {
    pub watch: Watch,
    /// Set while a list runs.
    pub list: Mutex<Option<Box<dyn ListHost>>>,
}

impl Host {
    /// The native functions, as the scripts in `js/` receive them.
    pub fn functions<'js>(self: &Arc<Self>, ctx: &Ctx<'js>) -> Result<Object<'js>> {
        let functions = Object::new(ctx.clone())?;
        functions.set("lengthMax", self.watch.limits.memory_bytes / size_of::<f64>())?;
        let host = Arc::clone(self);
        let log = move |text: String| host.log(&text);
        functions.set("log", Function::new(ctx.clone(), log)?)?;
        let host = Arc::clone(self);
        let start = move |ctx: Ctx<'js>, response: Value<'js>| host.start(ctx, response);
        functions.set("start", Function::new(ctx.clone(), start)?)?;
        let host = Arc::clone(self);
        let send = move |ctx: Ctx<'js>, text: String| host.send(&ctx, &text);
        functions.set("send", Function::new(ctx.clone(), send)?)?;
        let host = Arc::clone(self);
        let next_row = move |ctx: Ctx<'js>| host.next_row(&ctx);
        functions.set("nextRow", Function::new(ctx.clone(), next_row)?)?;
        Ok(functions)
    }

    fn log(&self, text: &str) {
        if self.watch.admit_log_line() {
            let text = &text[..text.floor_char_boundary(LOG_LINE_BYTES_MAX)];
            // Quoted, so that a line break cannot pass for a line of the server's own.
            tracing::info!(?text, "a design document logged");
        }
    }

    fn start<'js>(&self, ctx: Ctx<'js>, response: Value<'js>) -> Result<()> {
        let watch = &self.watch;
        let call = Call { ctx, watch };
        let response = call.to_json(response)?;
        self.with_list(&call.ctx, |list| list.start(&response))
    }

    fn send(&self, ctx: &Ctx<'_>, text: &str) -> Result<()> {
        self.watch.count_output(text.len())?;
        self.with_list(ctx, |list| list.send(text))
    }

    fn next_row<'js>(&self, ctx: &Ctx<'js>) -> Result<Option<Value<'js>>> {
        let Some(row) = self.with_list(ctx, |list| list.next_row())? else {
            return Ok(None);
        };
        self.watch.renew();
        ctx.json_parse(row).map(Some)
    }

    fn with_list<T>(
        &self,
        ctx: &Ctx<'_>,
        action: impl FnOnce(&mut dyn ListHost) -> std::result::Result<T, Stop>,
    ) -> Result<T> {
        if self.watch.should_interrupt() {
            return Err(self.watch.stop(Failure::Stopped));
        }
        let mut list = self.list.lock();
        let Some(list) = list.as_deref_mut() else {
            return Err(Exception::throw_type(ctx, "only a list has rows"));
        };
        let started = Instant::now();
        let outcome = action(list);
        self.watch.extend(started.elapsed());
        outcome.map_err(|Stop| self.watch.stop(Failure::Stopped))
    }
}

//! One function, compiled in a QuickJS runtime of its own.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rquickjs::context::EvalOptions;
use rquickjs::object::Property;
use rquickjs::{Context, Function, Object, Runtime, Value};

use crate::call::{Call, ENTRIES};
use crate::host::Host;
use crate::watch::Watch;
use crate::{Failure, Limits};

/// Memory above which a runtime is not kept between calls.
const IDLE_BYTES_MAX: i64 = 8 << 20;
/// Weighing a runtime walks its heap, so it is done once in this much running time.
const WEIGHING_INTERVAL: Duration = Duration::from_millis(10);

/// All that it takes to compile a function.
#[derive(Debug)]
pub(crate) struct Source {
    pub text: String,
    /// JSON of the object that `require` searches and `this` names; `null` in a compile check.
    pub root: Arc<[u8]>,
    /// A script that runs first.
    pub prelude: String,
    /// Whether it gets the globals of shows and lists.
    pub renders: bool,
}

/// A compiled function with its own globals and heap.
pub(crate) struct Instance {
    context: Context,
    pub host: Arc<Host>,
    unweighed_time: Duration,
}

impl Instance {
    pub fn new(source: &Source, limits: Limits) -> Result<Self, Failure> {
        let host = Arc::new(Host { watch: Watch::new(limits), list: Mutex::new(None) });
        let context = limited_context(&host)
            .map_err(|error| Failure::Limit(format!("cannot start JavaScript: {error}")))?;
        let mut instance =
            Self { context, host: Arc::clone(&host), unweighed_time: Duration::ZERO };
        instance.enter(|call| load(call, &host, source))?;
        Ok(instance)
    }

    /// Runs `action` with a full allowance of time and output.
    pub fn enter<T>(
        &mut self,
        action: impl for<'js> FnOnce(&Call<'_, 'js>) -> rquickjs::Result<T>,
    ) -> Result<T, Failure> {
        let started = Instant::now();
        let watch = &self.host.watch;
        watch.renew();
        let outcome = self.context.with(|ctx| {
            let call = Call { ctx, watch };
            call.conclude(action(&call))
        });
        self.unweighed_time += started.elapsed();
        outcome
    }

    /// Whether the function has gathered too much in its globals to be kept.
    pub fn is_bloated(&mut self) -> bool {
        if self.unweighed_time < WEIGHING_INTERVAL {
            return false;
        }
        self.unweighed_time = Duration::ZERO;
        self.context.runtime().memory_usage().malloc_size > IDLE_BYTES_MAX
    }
}

fn limited_context(host: &Arc<Host>) -> rquickjs::Result<Context> {
    let runtime = Runtime::new()?;
    runtime.set_memory_limit(host.watch.limits.memory_bytes);
    runtime.set_max_stack_size(host.watch.limits.stack_bytes);
    let host = Arc::clone(host);
    runtime.set_interrupt_handler(Some(Box::new(move || host.watch.should_interrupt())));
    Context::full(&runtime)
}

fn load(call: &Call<'_, '_>, host: &Arc<Host>, source: &Source) -> rquickjs::Result<()> {
    let ctx = &call.ctx;
    let script = |text: &str| ctx.eval::<Function, _>(text);
    let natives = host.functions(ctx)?;
    let compiler: Object = script(include_str!("js/compile.js"))?.call(())?;
    let entries: Object =
        script(include_str!("js/environment.js"))?.call((natives.clone(), compiler))?;
    if source.renders {
        script(include_str!("js/render.js"))?.call::<_, ()>((natives, entries.clone()))?;
    }
    ctx.globals().prop(ENTRIES, Property::from(entries))?;
    if !source.prelude.is_empty() {
        let mut options = EvalOptions::default();
        options.strict = false;
        ctx.eval_with_options::<Value, _>(source.prelude.as_str(), options)?;
    }
    let root = call.parse(&source.root)?;
    call.entry("load")?.call((source.text.as_str(), root))
}

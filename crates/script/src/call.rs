//! One call into a runtime: JSON in, JSON or a [`Failure`] out.

use rquickjs::function::Rest;
use rquickjs::{Coerced, Ctx, Function, Object, Result, Value};

use crate::watch::Watch;
use crate::{Failure, output};

/// The global that holds the entry points of `js/environment.js` and `js/render.js`.
pub(crate) const ENTRIES: &str = "__chaise";

/// A runtime that has been entered.
pub(crate) struct Call<'a, 'js> {
    pub ctx: Ctx<'js>,
    pub watch: &'a Watch,
}

impl<'js> Call<'_, 'js> {
    /// Calls an entry point with JSON arguments.
    pub fn invoke(&self, entry: &str, arguments: &[&[u8]]) -> Result<Value<'js>> {
        let arguments = arguments.iter().map(|json| self.parse(json));
        self.entry(entry)?.call((Rest(arguments.collect::<Result<Vec<_>>>()?),))
    }

    pub fn entry(&self, name: &str) -> Result<Function<'js>> {
        self.ctx.globals().get::<_, Object>(ENTRIES)?.get(name)
    }

    pub fn parse(&self, json: &[u8]) -> Result<Value<'js>> {
        // Room for the terminating zero saves a second copy.
        let mut text = Vec::with_capacity(json.len() + 1);
        text.extend_from_slice(json);
        self.ctx.json_parse(text)
    }

    pub fn to_json(&self, value: Value<'js>) -> Result<Vec<u8>> {
        let mut json = Vec::new();
        self.write_json(value, &mut json)?;
        Ok(json)
    }

    /// Appends a value as JSON; one that JSON cannot express is `null`.
    pub fn write_json(&self, value: Value<'js>, out: &mut Vec<u8>) -> Result<()> {
        // Most emitted values are null or a small integer, which need no call into QuickJS.
        if value.is_null() || value.is_undefined() {
            return self.append(b"null", out);
        }
        if let Some(integer) = value.as_int() {
            return self.append(integer.to_string().as_bytes(), out);
        }
        match self.ctx.json_stringify(value)? {
            Some(text) => self.append(text.to_cstring()?.as_bytes(), out),
            None => self.append(b"null", out),
        }
    }

    fn append(&self, json: &[u8], out: &mut Vec<u8>) -> Result<()> {
        self.watch.count_output(json.len())?;
        let depth_max = self.watch.limits.output_depth;
        if output::is_deeper_than(json, depth_max) {
            return Err(self.watch.stop(Failure::Limit(format!(
                "the function gave a value more than {depth_max} levels deep \
                 ([couchdb] max_json_depth)"
            ))));
        }
        let start = out.len();
        match json.is_ascii() {
            true => out.extend_from_slice(json),
            false => out.extend_from_slice(String::from_utf8_lossy(json).as_bytes()),
        }
        output::replace_lone_surrogates(&mut out[start..]);
        Ok(())
    }

    /// The outcome of a call, with any pending exception taken and explained.
    pub fn conclude<T>(&self, result: Result<T>) -> std::result::Result<T, Failure> {
        let outcome = result.map_err(|error| self.explain(&error));
        // Explaining runs getters and `toJSON`, which can throw in turn.
        self.ctx.catch();
        self.watch.verdict().map_or(outcome, Err)
    }

    fn explain(&self, error: &rquickjs::Error) -> Failure {
        if !error.is_exception() {
            return match error {
                rquickjs::Error::Allocation => self.out_of_memory(),
                _ => Failure::Thrown(error.to_string().into()),
            };
        }
        let thrown = self.ctx.catch();
        // QuickJS throws null when it has no memory left for an error.
        if thrown.is_null() {
            return self.out_of_memory();
        }
        if let Some(error) = thrown.as_object().filter(|_| thrown.is_error()) {
            return self.explain_error(error);
        }
        let json = self.to_json(thrown).unwrap_or_default();
        Failure::from_thrown(serde_json::from_slice(&json).unwrap_or_default())
    }

    fn explain_error(&self, error: &Object<'js>) -> Failure {
        let text = |name: &str| {
            let value = error.get::<_, Coerced<rquickjs::String>>(name);
            let text = value.and_then(|text| text.0.to_string_lossy());
            text.unwrap_or_default()
        };
        let (name, message) = (text("name"), text("message"));
        if message.contains("call stack size") || message == "stack overflow" {
            return Failure::Limit(format!(
                "the function needed more than {} bytes of stack ([javascript] stack_bytes_max)",
                self.watch.limits.stack_bytes
            ));
        }
        if name == "InternalError" || name.is_empty() {
            return self.out_of_memory();
        }
        let stack = text("stack");
        Failure::Exception { name, message, stack }
    }

    fn out_of_memory(&self) -> Failure {
        Failure::Limit(format!(
            "the function needed more than {} bytes of memory ([javascript] memory_bytes_max)",
            self.watch.limits.memory_bytes
        ))
    }
}

//! Runs a filter on one document, within its bounds.

use std::panic::{AssertUnwindSafe, catch_unwind};

use jaq_core::data::HasLut;
use jaq_core::{Ctx, DataT, Filter, Lut, Vars};

use crate::meter::{self, Exceeded};
use crate::value::{Value, brief};
use crate::{Bounds, Failure, Outcome, Outputs, output};

/// Tells jaq to run on [`Value`], and to fetch its terms through [`Terms`].
pub struct Metered;

impl DataT for Metered {
    type V<'a> = Value;
    type Data<'a> = Terms<'a>;
}

/// The interpreter asks for the table before each term, which makes this the place to count.
#[derive(Clone)]
pub struct Terms<'a>(&'a Lut<Metered>);

impl<'a> HasLut<'a, Metered> for Terms<'a> {
    fn lut(&self) -> &'a Lut<Metered> {
        meter::step();
        self.0
    }
}

/// Needs a stack of `STACK_BYTES`.
pub fn evaluate(filter: &Filter<Metered>, bounds: &Bounds, document: &[u8]) -> Outcome {
    let for_size = bounds.steps_per_byte_max.saturating_mul(document.len() as u64);
    let steps = bounds.steps_max.saturating_add(for_size);
    meter::start(steps);
    catch_unwind(AssertUnwindSafe(|| collect(filter, bounds, document))).unwrap_or_else(|cause| {
        Err(match cause.downcast_ref() {
            Some(Exceeded::Steps) => {
                Failure::limit(format!("jq took more than {steps} steps ([jq] steps_max)"))
            }
            Some(Exceeded::Recursion) => Failure::limit("jq recursed too deeply"),
            Some(Exceeded::Nesting) => Failure::limit("jq built a value that nests too deeply"),
            None => Failure::error("the jq interpreter failed"),
        })
    })
}

fn collect(filter: &Filter<Metered>, bounds: &Bounds, document: &[u8]) -> Outcome {
    let input = jaq_json::read::parse_single(document)
        .map_err(|error| Failure::error(format!("jq cannot read the document: {error}")))?;
    let context = Ctx::<Metered>::new(Terms(&filter.lut), Vars::new([]));
    let mut lines = Vec::new();
    for (count, result) in (1_u64..).zip(filter.id.run((context, Value(input)))) {
        let value = result.map_err(|exception| match exception.get_err() {
            Ok(error) => Failure::error(format!("jq error: {}", brief(&error))),
            Err(_) => Failure::error("jq stopped early"),
        })?;
        if count > bounds.outputs_max {
            let max = bounds.outputs_max;
            return Err(Failure::limit(format!("jq gave over {max} outputs ([jq] outputs_max)")));
        }
        output::write(&mut lines, &value.0)?;
        lines.push(b'\n');
        if lines.len() as u64 > bounds.output_bytes_max {
            let max = bounds.output_bytes_max;
            return Err(Failure::limit(format!(
                "jq gave over {max} bytes ([jq] output_bytes_max)"
            )));
        }
    }
    let lines = String::from_utf8(lines).map_err(|_| Failure::error("jq gave invalid text"))?;
    Ok(Outputs { lines })
}

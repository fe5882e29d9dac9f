//! What runs in a worker process.

use std::collections::HashMap;
use std::io;
use std::time::{Duration, Instant};

use chaise_sandbox::Answers;
use jaq_core::Filter;

use crate::STACK_BYTES;
use crate::compile::compile;
use crate::evaluate::{Metered, evaluate};
use crate::wire::{Request, encode_outcome};

/// Compiled programs that a worker keeps.
const PROGRAMS_MAX: usize = 128;

/// How long answers may gather. Sending each alone would wake the server for every document.
const FLUSH_INTERVAL: Duration = Duration::from_millis(10);

/// Turns this process into a worker for [`use_workers`](crate::use_workers), until the server ends.
pub fn serve_worker() -> io::Result<()> {
    let mut programs = HashMap::new();
    chaise_sandbox::serve(STACK_BYTES, move |request, answers| {
        let request = Request::decode(request).ok_or(io::ErrorKind::InvalidData)?;
        if !programs.contains_key(request.program) {
            if programs.len() >= PROGRAMS_MAX {
                programs.clear();
            }
            let filter = compile(request.program).map_err(io::Error::other)?;
            programs.insert(request.program.to_owned(), filter);
        }
        answer(&programs[request.program], &request, answers)
    })
}

fn answer(filter: &Filter<Metered>, request: &Request, answers: &mut Answers) -> io::Result<()> {
    let mut flushed = Instant::now();
    for document in &request.documents {
        answers.send(&encode_outcome(evaluate(filter, &request.bounds, document)))?;
        if request.is_careful || flushed.elapsed() > FLUSH_INTERVAL {
            answers.flush()?;
            flushed = Instant::now();
        }
    }
    Ok(())
}

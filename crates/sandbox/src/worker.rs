//! The worker's side: confine the process, then answer jobs until the server is gone.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Write};
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::frame;

/// Where a job puts its answers.
pub struct Answers(BufWriter<File>);

impl Answers {
    /// Adds an answer, which the server is sure to get only after a flush or the job's end.
    pub fn send(&mut self, answer: &[u8]) -> io::Result<()> {
        frame::write(&mut self.0, &[answer])
    }

    /// Hands over the answers so far, which also starts the time limit anew.
    pub fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }

    fn end(&mut self) -> io::Result<()> {
        frame::write_number(&mut self.0, frame::END)?;
        self.flush()
    }
}

/// Turns this process into a worker, and returns once the server is gone; `main` must then return.
///
/// `handle` gets each request, on a thread with `stack_bytes` of stack, and must not print to
/// standard output. If it fails or panics the process ends, which the server takes for a crash.
pub fn serve(
    stack_bytes: usize,
    handle: impl FnMut(&[u8], &mut Answers) -> io::Result<()> + Send + 'static,
) -> io::Result<()> {
    std::thread::Builder::new().stack_size(stack_bytes).spawn(move || {
        let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| answer_jobs(handle)));
        std::process::exit(1)
    })?;
    // The pipe closes however the server ends, and this thread sees it even while a job hangs.
    loop {
        match poll(&mut [PollFd::new(&io::stdin(), PollFlags::HUP)], None) {
            Err(Errno::INTR) => {}
            result => return Ok(result.map(drop)?),
        }
    }
}

fn answer_jobs(mut handle: impl FnMut(&[u8], &mut Answers) -> io::Result<()>) -> io::Result<()> {
    let mut requests = BufReader::new(io::stdin().lock());
    // Standard output itself would flush at every line feed.
    let output = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let mut answers = Answers(BufWriter::with_capacity(64 << 10, output));
    confine(frame::read_number(&mut requests)?)?;
    loop {
        answers.end()?;
        let length = frame::read_number(&mut requests)?;
        handle(&frame::read_body(&mut requests, length)?, &mut answers)?;
    }
}

fn confine(memory_bytes_max: u64) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    lower(Resource::As, address_space_bytes()?.saturating_add(memory_bytes_max))?;
    #[cfg(not(target_os = "linux"))]
    let _ = memory_bytes_max;
    // A core dump would hold users' documents.
    lower(Resource::Core, 0)?;
    // The standard streams take these three, so nothing more can be opened.
    lower(Resource::Nofile, 3)
}

/// What the program, its stacks and the allocator have reserved before any job.
#[cfg(target_os = "linux")]
fn address_space_bytes() -> io::Result<u64> {
    let sizes = std::fs::read_to_string("/proc/self/statm")?;
    let pages = sizes.split(' ').next().unwrap_or_default();
    Ok(pages.parse::<u64>().map_err(io::Error::other)? * rustix::param::page_size() as u64)
}

fn lower(resource: Resource, limit: u64) -> io::Result<()> {
    let limit = Some(getrlimit(resource).maximum.map_or(limit, |maximum| maximum.min(limit)));
    Ok(setrlimit(resource, Rlimit { current: limit, maximum: limit })?)
}

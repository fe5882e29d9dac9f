//! One worker, as the server sees it.

use std::io::{self, BufReader, BufWriter, Write};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::pipe::Pipe;
use crate::{Error, Limits, frame};

/// Generous, because a slow start is the machine's fault and no job's.
const START_TIME_MAX: Duration = Duration::from_secs(30);

/// What a pipe holds on Linux.
const BUFFER_BYTES: usize = 64 << 10;

/// A child that is killed and reaped when dropped.
struct Owned(Child);

impl Drop for Owned {
    fn drop(&mut self) {
        // Both fail only when the child is gone already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Process {
    // First, so that dropping `requests` never waits for a living worker to read.
    child: Owned,
    requests: BufWriter<Pipe>,
    answers: BufReader<Pipe>,
    memory_bytes_max: u64,
}

impl Process {
    /// Starts this program again with `arguments`, and waits until it has confined itself.
    pub fn start(arguments: &[String], memory_bytes_max: u64) -> io::Result<Self> {
        let mut command = Command::new(own_executable()?);
        command
            .arg0(std::env::args_os().next().unwrap_or_default())
            .args(arguments)
            .env_clear()
            // By default mimalloc reserves a gigabyte at once, inside which no limit can see.
            .env("MIMALLOC_ARENA_RESERVE", "32MiB")
            .current_dir("/")
            // Ctrl-C must not end workers while the server still finishes its requests.
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut child = Owned(command.spawn()?);
        let (Some(input), Some(output)) = (child.0.stdin.take(), child.0.stdout.take()) else {
            return Err(io::Error::other("the worker has no pipes"));
        };
        let mut process = Self {
            child,
            requests: BufWriter::with_capacity(BUFFER_BYTES, Pipe::new(input)?),
            answers: BufReader::with_capacity(BUFFER_BYTES, Pipe::new(output)?),
            memory_bytes_max,
        };
        process.allow(START_TIME_MAX);
        frame::write_number(&mut process.requests, memory_bytes_max)?;
        process.requests.flush()?;
        match frame::read_number(&mut process.answers)? {
            frame::END => Ok(process),
            _ => Err(io::Error::other("the program is not a worker")),
        }
    }

    /// Whether the worker still lives, and has the memory limit that a job asks for.
    pub fn suits(&mut self, limits: &Limits) -> bool {
        self.memory_bytes_max == limits.memory_bytes_max
            && matches!(self.child.0.try_wait(), Ok(None))
    }

    /// Runs one job. After an error the worker is of no more use.
    pub fn run(
        &mut self,
        limits: &Limits,
        request: &[&[u8]],
        mut on_answer: impl FnMut(Vec<u8>),
    ) -> Result<(), Error> {
        let lost = |error: io::Error| match error.kind() {
            io::ErrorKind::TimedOut => Error::TimedOut,
            _ => Error::Crashed,
        };
        self.allow(limits.time_max);
        frame::write(&mut self.requests, request).map_err(lost)?;
        self.requests.flush().map_err(lost)?;
        loop {
            match frame::read_number(&mut self.answers).map_err(lost)? {
                frame::END => return Ok(()),
                length if length > limits.answer_bytes_max as u64 => {
                    return Err(Error::AnswerTooLarge);
                }
                length => on_answer(frame::read_body(&mut self.answers, length).map_err(lost)?),
            }
            self.allow(limits.time_max);
        }
    }

    fn allow(&mut self, time: Duration) {
        let deadline = Instant::now() + time;
        self.requests.get_mut().deadline = deadline;
        self.answers.get_mut().deadline = deadline;
    }
}

/// On Linux this is the running program even after an upgrade has replaced its file.
fn own_executable() -> io::Result<PathBuf> {
    if cfg!(target_os = "linux") { Ok("/proc/self/exe".into()) } else { std::env::current_exe() }
}

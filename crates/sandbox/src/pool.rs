//! Lends workers to jobs, starts them when none is free, and ends the idle ones.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use crate::process::Process;
use crate::{Error, Limits};

/// How often idle workers are looked at.
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

/// Worker processes of one kind. Dropping the pool ends them.
pub struct Pool {
    state: Arc<Mutex<State>>,
    turn_ended: Condvar,
    keeper: Sender<Order>,
}

#[derive(Default)]
struct State {
    running_jobs: usize,
    /// Each with the time at which it ends. The last is taken first, so spare ones grow old.
    idle: Vec<(Process, Instant)>,
}

/// Asks the keeper for a new worker.
struct Order {
    memory_bytes_max: u64,
    reply: Sender<io::Result<Process>>,
}

impl Pool {
    /// A pool whose workers are this same program, started with `arguments`, which must lead it
    /// to [`serve`](crate::serve). Workers get the priority of the thread that calls this.
    pub fn new(arguments: &[&str]) -> io::Result<Self> {
        let arguments: Vec<String> = arguments.iter().map(ToString::to_string).collect();
        let state = Arc::<Mutex<State>>::default();
        let (keeper, orders) = mpsc::channel();
        let kept = Arc::clone(&state);
        std::thread::Builder::new()
            .name("chaise-sandbox".into())
            .spawn(move || keep(&arguments, &kept, &orders))?;
        Ok(Self { state, turn_ended: Condvar::new(), keeper })
    }

    /// Sends the parts of `request`, end to end, to a worker, and blocks until the job ends.
    /// `on_answer` gets each answer as it comes, so those before a failure are not lost.
    pub fn run(
        &self,
        limits: &Limits,
        request: &[&[u8]],
        on_answer: impl FnMut(Vec<u8>),
    ) -> Result<(), Error> {
        let _turn = self.wait_for_turn(limits);
        let mut process = self.worker(limits).map_err(Error::Unavailable)?;
        process.run(limits, request, on_answer)?;
        self.state.lock().idle.push((process, Instant::now() + limits.idle_max));
        Ok(())
    }

    fn wait_for_turn(&self, limits: &Limits) -> Turn<'_> {
        let mut state = self.state.lock();
        while state.running_jobs >= limits.workers_max.max(1) {
            self.turn_ended.wait(&mut state);
        }
        state.running_jobs += 1;
        Turn(self)
    }

    fn worker(&self, limits: &Limits) -> io::Result<Process> {
        let next_idle = || self.state.lock().idle.pop();
        while let Some((mut process, _)) = next_idle() {
            if process.suits(limits) {
                return Ok(process);
            }
        }
        let (reply, started) = mpsc::channel();
        let order = Order { memory_bytes_max: limits.memory_bytes_max, reply };
        self.keeper.send(order).map_err(|_| io::Error::other("the pool has stopped"))?;
        started.recv().map_err(io::Error::other)?
    }
}

/// The right to use one worker.
struct Turn<'a>(&'a Pool);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.0.state.lock().running_jobs -= 1;
        self.0.turn_ended.notify_one();
    }
}

/// One thread starts every worker, since a child inherits its thread's priority, and a worker
/// that a background build asked for serves queries later.
fn keep(arguments: &[String], state: &Mutex<State>, orders: &Receiver<Order>) {
    loop {
        match orders.recv_timeout(SWEEP_INTERVAL) {
            Ok(order) => drop(order.reply.send(Process::start(arguments, order.memory_bytes_max))),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        let now = Instant::now();
        let expired: Vec<_> = state.lock().idle.extract_if(.., |(_, end)| *end <= now).collect();
        // Outside the lock, because it waits for the processes to end.
        drop(expired);
    }
}

//! Shares `max_jobs` among the jobs: the longest wait starts first, the longest run yields first.

use tokio::time::Instant;

use super::jobs::Jobs;

/// The ids of the jobs to stop and to start.
pub struct Deal {
    pub stop: Vec<String>,
    pub start: Vec<String>,
}

/// Up to `churn_max` jobs yield to waiting ones. Only continuous jobs yield, so that a one-shot
/// replication reads its source in one go.
pub fn deal(jobs: &Jobs, now: Instant, running_max: usize, churn_max: usize) -> Deal {
    let (mut waiting, mut yielding, mut running) = (Vec::new(), Vec::new(), 0_usize);
    for (id, job) in &jobs.by_id {
        match &job.run {
            Some(run) => {
                running += 1;
                if job.spec.is_continuous {
                    yielding.push((run.began, id));
                }
            }
            None if job.may_run && job.ready <= now && !jobs.busy.contains(id) => {
                waiting.push((job.ready, id));
            }
            None => {}
        }
    }
    let excess = running.saturating_sub(running_max);
    let unplaced = waiting.len().saturating_sub(running_max.saturating_sub(running));
    let stop = earliest(yielding, excess + unplaced.min(churn_max));
    let start = earliest(waiting, running_max.saturating_sub(running - stop.len()));
    Deal { stop, start }
}

fn earliest(mut jobs: Vec<(Instant, &String)>, count: usize) -> Vec<String> {
    if count > 0 {
        jobs.sort_unstable();
    }
    jobs.into_iter().take(count).map(|(_, id)| id.clone()).collect()
}

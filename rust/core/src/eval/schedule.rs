//! Sharing a batch among threads, while the calling thread stays open to interrupts.

use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::transfer::Results;
use super::worker::Watch;
use super::{Batch, Evaluator, blocks};
use crate::{Error, Result, parallel};

/// The [cost](Evaluator::cost) of a task, about 0.1 ms: more than it takes to wake a thread.
const TASK_COST: usize = 1 << 22;
/// A call gives the pool back this often, so that other callers never wait long for it.
const TURN: Duration = Duration::from_millis(25);

/// Fills in `results`, on several threads if there is enough work.
pub fn run(batch: &Batch<'_>, results: Results<'_>) -> Result<()> {
    let interrupted = AtomicBool::new(false);
    let mut watch = Watch::new(&interrupted);
    let count = results.points.len();
    let task_size = task_size(batch.evaluator, count, results.gradients.is_some());
    let Some(pool) = (task_size < count).then(parallel::pool).flatten() else {
        return blocks::run(batch, results, &mut watch);
    };
    let threads = pool.current_num_threads().min(count.div_ceil(task_size));
    let queue = TaskQueue {
        batch,
        task_size,
        state: Mutex::new((results, None)),
    };
    while !queue.is_finished() {
        let end = Instant::now() + TURN;
        pool.in_place_scope(|scope| {
            let (busy, all_idle) = mpsc::channel::<()>();
            for _ in 1..threads {
                let (busy, queue, interrupted) = (busy.clone(), &queue, &interrupted);
                scope.spawn(move |_| {
                    queue.work_until(end, &mut Watch::new(interrupted));
                    drop(busy);
                });
            }
            drop(busy);
            queue.work_until(end, &mut watch);
            // Only this thread can see an interrupt, and another's last task may be a long one.
            while all_idle.recv_timeout(TURN) == Err(RecvTimeoutError::Timeout)
                && watch.check().is_ok()
            {}
        });
        watch.check()?;
    }
    let failure = queue.lock().1.take();
    failure.map_or(Ok(()), |(_, error)| Err(error))
}

/// Points per task: whole tiles, unless one task takes all.
fn task_size(evaluator: &Evaluator, count: usize, gradients: bool) -> usize {
    if evaluator.cost(count, gradients) < 2 * TASK_COST {
        return count;
    }
    let (width, depth) = blocks::tiling(evaluator);
    let depth = depth.min(count.div_ceil(width * parallel::num_threads()));
    width * depth * TASK_COST.div_ceil(evaluator.cost(width * depth, gradients))
}

/// The points that no thread has taken yet, and the earliest task that failed.
type State<'a> = (Results<'a>, Option<(usize, Error)>);

struct TaskQueue<'a, 'b> {
    batch: &'a Batch<'a>,
    task_size: usize,
    state: Mutex<State<'b>>,
}

impl<'b> TaskQueue<'_, 'b> {
    fn lock(&self) -> MutexGuard<'_, State<'b>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_finished(&self) -> bool {
        let (left, failure) = &*self.lock();
        left.points.is_empty() || failure.is_some()
    }

    /// Tasks are taken in order and run to their end, so the failure that is kept is the one that
    /// a single thread would meet.
    fn work_until(&self, end: Instant, watch: &mut Watch<'_>) {
        while !self.is_finished() {
            let task = self.lock().0.take(self.task_size);
            let start = task.points.start;
            if let Err(error) = blocks::run(self.batch, task, watch) {
                let failure = &mut self.lock().1;
                if failure.as_ref().is_none_or(|(other, _)| start < *other) {
                    *failure = Some((start, error));
                }
            }
            if Instant::now() >= end {
                break;
            }
        }
    }
}

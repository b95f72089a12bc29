//! Sharing a batch among threads, while the calling thread stays open to interrupts.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::batch::{Batch, Results};
use crate::{Error, Result, interrupt, parallel};

/// The [cost](super::Evaluator::cost) of a task, about 0.1 ms: more than it takes to wake a thread.
const TASK_COST: usize = 1 << 22;
/// Tasks start at multiples of this, which every tile's width divides.
const TASK_STEP: usize = 96;
/// A call gives the pool back this often, so that other callers never wait long for it.
const TURN: Duration = Duration::from_millis(25);

/// Lets a thread find out, now and then, whether the call is interrupted.
pub struct Watch<'a> {
    interrupted: &'a AtomicBool,
    work: usize,
}

impl<'a> Watch<'a> {
    fn new(interrupted: &'a AtomicBool) -> Self {
        Self {
            interrupted,
            work: 0,
        }
    }

    /// Counts `work` operations on a tile, of a few nanoseconds each.
    #[inline(always)]
    pub fn advance(&mut self, work: usize) -> Result<()> {
        self.work += work;
        if self.work < 1 << 18 {
            return Ok(());
        }
        self.work = 0;
        self.check()
    }

    fn check(&self) -> Result<()> {
        if self.interrupted.load(Relaxed) || interrupt::poll().is_err() {
            self.interrupted.store(true, Relaxed);
            return Err(Error::Interrupted);
        }
        Ok(())
    }
}

/// Fills in `results`, on several threads if there is enough work.
pub fn run(batch: &Batch<'_>, results: Results<'_>) -> Result<()> {
    let interrupted = AtomicBool::new(false);
    let mut watch = Watch::new(&interrupted);
    let step_cost = (batch.evaluator).cost(TASK_STEP, results.gradients.is_some());
    let task_size = TASK_STEP * TASK_COST.div_ceil(step_cost);
    let tasks = results.points.len().div_ceil(task_size);
    let Some(pool) = (tasks > 1).then(parallel::pool).flatten() else {
        return batch.run(results, &mut watch);
    };
    let queue = Queue {
        batch,
        task_size,
        state: Mutex::new((results, None)),
    };
    while !queue.is_finished() {
        let end = Instant::now() + TURN;
        pool.in_place_scope(|scope| {
            let (busy, all_idle) = mpsc::channel::<()>();
            for _ in 1..pool.current_num_threads().min(tasks) {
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

/// The points that no thread has taken yet, and the earliest task that failed.
type State<'a> = (Results<'a>, Option<(usize, Error)>);

struct Queue<'a, 'b> {
    batch: &'a Batch<'a>,
    task_size: usize,
    state: Mutex<State<'b>>,
}

impl<'b> Queue<'_, 'b> {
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
            let task = self.lock().0.take(self.task_size, self.batch.evaluator);
            let start = task.points.start;
            if let Err(error) = self.batch.run(task, watch) {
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

//! Works through a table on several threads, without the GIL, and stops on Ctrl-C.
//!
//! The calling thread alone reads the stream, since a source may be tied to it. It also does its share of the rows,
//! and starts the other threads only once the table has proved worth it.

use std::collections::VecDeque;
use std::num::NonZero;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use jibline::{Error, ErrorKind};
use pyo3::prelude::*;

use crate::arrow::Table;
use crate::engine::Origin;
use crate::errors::OrRaise;
use crate::interrupt;

/// Slices grow while they take less than this, and shrink if they take much more. Signals are looked at as often.
const TURN: Duration = Duration::from_millis(10);
const FIRST_ROWS: usize = 8;
const MOST_ROWS: usize = 64 << 10;
/// Starting threads costs about as much.
const WORTH_SHARING: Duration = Duration::from_micros(100);
/// A stream of small batches is read no further ahead than this.
const MOST_QUEUED: usize = 64;

#[derive(Clone, Copy)]
pub struct Threads {
    count: usize,
    /// Otherwise rules that call into Python get only one, since they would just take turns at the GIL.
    is_chosen: bool,
}

impl Threads {
    pub fn new(py: Python<'_>, chosen: Option<usize>, origin: &Origin) -> PyResult<Threads> {
        let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
        match chosen {
            Some(0) => Err(Error::new(ErrorKind::Value, "`threads` must be at least 1")).or_raise(py),
            Some(count) => Ok(Threads { count: count.min(4 * cores()), is_chosen: true }),
            None => Ok(Threads {
                count: if origin.compiler.get().is_seeded { 1 } else { cores() },
                is_chosen: false,
            }),
        }
    }
}

#[derive(Default)]
struct Queue {
    /// Each with the number of the rows before it.
    batches: VecDeque<(usize, RecordBatch)>,
    /// Whether no more will come.
    is_closed: bool,
    /// How many other threads have yet to end.
    helpers: usize,
    /// The earliest, with the number of the rows before its slice.
    failure: Option<(usize, Error)>,
    exception: Option<PyErr>,
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    changed: Condvar,
    calls: Arc<interrupt::Batch>,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut Queue)) {
        change(&mut self.lock());
        self.changed.notify_all();
    }

    /// Slices that have been taken go on, so the earliest failure is always found.
    fn fail(&self, rows_before: usize, error: Error) {
        self.change(|queue| {
            queue.is_closed = true;
            if queue.failure.as_ref().is_none_or(|(earliest, _)| rows_before < *earliest) {
                queue.failure = Some((rows_before, error));
            }
        });
    }

    fn cancel(&self, exception: PyErr) {
        self.calls.is_cancelled.store(true, Relaxed);
        self.change(|queue| {
            queue.is_closed = true;
            queue.exception.get_or_insert(exception);
        });
    }

    /// The next `most` rows, or fewer. If it `may_wait`, `None` means that the work is over.
    fn take(&self, most: usize, may_wait: bool) -> Option<(usize, RecordBatch)> {
        let is_idle = |queue: &mut Queue| may_wait && queue.batches.is_empty() && !queue.is_closed;
        let mut queue = self.changed.wait_while(self.lock(), is_idle).unwrap_or_else(PoisonError::into_inner);
        let &(rows_before, _) = queue.batches.front()?;
        if queue.exception.is_some()
            || queue.failure.as_ref().is_some_and(|(failed, _)| *failed < rows_before)
        {
            return None;
        }
        let (_, batch) = queue.batches.pop_front()?;
        if batch.num_rows() <= most {
            return Some((rows_before, batch));
        }
        queue.batches.push_front((rows_before + most, batch.slice(most, batch.num_rows() - most)));
        Some((rows_before, batch.slice(0, most)))
    }
}

struct Worker<'w, S, F> {
    shared: &'w Shared,
    work: &'w F,
    state: S,
    rows: usize,
}

impl<S, F: Fn(&mut S, usize, &RecordBatch) -> Result<(), Error>> Worker<'_, S, F> {
    /// Whether there was a slice to do.
    fn step(&mut self, may_wait: bool) -> bool {
        let Some((rows_before, slice)) = self.shared.take(self.rows, may_wait) else { return false };
        let start = Instant::now();
        let work = std::panic::AssertUnwindSafe(|| (self.work)(&mut self.state, rows_before, &slice));
        let result = interrupt::within(&self.shared.calls, || std::panic::catch_unwind(work));
        let result =
            result.unwrap_or_else(|_| Err(Error::new(ErrorKind::Value, "the table is not valid Arrow data")));
        match (interrupt::check(), result) {
            (Err(exception), _) => self.shared.cancel(exception),
            (_, Err(error)) => self.shared.fail(rows_before, error),
            _ => {}
        }
        let fitting = TURN.as_secs_f64() / start.elapsed().as_secs_f64() * slice.num_rows() as f64;
        let rows = (fitting as usize).clamp(1, MOST_ROWS.min(32 * self.rows));
        // A power of two keeps the slices of a bit map on whole words.
        self.rows = 1 << rows.ilog2();
        true
    }
}

/// Gives every row to `work`, in slices, with the number of the rows before each. Each thread has a state of its own.
/// The inner error is that of the first slice that fails.
pub fn fold<S: Send>(
    py: Python<'_>,
    mut table: Table,
    threads: Threads,
    new_state: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, usize, &RecordBatch) -> Result<(), Error> + Sync,
) -> PyResult<Result<Vec<S>, Error>> {
    let shared = &Shared::default();
    let worker = |rows| Worker { shared, work: &work, state: new_state(), rows };
    let states = py.detach(|| {
        std::thread::scope(|scope| {
            let (mut own, mut helpers, mut rows_read) = (worker(FIRST_ROWS), Vec::new(), 0);
            let (mut worked, mut checked, mut is_shared) = (Duration::ZERO, Instant::now(), false);
            loop {
                let (is_closed, is_low) = {
                    let queue = shared.lock();
                    let queued = queue.batches.front().map_or(0, |(rows_before, _)| rows_read - rows_before);
                    let wanted = 2 * helpers.len() * MOST_ROWS;
                    (queue.is_closed, queued <= wanted && queue.batches.len() < MOST_QUEUED)
                };
                let start = Instant::now();
                if is_low && !is_closed {
                    match table.next() {
                        Some(Ok(batch)) if batch.num_rows() == 0 => {}
                        Some(Ok(batch)) => {
                            let rows_before = rows_read;
                            rows_read += batch.num_rows();
                            shared.change(|queue| queue.batches.push_back((rows_before, batch)));
                        }
                        Some(Err(Ok(error))) => shared.fail(rows_read, error),
                        Some(Err(Err(exception))) => shared.cancel(exception),
                        None => shared.change(|queue| queue.is_closed = true),
                    }
                } else if own.step(false) {
                    worked += start.elapsed();
                } else if is_closed {
                    let waited =
                        shared.changed.wait_timeout_while(shared.lock(), TURN, |queue| queue.helpers > 0);
                    if waited.unwrap_or_else(PoisonError::into_inner).0.helpers == 0 {
                        break;
                    }
                }
                let may_share = threads.is_chosen || !shared.calls.has_called_python.load(Relaxed);
                if !is_shared && may_share && worked > WORTH_SHARING {
                    is_shared = true;
                    for _ in 1..threads.count {
                        let mut helper = worker(own.rows);
                        let help = move || {
                            while helper.step(true) {}
                            shared.change(|queue| queue.helpers -= 1);
                            helper.state
                        };
                        // The lock keeps it from ending before it is counted.
                        let mut queue = shared.lock();
                        if let Ok(handle) = std::thread::Builder::new().spawn_scoped(scope, help) {
                            queue.helpers += 1;
                            helpers.push(handle);
                        }
                    }
                }
                if checked.elapsed() > TURN {
                    Python::attach(|py| py.check_signals())
                        .unwrap_or_else(|exception| shared.cancel(exception));
                    checked = Instant::now();
                }
            }
            drop(table);
            helpers.into_iter().filter_map(|helper| helper.join().ok()).chain([own.state]).collect()
        })
    });
    let Queue { failure, exception, .. } = std::mem::take(&mut *shared.lock());
    exception.map_or(Ok(failure.map_or(Ok(states), |(_, error)| Err(error))), Err)
}

/// What `work` gives for each slice, in order.
pub fn map<T: Send>(
    py: Python<'_>,
    table: Table,
    threads: Threads,
    work: impl Fn(usize, &RecordBatch) -> Result<T, Error> + Sync,
) -> PyResult<Result<Vec<T>, Error>> {
    let by_thread = fold(py, table, threads, Vec::new, |done, rows_before, batch| {
        work(rows_before, batch).map(|result| done.push((rows_before, result)))
    })?;
    Ok(by_thread.map(|by_thread| {
        let mut all: Vec<(usize, T)> = by_thread.into_iter().flatten().collect();
        all.sort_by_key(|(rows_before, _)| *rows_before);
        all.into_iter().map(|(_, result)| result).collect()
    }))
}

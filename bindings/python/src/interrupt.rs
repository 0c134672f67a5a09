//! Exceptions that must end the whole call, such as `KeyboardInterrupt`. The engine would treat one as the failure
//! of one rule or one row, and go on.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use jibline::{Error, ErrorKind};
use pyo3::prelude::*;

/// How many threads have one pending. It spares the others a look at their own.
static PENDING_COUNT: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static PENDING: RefCell<Option<PyErr>> = const { RefCell::new(None) };
    static BATCH: RefCell<Option<Arc<Batch>>> = const { RefCell::new(None) };
}

/// What the threads that work on one table tell each other about calls into Python.
#[derive(Default)]
pub struct Batch {
    pub is_cancelled: AtomicBool,
    pub has_called_python: AtomicBool,
}

/// No dialect absorbs an error of this kind.
fn stop() -> Error {
    Error::new(ErrorKind::Limit, "the evaluation was interrupted")
}

/// Keeps `exception` for [`check`], and gives an error that ends the evaluation.
#[cold]
pub fn defer(exception: PyErr) -> Error {
    if PENDING.replace(Some(exception)).is_none() {
        PENDING_COUNT.fetch_add(1, Relaxed);
    }
    stop()
}

#[inline(always)]
pub fn may_be_pending() -> bool {
    PENDING_COUNT.load(Relaxed) > 0
}

/// Raises the exception that was deferred on this thread, if any.
#[inline(always)]
pub fn check() -> PyResult<()> {
    #[cold]
    fn take() -> PyResult<()> {
        PENDING.take().inspect(|_| _ = PENDING_COUNT.fetch_sub(1, Relaxed)).map_or(Ok(()), Err)
    }
    if may_be_pending() { take() } else { Ok(()) }
}

/// Fails if the call is already ending, so that no more of the host's code runs.
pub fn before_callback() -> Result<(), Error> {
    let is_cancelled = BATCH.with_borrow(|batch| {
        batch.as_ref().is_some_and(|batch| {
            batch.has_called_python.store(true, Relaxed);
            batch.is_cancelled.load(Relaxed)
        })
    });
    if is_cancelled || PENDING.with_borrow(Option::is_some) { Err(stop()) } else { Ok(()) }
}

/// Runs `work` as a part of `batch`.
pub fn within<T>(batch: &Arc<Batch>, work: impl FnOnce() -> T) -> T {
    let outer = BATCH.replace(Some(batch.clone()));
    let result = work();
    BATCH.set(outer);
    result
}

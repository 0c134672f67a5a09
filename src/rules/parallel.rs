//! Spreads the building of a set over the cores that the process may use.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, PoisonError};

/// Less work than this many items does not pay for a thread.
const FEWEST_ITEMS: usize = 32;

/// What `work` makes of runs of at most `longest` items, in order.
pub(super) fn map_runs<I: Send, R: Send>(
    items: &mut [I],
    longest: usize,
    work: impl Fn(&mut [I]) -> R + Sync,
) -> Vec<R> {
    let cores = match items.len() / FEWEST_ITEMS {
        0 | 1 => 1,
        most => std::thread::available_parallelism().map_or(1, usize::from).min(most),
    };
    if cores == 1 {
        return items.chunks_mut(longest).map(work).collect();
    }
    // These locks need no `fork::hold`: only this call knows of them, and a forked child does not continue it.
    let length = items.len().div_ceil(2 * cores).min(longest);
    let pending = Mutex::new(items.chunks_mut(length).enumerate());
    let done = Mutex::new(Vec::new());
    let next = || pending.lock().unwrap_or_else(PoisonError::into_inner).next();
    on_threads(cores, &|| {
        while let Some((position, run)) = next() {
            let result = catch_unwind(AssertUnwindSafe(|| work(run)));
            done.lock().unwrap_or_else(PoisonError::into_inner).push((position, result));
        }
    });
    let mut done = done.into_inner().unwrap_or_else(PoisonError::into_inner);
    done.sort_unstable_by_key(|(position, _)| *position);
    done.into_iter().map(|(_, result)| result.unwrap_or_else(|panic| resume_unwind(panic))).collect()
}

/// Runs `work`, which does not unwind, on this thread and on as many more as can be had, up to `count` in all.
///
/// A `std::thread` takes a lock of the standard library as it starts, which a fork could leave locked in a child.
#[cfg(unix)]
fn on_threads(count: usize, work: &(dyn Fn() + Sync)) {
    use std::ffi::c_void;
    use std::mem::MaybeUninit;

    extern "C" fn run(work: *mut c_void) -> *mut c_void {
        // SAFETY: `on_threads` passes the address of its `work`, and outlives this thread.
        (unsafe { *work.cast::<&(dyn Fn() + Sync)>() })();
        std::ptr::null_mut()
    }

    let start = |_| {
        let mut thread = MaybeUninit::uninit();
        let work = (&raw const work).cast_mut().cast();
        // SAFETY: `work` may be shared, and the thread is initialised if it starts.
        unsafe {
            (libc::pthread_create(thread.as_mut_ptr(), std::ptr::null(), run, work) == 0)
                .then(|| thread.assume_init())
        }
    };
    let threads: Vec<libc::pthread_t> = (1..count).map_while(start).collect();
    work();
    for thread in threads {
        // SAFETY: each was started above, and is joined once.
        unsafe { libc::pthread_join(thread, std::ptr::null_mut()) };
    }
}

#[cfg(not(unix))]
fn on_threads(count: usize, work: &(dyn Fn() + Sync)) {
    std::thread::scope(|scope| {
        (1..count).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
        work();
    });
}

//! The process's one compiler thread. A forked child starts its own when it first has work for one;
//! the jobs that its parent had queued do not run in it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::sync::mpsc::{Receiver, Sender, channel};

use crate::fork::PerProcess;

type Job = Box<dyn FnOnce() + Send>;

/// Spares the first job the wait for a new thread.
pub(crate) fn start() {
    queue();
}

/// Runs `job` after those already queued. If the thread could not be started, the job is dropped.
pub(crate) fn submit(job: impl FnOnce() + Send + 'static) {
    let _ = queue().send(Box::new(job));
}

fn queue() -> &'static Sender<Job> {
    static QUEUE: PerProcess<OnceLock<Sender<Job>>> = PerProcess::new();
    QUEUE.get().get_or_init(|| {
        let (sender, jobs) = channel();
        spawn(jobs);
        sender
    })
}

fn work(jobs: Receiver<Job>) {
    jobs.into_iter().for_each(|job| drop(catch_unwind(AssertUnwindSafe(job))));
}

/// A `std::thread` takes a lock of the standard library as it starts. In a child, any thread that was
/// starting or ending at the fork may have left that locked.
#[cfg(unix)]
fn spawn(jobs: Receiver<Job>) {
    use std::ffi::c_void;
    use std::mem::MaybeUninit;

    const STACK_BYTES: usize = 2 << 20;

    extern "C" fn run(jobs: *mut c_void) -> *mut c_void {
        // SAFETY: the name ends in a zero, within the 16 bytes that Linux allows.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::prctl(libc::PR_SET_NAME, c"jibline-compile".as_ptr())
        };
        // SAFETY: `spawn` gave this box to this thread alone.
        work(*unsafe { Box::from_raw(jobs.cast()) });
        std::ptr::null_mut()
    }

    let jobs = Box::into_raw(Box::new(jobs));
    let mut thread = MaybeUninit::uninit();
    let mut attributes = MaybeUninit::uninit();
    let attributes = attributes.as_mut_ptr();
    // SAFETY: the attributes are used only once initialised, and the box is ours unless the thread starts.
    unsafe {
        let mut failure = libc::pthread_attr_init(attributes);
        if failure == 0 {
            libc::pthread_attr_setstacksize(attributes, STACK_BYTES);
            libc::pthread_attr_setdetachstate(attributes, libc::PTHREAD_CREATE_DETACHED);
            failure = libc::pthread_create(thread.as_mut_ptr(), attributes, run, jobs.cast());
            libc::pthread_attr_destroy(attributes);
        }
        if failure != 0 {
            drop(Box::from_raw(jobs));
        }
    }
}

#[cfg(not(unix))]
fn spawn(jobs: Receiver<Job>) {
    drop(std::thread::Builder::new().name("jibline-compiler".to_owned()).spawn(move || work(jobs)));
}

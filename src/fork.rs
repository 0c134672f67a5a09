//! Lets a host fork at any moment. A child has only the thread that forked, so a lock that another
//! thread held would stay locked in it for ever. Every lock in the library takes one of two cures:
//!
//! - It is taken under a [`Hold`], which a fork waits for. That suits work that runs no host code.
//! - It lies in a [`PerProcess`], and the child makes its own.

use std::cell::Cell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicPtr, AtomicU64};
use std::sync::{OnceLock, PoisonError, RwLock, RwLockReadGuard};

static EPOCH: AtomicU64 = AtomicU64::new(1);
static SALT: AtomicU64 = AtomicU64::new(0);

/// Holds share it, and a fork takes it alone.
static GATE: PerProcess<RwLock<()>> = PerProcess::new();

thread_local! {
    /// This thread's holds. Only the outermost takes the gate: another would queue behind a waiting fork.
    static DEPTH: Cell<usize> = const { Cell::new(0) };
}

/// A number, never 0, that is greater in a child than it ever was in the parent.
pub(crate) fn epoch() -> u64 {
    EPOCH.load(Relaxed)
}

/// A number that is drawn afresh in each child.
pub(crate) fn salt() -> u64 {
    SALT.load(Relaxed)
}

/// Mixes `inherited` with what no parent or sibling shares.
pub(crate) fn made_unique(inherited: u64) -> u64 {
    let mut hasher = DefaultHasher::new();
    inherited.hash(&mut hasher);
    // The time tells apart processes that have one id, in turn or in different containers.
    #[cfg(unix)]
    (std::process::id(), std::time::SystemTime::now()).hash(&mut hasher);
    hasher.finish()
}

/// Starts to watch for forks. It must come before any other work of the library.
pub(crate) fn prepare() {
    // The first hash table of a process seeds all the others, under a spin lock.
    static FIRST_HASHER: Lazy<hashbrown::DefaultHashBuilder> = Lazy::new(Default::default);
    let _seeded = &*FIRST_HASHER;
}

/// While one lives, a fork on another thread waits. Any number of threads may have one, and they nest.
/// Take it before any lock that it covers, and run no host code under it: that code may be waiting
/// for the thread that forks.
#[must_use]
pub(crate) struct Hold {
    _gate: Option<RwLockReadGuard<'static, ()>>,
}

/// Keeps forks off, after waiting for one that is under way.
pub(crate) fn hold() -> Hold {
    Hold::new((DEPTH.get() == 0).then(|| GATE.get().read().unwrap_or_else(PoisonError::into_inner)))
}

/// As [`hold`], but `None` where that would wait.
pub(crate) fn try_hold() -> Option<Hold> {
    Some(Hold::new(if DEPTH.get() == 0 { Some(GATE.get().try_read().ok()?) } else { None }))
}

impl Hold {
    fn new(gate: Option<RwLockReadGuard<'static, ()>>) -> Hold {
        DEPTH.set(DEPTH.get() + 1);
        Hold { _gate: gate }
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        DEPTH.set(DEPTH.get() - 1);
    }
}

/// As [`OnceLock::get_or_init`], but no child finds the cell half made.
#[inline(always)]
pub(crate) fn get_or_init<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    #[cold]
    #[inline(never)]
    fn init<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
        let _hold = hold();
        cell.get_or_init(make)
    }
    cell.get().unwrap_or_else(|| init(cell, make))
}

/// A `LazyLock` that no child finds half made.
pub(crate) struct Lazy<T> {
    value: OnceLock<T>,
    make: fn() -> T,
}

impl<T> Lazy<T> {
    pub const fn new(make: fn() -> T) -> Self {
        Lazy { value: OnceLock::new(), make }
    }
}

impl<T> Deref for Lazy<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        get_or_init(&self.value, self.make)
    }
}

/// A value that each process makes for itself. A child never touches its parent's, even to drop it.
#[derive(Debug)]
pub(crate) struct PerProcess<T> {
    /// Null, or a box of the value and the epoch in which it was made.
    newest: AtomicPtr<(T, u64)>,
    _owned: PhantomData<OnceLock<T>>,
}

impl<T: Default> PerProcess<T> {
    pub const fn new() -> Self {
        PerProcess { newest: AtomicPtr::new(std::ptr::null_mut()), _owned: PhantomData }
    }

    pub fn get(&self) -> &T {
        loop {
            let newest = self.newest.load(Acquire);
            // SAFETY: a box that was once stored here is freed only with `self`.
            if let Some((value, made_in)) = unsafe { newest.as_ref() }
                && *made_in == epoch()
            {
                return value;
            }
            #[cfg(unix)]
            handlers::register();
            let fresh = Box::into_raw(Box::new((T::default(), epoch())));
            if self.newest.compare_exchange(newest, fresh, AcqRel, Acquire).is_err() {
                // SAFETY: another thread came first, so nothing else knows of this box.
                drop(unsafe { Box::from_raw(fresh) });
            }
        }
    }
}

impl<T> Drop for PerProcess<T> {
    fn drop(&mut self) {
        let newest = *self.newest.get_mut();
        // SAFETY: it is null or a box, and nothing borrows from `self` any more.
        unsafe {
            if newest.as_ref().is_some_and(|(_, made_in)| *made_in == epoch()) {
                drop(Box::from_raw(newest));
            }
        }
    }
}

/// What runs on the forking thread, before and after.
#[cfg(unix)]
mod handlers {
    use std::cell::Cell;
    use std::mem::ManuallyDrop;
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
    use std::sync::{PoisonError, RwLockWriteGuard};

    use super::{DEPTH, EPOCH, GATE, SALT, made_unique, salt};

    static IS_REGISTERED: AtomicBool = AtomicBool::new(false);

    type ClosedGate = ManuallyDrop<RwLockWriteGuard<'static, ()>>;

    thread_local!(static CLOSED: Cell<Option<ClosedGate>> = const { Cell::new(None) });

    /// A `Once` could itself be caught by a fork. So racing threads may each register, and the handlers nest.
    pub fn register() {
        if !IS_REGISTERED.load(Acquire) {
            // SAFETY: the handlers may run on any thread, and do not unwind.
            unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
            IS_REGISTERED.store(true, Release);
        }
    }

    extern "C" fn before() {
        // The thread that registered may not have said so yet, and to register from here could hang.
        IS_REGISTERED.store(true, Release);
        if DEPTH.replace(DEPTH.get() + 1) == 0 {
            CLOSED.set(Some(ManuallyDrop::new(GATE.get().write().unwrap_or_else(PoisonError::into_inner))));
        }
    }

    extern "C" fn in_parent() {
        drop(leave().map(ManuallyDrop::into_inner));
    }

    extern "C" fn in_child() {
        // The gate stays closed, since opening it would wake threads that are gone. The new epoch has its own.
        leave();
        EPOCH.fetch_add(1, Relaxed);
        SALT.store(made_unique(salt()), Relaxed);
    }

    fn leave() -> Option<ClosedGate> {
        DEPTH.set(DEPTH.get() - 1);
        if DEPTH.get() == 0 { CLOSED.take() } else { None }
    }
}

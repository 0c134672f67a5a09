//! How a dynamic program comes to native code. It is watched until it is hot, then compiled for the
//! types that were seen, off the calling thread. If other types keep arriving it is compiled again
//! for all of them, and in the end for any.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::unit::Unit;
use crate::error::{Error, Res};
use crate::fork;
use crate::input::Source;
use crate::jit::{AtomicEntry, Entry, Native, background};
use crate::specialize::Access;
use crate::types::Type;
use crate::types::kinds::*;

/// Evaluations watched before the first compilation.
const HOT: u32 = 32;
/// Cold exits watched before another.
const PATIENCE: u32 = 8;
/// Once cold exits have taught nothing for a while, only one in this many is looked at.
const SAMPLING: u32 = 16;
/// The last version takes any input.
const VERSIONS: usize = 5;

/// The native code of one program, for one way of reading input.
pub(crate) struct Tiers {
    /// The newest version's entry, if it can be called with nothing set up, watched or counted.
    direct: AtomicEntry,
    is_counted: bool,
    access: Access<'static>,
    /// Old versions stay until the program is dropped, so a reader needs no count.
    versions: [OnceLock<Native>; VERSIONS],
    /// How many versions there are.
    count: AtomicUsize,
    /// Whether evaluations that finish in native code are watched too.
    is_warming: AtomicBool,
    /// Evaluations that came to [`Tiers::watch`] since the newest version was asked for.
    events: AtomicU32,
    /// The fork epoch in which a compilation was queued, or 0. A child does not inherit the queue.
    queued_in: AtomicU64,
    /// This lock and the next are taken only under a [`fork::Hold`].
    profile: Mutex<Profile>,
    /// Held while compiling.
    compiler: Mutex<()>,
    failure: OnceLock<Error>,
}

struct Profile {
    seen: Type,
    /// What the newest version was made for, if it was made from `seen`.
    compiled_for: Option<Type>,
}

impl Tiers {
    pub fn new(access: Access<'static>, is_counted: bool) -> Tiers {
        Tiers {
            direct: AtomicEntry::default(),
            is_counted,
            access,
            versions: Default::default(),
            count: AtomicUsize::new(0),
            is_warming: AtomicBool::new(false),
            events: AtomicU32::new(0),
            queued_in: AtomicU64::new(0),
            profile: Mutex::new(Profile { seen: NEVER.into(), compiled_for: None }),
            compiler: Mutex::new(()),
            failure: OnceLock::new(),
        }
    }

    #[inline]
    pub fn current(&self) -> Option<&Native> {
        self.versions.get(self.count.load(Acquire).wrapping_sub(1))?.get()
    }

    #[inline]
    pub fn direct(&self) -> Option<Entry> {
        self.direct.get()
    }

    #[inline]
    pub fn is_warming(&self) -> bool {
        self.is_warming.load(Relaxed)
    }

    pub fn failure(&self) -> Option<&Error> {
        self.failure.get()
    }

    fn profile(&self) -> MutexGuard<'_, Profile> {
        self.profile.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes the next version with `compile`, which is told whether it is the last. Nothing follows a failure.
    pub fn add(&self, compile: impl FnOnce(bool) -> Res<Option<Native>>) -> Res<()> {
        let _hold = fork::hold();
        let _compiling = self.compiler.lock().unwrap_or_else(PoisonError::into_inner);
        let count = self.count.load(Relaxed);
        if count == VERSIONS || self.failure.get().is_some() {
            return Ok(());
        }
        let native =
            compile(count == VERSIONS - 1).map_err(|error| self.failure.get_or_init(|| error).clone())?;
        if native.is_some_and(|native| self.versions[count].set(native).is_ok()) {
            self.count.store(count + 1, Release);
            self.direct.set(
                self.current().and_then(Native::direct).filter(|_| !self.is_warming() && !self.is_counted),
            );
        }
        Ok(())
    }

    /// Compiles for any input unless there is code already, and goes on watching to do better.
    pub fn compile_generic(&self, unit: &Unit) -> Res<()> {
        self.add(|_| {
            if self.current().is_some() {
                return Ok(None);
            }
            self.is_warming.store(unit.may_compile_in_background(), Relaxed);
            unit.compile(self.access, &MAP.into()).map(Some)
        })
    }

    /// Compiles now, for `sample` and all that has been seen.
    pub fn compile_for(&self, unit: &Unit, sample: &Type) -> Res<()> {
        let result = self.add(|is_last| {
            let mut profile = self.profile();
            let seen = profile.seen.join(sample);
            if seen.kinds.is_empty() || profile.compiled_for.as_ref() == Some(&seen) {
                return Ok(None);
            }
            *profile = Profile { seen: seen.clone(), compiled_for: Some(seen.clone()) };
            self.events.store(0, Relaxed);
            drop(profile);
            self.is_warming.store(false, Relaxed);
            unit.compile(self.access, &if is_last { MAP.into() } else { seen }).map(Some)
        });
        self.queued_in.store(0, Relaxed);
        result
    }

    /// Notes the types of an evaluation that did not run in settled code. Never waits.
    #[cold]
    pub fn watch(self: &Arc<Self>, unit: &Arc<Unit>, source: Source<'_>) {
        let is_final = self.count.load(Relaxed) == VERSIONS || self.failure.get().is_some();
        if is_final || self.is_queued() {
            return;
        }
        let events = self.events.fetch_add(1, Relaxed).wrapping_add(1);
        if events > HOT && !events.is_multiple_of(SAMPLING) {
            return;
        }
        let Some(_hold) = fork::try_hold() else { return };
        let Ok(mut profile) = self.profile.try_lock() else { return };
        profile.seen = profile.seen.join(&unit.type_of(source));
        let is_due = events >= if profile.compiled_for.is_some() { PATIENCE } else { HOT };
        if is_due && profile.compiled_for.as_ref() != Some(&profile.seen) && !self.is_queued() {
            self.queued_in.store(fork::epoch(), Relaxed);
            let (tiers, unit) = (Arc::downgrade(self), Arc::downgrade(unit));
            background::submit(move || {
                if let Some((tiers, unit)) = tiers.upgrade().zip(unit.upgrade()) {
                    // A failure is kept for `fallback_reason`.
                    let _ = tiers.compile_for(&unit, &NEVER.into());
                }
            });
        }
    }

    fn is_queued(&self) -> bool {
        self.queued_in.load(Relaxed) == fork::epoch()
    }
}

//! The versions of one program's native code. A declared input needs one. A dynamic program is watched until
//! it is hot, then compiled for the types that were seen, off the calling thread. If other types keep arriving
//! it is compiled again for all of them, and in the end for any.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::{Label, SharedTest, Unit};
use crate::error::{Error, Res};
use crate::fork;
use crate::ir::FieldSource;
use crate::jit::{self, AtomicEntry, Entry, Native, background};
use crate::specialize::{Access, Request, specialize};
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

pub(super) struct Tiers {
    /// The newest version's entry, if it can be called with nothing set up, watched or counted.
    direct: AtomicEntry,
    pub unit: Arc<Unit>,
    pub access: Arc<dyn Access>,
    pub label: Label,
    /// The results that a rule shares with the others of its set.
    pub tests: Box<[SharedTest]>,
    /// Old versions stay until the program is dropped, so a reader needs no count.
    first: OnceLock<Box<Version>>,
    /// Whether evaluations that finish in native code are watched too.
    is_warming: AtomicBool,
    /// Evaluations that came to [`Tiers::watch`] since the newest version was asked for.
    events: AtomicU32,
    /// The fork epoch in which a compilation was queued, or 0. A child does not inherit the queue.
    queued_in: AtomicU64,
    /// This lock and the next are taken only under a [`fork::Hold`].
    profile: Mutex<Option<Box<Profile>>>,
    /// Held while compiling.
    compiler: Mutex<()>,
    /// Why there will be no further version.
    failure: OnceLock<Error>,
}

struct Version {
    native: Native,
    next: OnceLock<Box<Version>>,
}

struct Profile {
    seen: Type,
    /// What the newest version was made for, if it was made from `seen`.
    compiled_for: Option<Type>,
}

impl Tiers {
    pub fn new(unit: Arc<Unit>, access: Arc<dyn Access>, label: Label, tests: Box<[SharedTest]>) -> Tiers {
        Tiers {
            direct: AtomicEntry::default(),
            unit,
            access,
            label,
            tests,
            first: OnceLock::new(),
            is_warming: AtomicBool::new(false),
            events: AtomicU32::new(0),
            queued_in: AtomicU64::new(0),
            profile: Mutex::new(None),
            compiler: Mutex::new(()),
            failure: OnceLock::new(),
        }
    }

    #[inline]
    fn versions(&self) -> impl Iterator<Item = &Version> {
        std::iter::successors(self.first.get(), |version| version.next.get()).map(|version| &**version)
    }

    #[inline]
    pub fn current(&self) -> Option<&Native> {
        self.versions().last().map(|version| &version.native)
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

    fn is_final(&self) -> bool {
        self.unit.input.declared().is_some()
            || self.failure().is_some()
            || self.versions().count() == VERSIONS
    }

    fn profile(&self) -> MutexGuard<'_, Option<Box<Profile>>> {
        self.profile.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes `code` the newest version, or keeps its error. `made_for` is the type that it was specialised to;
    /// code for any input goes on being watched, to do better. Calls must not overlap.
    pub fn install(&self, code: Res<Native>, made_for: Option<&Type>) -> Res<()> {
        let _hold = fork::hold();
        let native = code.map_err(|error| self.failure.get_or_init(|| error).clone())?;
        let direct = native.direct();
        let place = self.versions().last().map_or(&self.first, |newest| &newest.next);
        let _ = place.set(Box::new(Version { native, next: OnceLock::new() }));
        if let Some(made_for) = made_for.filter(|_| !self.is_final()) {
            let mut profile = self.profile();
            let seen =
                profile.as_ref().map_or_else(|| made_for.clone(), |profile| profile.seen.join(made_for));
            *profile = Some(Box::new(Profile { seen, compiled_for: Some(made_for.clone()) }));
        }
        let is_warming =
            made_for.is_none() && !self.is_final() && self.unit.policy().may_compile_in_background();
        self.events.store(0, Relaxed);
        self.is_warming.store(is_warming, Relaxed);
        self.direct.set(direct.filter(|_| !is_warming && !self.unit.counters.is_enabled()));
        Ok(())
    }

    fn compile(&self, input: &Type) -> Res<Native> {
        let entries = |description: String| {
            self.tests.iter().find(|(own, _)| **own == description).map(|(_, entry)| *entry)
        };
        let request = Request {
            sharing: (!self.tests.is_empty()).then_some(&entries),
            ..self.unit.request(&*self.access, input)
        };
        jit::compile_one(self.label.name(&self.unit), specialize(request)?, self.unit.policy().placement)
    }

    /// Runs `compile` unless there will be no further version, and while no other thread does.
    fn alone(&self, compile: impl FnOnce() -> Res<()>) -> Res<()> {
        let _hold = fork::hold();
        let _compiling = self.compiler.lock().unwrap_or_else(PoisonError::into_inner);
        if self.is_final() { Ok(()) } else { compile() }
    }

    /// Compiles for any input, unless there is code already.
    pub fn compile_generic(&self) -> Res<()> {
        self.alone(|| {
            if self.current().is_some() { Ok(()) } else { self.install(self.compile(&MAP.into()), None) }
        })
    }

    /// Compiles now, for `sample` and all that has been seen.
    pub fn compile_for(&self, sample: &Type) -> Res<()> {
        let result = self.alone(|| {
            let (seen, compiled_for) = match &*self.profile() {
                Some(profile) => (profile.seen.join(sample), profile.compiled_for.clone()),
                None => (sample.clone(), None),
            };
            if seen.kinds.is_empty() || compiled_for.as_ref() == Some(&seen) {
                return Ok(());
            }
            let is_last = self.versions().count() == VERSIONS - 1;
            self.install(self.compile(&if is_last { MAP.into() } else { seen.clone() }), Some(&seen))
        });
        self.queued_in.store(0, Relaxed);
        result
    }

    /// Notes the types of an evaluation that did not run in settled code. It comes after the evaluation, when a
    /// lookup has been asked for its fields. Never waits.
    #[cold]
    pub fn watch(self: &Arc<Self>, source: &dyn FieldSource) {
        if !self.unit.policy().may_compile_in_background() || self.is_final() || self.is_queued() {
            return;
        }
        let events = self.events.fetch_add(1, Relaxed).wrapping_add(1);
        if events > HOT && !events.is_multiple_of(SAMPLING) {
            return;
        }
        let found = self.unit.type_of(source);
        let Some(_hold) = fork::try_hold() else { return };
        let Ok(mut profile) = self.profile.try_lock() else { return };
        let profile =
            profile.get_or_insert_with(|| Box::new(Profile { seen: NEVER.into(), compiled_for: None }));
        profile.seen = profile.seen.join(&found);
        let is_due = events >= if profile.compiled_for.is_some() { PATIENCE } else { HOT };
        if is_due && profile.compiled_for.as_ref() != Some(&profile.seen) && !self.is_queued() {
            self.queued_in.store(fork::epoch(), Relaxed);
            let tiers = Arc::downgrade(self);
            // A failure is kept for `fallback_reason`.
            background::submit(move || drop(tiers.upgrade().map(|tiers| tiers.compile_for(&NEVER.into()))));
        }
    }

    fn is_queued(&self) -> bool {
        self.queued_in.load(Relaxed) == fork::epoch()
    }
}

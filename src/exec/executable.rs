//! A program with its code for one kind of input: the one place where native code is run for an evaluation,
//! and the interpreter where that gives up.

use std::marker::PhantomData;
use std::sync::Arc;

use jibline_abi::RawValue;

use super::stats::Route;
use super::tiers::Tiers;
use super::{FromResult, Label, Pack, SharedTest, Start, Unit};
use crate::error::{Error, Res};
use crate::input::{FieldSource, Input, Reader};
use crate::ir::Expr;
use crate::jit::{AtomicEntry, Entry, Native, Report, finished};
use crate::runtime::{Cx, Exit, Val};
use crate::specialize::Specialized;
use crate::types::{Kinds, Type};

/// A program that takes an [`Input`] of the kind `K`. It is cheap to clone, and its code is freed with the last clone.
pub(crate) struct Executable<K> {
    /// The direct entry of code that will never be replaced. It is here to spare a load.
    settled: Option<Entry>,
    tiers: Arc<Tiers>,
    kind: PhantomData<fn() -> K>,
}

impl<K> Executable<K> {
    /// A program alone; see [`Pack::add`].
    pub fn new(unit: &Arc<Unit>, reader: Reader<K>, wanted: Option<Kinds>, start: Start) -> Res<Self> {
        let mut pack = Pack::default();
        let mut executable = pack.add(unit, reader, wanted, start, Label::Program, None)?;
        pack.finish()?;
        executable.settled = executable.tiers.direct().filter(|_| unit.input.declared().is_some());
        Ok(executable)
    }

    /// `tiers` was made with `reader`.
    pub(super) fn of(tiers: Arc<Tiers>, _: &Reader<K>) -> Self {
        Executable { settled: None, tiers, kind: PhantomData }
    }

    #[inline]
    pub fn unit(&self) -> &Unit {
        &self.tiers.unit
    }

    pub fn shared_unit(&self) -> &Arc<Unit> {
        &self.tiers.unit
    }

    pub fn shared_tests(&self) -> &[SharedTest] {
        &self.tiers.tests
    }

    /// Why there is no native code, although the host would like some.
    pub fn fallback_reason(&self) -> Option<&Error> {
        self.tiers.failure()
    }

    /// The typed IR for what is known of the input, for people to read.
    pub fn specialized(&self) -> Res<Specialized> {
        self.unit().specialize(&*self.tiers.access)
    }

    /// Compiles a dynamic program now, for the types in `samples` and any seen so far.
    pub fn specialize_for(&self, samples: &[impl FieldSource]) {
        if self.unit().policy().wants_code() {
            // A failure is kept for `fallback_reason`.
            let _ = self
                .tiers
                .compile_for(&Type::join_all(samples.iter().map(|sample| self.unit().type_of(sample))));
        }
    }

    /// What is inlined here must stay small, or a host's closure around it is no longer inlined into the host's loop.
    #[inline(always)]
    pub fn eval<R: FromResult>(&self, input: impl Input<Kind = K>) -> Res<R> {
        // The calls give their results in memory. Each is unwrapped, or the direct way would go through memory too.
        Ok(match self.settled.or_else(|| self.tiers.direct()) {
            None => self.eval_in_context(input)?,
            // SAFETY: the code was made for this kind of input, and `self` keeps it.
            Some(direct) => unsafe {
                let mut report = Report::uninit();
                let outcome = direct.call_direct(&input, &mut report);
                match commonest(outcome) {
                    Some(result) => result,
                    None => self.finish(outcome, &report, input)?,
                }
            },
        })
    }

    /// For a caller that enters the code itself, and gives any outcome that it cannot use to [`Executable::finish`].
    pub fn settled(&self) -> Option<Entry> {
        self.settled
    }

    /// # Safety
    ///
    /// `outcome` and `report` must be those of a call of this program's direct entry on `input`.
    #[cold]
    #[inline(never)]
    pub unsafe fn finish<R: FromResult>(
        &self,
        outcome: RawValue,
        report: &Report,
        input: impl Input<Kind = K>,
    ) -> Res<R> {
        // SAFETY: the caller's promise.
        match unsafe { finished(outcome, report) } {
            Ok(value) => R::without_context(value).map_or_else(|| self.convert(value), Ok),
            Err(Exit::Failed(error)) => Err(error),
            Err(exit) => self.eval_after_exit(exit, input),
        }
    }

    #[inline(never)]
    fn convert<R: FromResult>(&self, value: Val<'_>) -> Res<R> {
        let arena = self.unit().arena();
        self.unit().convert(&Cx::new(&arena, self.unit().services()), value)
    }

    #[inline(never)]
    fn eval_after_exit<R: FromResult>(&self, exit: Exit, input: impl Input<Kind = K>) -> Res<R> {
        let arena = self.unit().arena();
        let cx = Cx::new(&arena, self.unit().services());
        let may_go_on =
            matches!(exit, Exit::Unknown) && self.tiers.current().is_some_and(Native::may_want_context);
        self.unit()
            .convert(&cx, if may_go_on { self.run(&cx, &input) } else { self.after_exit(exit, &cx, &input) }?)
    }

    #[inline(never)]
    fn eval_in_context<R: FromResult>(&self, input: impl Input<Kind = K>) -> Res<R> {
        let arena = self.unit().arena();
        let cx = Cx::new(&arena, self.unit().services());
        self.unit().convert(&cx, self.run(&cx, &input)?)
    }

    /// Evaluates in a context made from this unit's services, and leaves the result there.
    #[inline(always)]
    pub fn run<'a>(&'a self, cx: &Cx<'a>, input: &'a impl Input<Kind = K>) -> Res<Val<'a>> {
        let Some(native) = self.tiers.current() else { return self.run_without_code(cx, input) };
        let words = (input.address(), input.extra().unwrap_or(0));
        // SAFETY: the code was made from this unit, for this kind of input.
        let value = match unsafe { native.run(cx, &self.unit().ir, input, words) } {
            Ok(value) => value,
            Err(exit) => return self.after_exit(exit, cx, input),
        };
        self.unit().counters.count(Route::Native);
        if self.tiers.is_warming() {
            self.tiers.watch(input);
        }
        Ok(value)
    }

    #[inline(never)]
    fn run_without_code<'a>(&'a self, cx: &Cx<'a>, input: &'a impl Input<Kind = K>) -> Res<Val<'a>> {
        let (tiers, unit) = (&self.tiers, self.unit());
        if !unit.policy().demands_code() {
            let result = self.interpret(cx, input);
            tiers.watch(input);
            return result;
        }
        if unit.is_huge() { tiers.compile_for(&unit.type_of(input)) } else { tiers.compile_generic() }?;
        tiers.failure().map_or_else(|| self.run(cx, input), |failure| Err(failure.clone()))
    }

    #[inline(never)]
    fn after_exit<'a>(&'a self, exit: Exit, cx: &Cx<'a>, input: &'a impl Input<Kind = K>) -> Res<Val<'a>> {
        let error = match exit {
            Exit::Unknown => return self.redo(cx, input),
            Exit::At(node) => self.unit().ir.error_at(Expr::from_index(node), input.names(cx)),
            Exit::Failed(error) => error,
        };
        self.unit().counters.count(Route::Native);
        Err(error)
    }

    /// Finishes an evaluation that native code gave up on.
    #[inline(never)]
    pub(super) fn redo<'a>(&'a self, cx: &Cx<'a>, input: &'a impl Input<Kind = K>) -> Res<Val<'a>> {
        let result = self.unit().interpret(cx, input, Route::Bailed);
        self.tiers.watch(input);
        result
    }

    /// Interprets `unit`, which is this program or one that it is the template of.
    pub fn interpret_as<'a>(&self, unit: &'a Unit, cx: &Cx<'a>, source: &'a dyn FieldSource) -> Res<Val<'a>> {
        if !std::ptr::eq(unit, self.unit()) {
            self.unit().counters.count(Route::Interpreted);
        }
        unit.interpret(cx, source, Route::Interpreted)
    }

    /// Evaluates on fields that native code cannot be given.
    pub fn interpret<'a>(&'a self, cx: &Cx<'a>, source: &'a dyn FieldSource) -> Res<Val<'a>> {
        self.unit().interpret(cx, source, Route::Interpreted)
    }
}

/// The result, if `outcome` is one of those that the caller's own code handles.
///
/// # Safety
///
/// Native code must have just returned it.
#[inline(always)]
pub(crate) unsafe fn commonest<R: FromResult>(outcome: RawValue) -> Option<R> {
    // SAFETY: the caller's promise.
    if outcome.is_exit() { None } else { R::commonest(unsafe { Val::from_raw(outcome) }) }
}

impl<K> Clone for Executable<K> {
    fn clone(&self) -> Self {
        Executable { settled: self.settled, tiers: self.tiers.clone(), kind: PhantomData }
    }
}

/// A copy of an executable's direct entry. A set keeps these side by side, to spare a miss of the cache for each rule.
pub(crate) struct Shortcut<K> {
    entry: AtomicEntry,
    kind: PhantomData<fn() -> K>,
}

impl<K> Shortcut<K> {
    pub fn to(executable: &Executable<K>) -> Self {
        let shortcut = Shortcut { entry: AtomicEntry::default(), kind: PhantomData };
        shortcut.refresh(executable);
        shortcut
    }

    #[inline]
    pub fn refresh(&self, executable: &Executable<K>) {
        let newest = executable.tiers.direct();
        // Writing each time would make the cores that share a set take turns.
        if newest.map(Entry::address) != self.entry.get().map(Entry::address) {
            self.entry.set(newest);
        }
    }

    /// Whether the result holds. `None` if it takes the executable itself to find out.
    ///
    /// # Safety
    ///
    /// Every executable that this was made or refreshed from must be alive.
    #[inline(always)]
    pub unsafe fn holds(&self, input: impl Input<Kind = K>) -> Option<bool> {
        let mut report = Report::uninit();
        // SAFETY: the caller's promise; the code was made for this kind of input.
        let outcome = unsafe { finished(self.entry.get()?.call_direct(&input, &mut report), &report) };
        bool::without_context(outcome.ok()?)
    }
}

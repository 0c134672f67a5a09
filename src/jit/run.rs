//! Enters native code.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::ptr::{from_ref, null};
use std::sync::Arc;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

use jibline_abi::RawValue;
use smallvec::SmallVec;

use super::Code;
use crate::error::{Res, error};
use crate::helpers::Shared;
use crate::input::Input;
use crate::ir::{Bindings, FieldSource, Ir};
use crate::limits::with_stack;
use crate::runtime::{Cx, Exit, FailedCall, Runner, Val};

/// An argument that a function may have no use for.
type Spare<T> = MaybeUninit<T>;

/// Where a function may write the call that failed.
pub(crate) type Report = MaybeUninit<FailedCall<'static>>;

/// A compiled function: `(input, context, shared state, memos or row, report) -> value or exit`.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Entry(
    unsafe extern "C" fn(*const u8, *const (), Spare<*const ()>, Spare<usize>, *mut Report) -> RawValue,
);

impl Entry {
    /// # Safety
    ///
    /// A function made by `lower` must start at `address`.
    pub(super) unsafe fn at(address: usize) -> Entry {
        // SAFETY: the caller's promise; `lower` gives every function this signature.
        unsafe { std::mem::transmute(std::ptr::with_exposed_provenance::<u8>(address)) }
    }

    pub fn address(self) -> usize {
        self.0 as usize
    }

    /// # Safety
    ///
    /// The arguments must be those that the function was made for, and what they lead to must last for `'a`.
    #[inline(always)]
    unsafe fn run<'a>(
        self,
        input: *const u8,
        cx: *const (),
        shared: Spare<*const ()>,
        extra: Spare<usize>,
    ) -> Result<Val<'a>, Exit> {
        let mut report = Report::uninit();
        // SAFETY: the caller's promise. The outcome and the report are those of one call.
        unsafe { finished((self.0)(input, cx, shared, extra, &raw mut report), &report) }
    }

    /// Runs a function that needs no context. Its outcome and the `report` are yet to be given to [`finished`].
    ///
    /// # Safety
    ///
    /// It must come from [`Native::direct`] of a live `Native` that was made for `input`.
    #[inline(always)]
    pub unsafe fn call_direct(self, input: &impl Input, report: &mut Report) -> RawValue {
        let extra = input.extra().map_or(Spare::uninit(), Spare::new);
        // SAFETY: the caller's promise. Such a function shares nothing, and reads an extra word only if there is one.
        unsafe { (self.0)(input.address(), null(), Spare::uninit(), extra, report) }
    }
}

#[cfg(feature = "arrow")]
impl Entry {
    /// Runs a loop over rows from `start`, and gives the row where it stopped.
    ///
    /// # Safety
    ///
    /// It must be such a loop, and `batch` the words of a batch that it may run on.
    pub(super) unsafe fn run_loop(self, batch: *const u8, start: usize) -> usize {
        // SAFETY: the caller's promise.
        unsafe { (self.0)(batch, null(), Spare::uninit(), Spare::new(start), std::ptr::null_mut()) }.head
            as usize
    }
}

/// An entry that one thread may replace while others call it.
#[derive(Default)]
pub(crate) struct AtomicEntry(AtomicPtr<u8>);

impl AtomicEntry {
    #[inline]
    pub fn get(&self) -> Option<Entry> {
        // SAFETY: `set` stores only an entry, or null, which is how `None` is laid out.
        unsafe { std::mem::transmute(self.0.load(Acquire)) }
    }

    pub fn set(&self, entry: Option<Entry>) {
        self.0.store(entry.map_or(std::ptr::null_mut(), |entry| entry.0 as *mut u8), Release);
    }
}

/// What must be set up before a program is entered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Needs {
    Nothing,
    /// Without a context it exits at its rare calls.
    ContextAtTimes,
    Context,
    /// Its frame may not fit a small thread. Lambdas need no such mark: each call of one checks the stack.
    ContextAndStack,
}

/// One program's machine code.
pub(crate) struct Native {
    _code: Arc<Code>,
    main: Entry,
    needs: Needs,
    lambdas: Box<[Option<Entry>]>,
}

/// The lambdas that a program calls as values, in one evaluation.
#[derive(Clone, Copy)]
struct Lambdas<'a> {
    entries: &'a [Option<Entry>],
    shared: Shared<'a>,
}

impl Native {
    pub(super) fn new(code: Arc<Code>, main: Entry, needs: Needs, lambdas: Box<[Option<Entry>]>) -> Native {
        Native { _code: code, main, needs, lambdas }
    }

    /// The entry, if the program needs no arena, no context and little stack.
    #[inline]
    pub fn direct(&self) -> Option<Entry> {
        matches!(self.needs, Needs::Nothing | Needs::ContextAtTimes).then_some(self.main)
    }

    /// Whether an exit from the direct entry may have been only for want of a context.
    pub fn may_want_context(&self) -> bool {
        self.needs != Needs::Nothing
    }

    /// After an exit that names no error, the interpreter must then redo the evaluation with the same `cx`.
    ///
    /// # Safety
    ///
    /// `ir` and the services of `cx` must be those that the code was specialised from, and it must have
    /// been made for an input that has these `words` and the fields of `source`.
    #[inline]
    pub unsafe fn run<'a>(
        &'a self,
        cx: &Cx<'a>,
        ir: &'a Ir,
        source: &'a dyn FieldSource,
        (input, extra): (*const u8, usize),
    ) -> Result<Val<'a>, Exit> {
        let shared = if self.lambdas.is_empty() {
            null()
        } else {
            from_ref(self.share(cx, ir, source).map_err(|_| Exit::Unknown)?)
        };
        // SAFETY: the caller's promise covers the input, and `self` keeps the code.
        let call = || unsafe {
            self.main.run(input, from_ref(cx).cast(), Spare::new(shared.cast()), Spare::new(extra))
        };
        if self.needs == Needs::ContextAndStack { on_large_stack(call) } else { call() }
    }

    fn share<'a>(&'a self, cx: &Cx<'a>, ir: &'a Ir, source: &'a dyn FieldSource) -> Res<&'a Shared<'a>> {
        let globals = Cell::from_mut(cx.arena.filled(ir.main().slots, Val::ABSENT)?).as_slice_of_cells();
        let shared = Shared { input: Bindings::new(cx, ir, source)?, globals };
        let lambdas = cx.arena.alloc(Lambdas { entries: &self.lambdas, shared })?;
        cx.set_runner(lambdas);
        Ok(&lambdas.shared)
    }
}

/// # Safety
///
/// `raw` must be what native code returned in an evaluation that lasts for `'a`, and `report` what it was given.
#[inline(always)]
pub(crate) unsafe fn finished<'a>(raw: RawValue, report: &Report) -> Result<Val<'a>, Exit> {
    // SAFETY: native code returns an exit, or a value in the input, the constants or the arena.
    unsafe { if raw.is_exit() { Err(exit(raw.bits, report)) } else { Ok(Val::from_raw(raw)) } }
}

/// # Safety
///
/// `bits` must be the second word of an exit, and `report` what that call was given.
#[cold]
#[inline(never)]
unsafe fn exit(bits: u64, report: &Report) -> Exit {
    // SAFETY: the caller's promise. The report is read only after the exit that says it is written.
    unsafe {
        Exit::read(if bits == FailedCall::WRITTEN { report.assume_init_ref().exit().bits } else { bits })
    }
}

#[cold]
#[inline(never)]
fn on_large_stack<T>(call: impl FnOnce() -> T) -> T {
    with_stack(call)
}

impl<'a> Runner<'a> for Lambdas<'a> {
    fn run(&self, cx: &Cx<'a>, function: usize, captures: &[Val<'a>], args: &[Val<'a>]) -> Res<Val<'a>> {
        let values: SmallVec<[Val<'a>; 8]> = args.iter().chain(captures).copied().collect();
        // SAFETY: a lambda reads its arguments and then its captures, which is what `values` holds.
        let run = |entry: Entry| unsafe {
            entry.run(
                values.as_ptr().cast(),
                from_ref(cx).cast(),
                Spare::new(from_ref(&self.shared).cast()),
                Spare::uninit(),
            )
        };
        // Operations pass the error up to the native caller, which exits; nobody reads it.
        self.entries[function]
            .and_then(|entry| run(entry).ok())
            .ok_or_else(|| error!(Backend, "native code gave up"))
    }
}

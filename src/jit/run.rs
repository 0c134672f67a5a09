//! Enters native code.

use std::cell::Cell;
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
use crate::runtime::{Cx, Exit, Runner, Val};

/// A compiled function: `(input, context, shared state, memos or row) -> value or exit`.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Entry(unsafe extern "C" fn(*const u8, *const (), *const (), usize) -> RawValue);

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
    /// As for calling the function itself.
    #[cold]
    #[inline(never)]
    unsafe fn call_with_stack(
        self,
        input: *const u8,
        cx: *const (),
        shared: *const (),
        extra: usize,
    ) -> RawValue {
        // SAFETY: the caller's promise.
        with_stack(|| unsafe { (self.0)(input, cx, shared, extra) })
    }

    /// Runs a function that needs no context.
    ///
    /// # Safety
    ///
    /// It must come from [`Native::direct`] of a `Native` that lives for `'a` and was made for `input`.
    #[inline(always)]
    pub unsafe fn run_direct<'a>(self, input: &'a impl Input) -> Result<Val<'a>, Exit> {
        // SAFETY: the caller's promise.
        unsafe { finished(self.call_direct(input)) }
    }

    /// As [`run_direct`](Entry::run_direct), with an outcome that is yet to be given to [`finished`].
    ///
    /// # Safety
    ///
    /// The same.
    #[inline(always)]
    pub unsafe fn call_direct(self, input: &impl Input) -> RawValue {
        // SAFETY: the caller's promise. Without an extra word such a function reads only two arguments, and
        // in both calling conventions they lie in the same registers however many follow.
        unsafe {
            match input.extra() {
                Some(extra) => (self.0)(input.address(), null(), null(), extra),
                None => std::mem::transmute::<Entry, unsafe extern "C" fn(*const u8, *const ()) -> RawValue>(
                    self,
                )(input.address(), null()),
            }
        }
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
        unsafe { (self.0)(batch, null(), null(), start) }.head as usize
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
        let cx = from_ref(cx).cast();
        // SAFETY: the caller's promise covers the input, and `self` keeps the code.
        unsafe {
            finished(if self.needs == Needs::ContextAndStack {
                self.main.call_with_stack(input, cx, shared.cast(), extra)
            } else {
                (self.main.0)(input, cx, shared.cast(), extra)
            })
        }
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
/// `raw` must be what native code returned in an evaluation that lasts for `'a`.
#[inline(always)]
pub(crate) unsafe fn finished<'a>(raw: RawValue) -> Result<Val<'a>, Exit> {
    // SAFETY: native code returns an exit, or a value in the input, the constants or the arena.
    unsafe { if raw.is_exit() { Err(Exit::read(raw.bits)) } else { Ok(Val::from_raw(raw)) } }
}

impl<'a> Runner<'a> for Lambdas<'a> {
    fn run(&self, cx: &Cx<'a>, function: usize, captures: &[Val<'a>], args: &[Val<'a>]) -> Res<Val<'a>> {
        let values: SmallVec<[Val<'a>; 8]> = args.iter().chain(captures).copied().collect();
        // SAFETY: a lambda reads its arguments and then its captures, which is what `values` holds.
        let run = |entry: Entry| unsafe {
            finished((entry.0)(values.as_ptr().cast(), from_ref(cx).cast(), from_ref(&self.shared).cast(), 0))
        };
        // Operations pass the error up to the native caller, which exits; nobody reads it.
        self.entries[function]
            .and_then(|entry| run(entry).ok())
            .ok_or_else(|| error!(Backend, "native code gave up"))
    }
}

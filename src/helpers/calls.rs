//! Helpers that call operations, lambdas and the host's functions, and what lambdas share with their program.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use jibline_abi::RawValue;
use smallvec::SmallVec;

use super::{attempt, value};
use crate::error::Span;
use crate::ir::Bindings;
use crate::runtime::{Cx, Exit, Helper, HostFunction, Meter, Op, Prototype, Val, helper};

/// What a program shares with the lambdas that it calls as values.
#[derive(Clone, Copy)]
pub(crate) struct Shared<'a> {
    pub input: Bindings<'a>,
    pub globals: &'a [Cell<Val<'a>>],
}

pub(crate) static OPERATION: Helper =
    helper!(operation(context, values, count, op, kinds)).costly().giving_errors();

extern "C" fn operation<'a>(
    cx: &Cx<'a>,
    args: *const Val<'a>,
    count: usize,
    op: &'static Op,
    kinds: u32,
) -> RawValue {
    let call = || match op.apply(cx, slice!(args, count)) {
        Ok(result) if kinds >> result.kind() as u8 & 1 == 1 => result.raw(),
        Ok(_) => RawValue::EXIT,
        Err(error) => Exit::with(error),
    };
    catch_unwind(AssertUnwindSafe(call)).unwrap_or(RawValue::EXIT)
}

pub(crate) static FIND_ERROR: Helper = helper!(find_error(meter, values, count, op, span));

extern "C" fn find_error<'a>(
    meter: &Meter<'a>,
    args: *const Val<'a>,
    count: usize,
    op: &'static Op,
    span: u64,
) -> RawValue {
    Exit::of_call(meter.services, op, slice!(args, count), span)
}

pub(crate) static PLACE_ERROR: Helper = helper!(place_error(exit, span));

extern "C" fn place_error(exit: u64, span: u64) -> RawValue {
    // SAFETY: the condition of all helpers.
    match unsafe { Exit::read(exit) } {
        Exit::Failed(error) => Exit::with(error.at(Span::from_word(span))),
        _ => RawValue::EXIT,
    }
}

pub(crate) static DROP_ERROR: Helper = helper!(drop_error(exit));

extern "C" fn drop_error(exit: u64) -> RawValue {
    // SAFETY: the condition of all helpers.
    drop(unsafe { Exit::read(exit) });
    RawValue::EXIT
}

pub(crate) static APPLY: Helper = helper!(apply(context, values, count, names)).costly();

extern "C" fn apply<'a>(
    cx: &Cx<'a>,
    values: *const Val<'a>,
    count: usize,
    names: &'a Vec<Box<str>>,
) -> RawValue {
    let (values, names): (_, SmallVec<[&str; 4]>) =
        (slice!(values, count), names.iter().map(|name| &**name).collect());
    attempt(|| cx.call(values[0], &values[1..], &names))
}

pub(crate) static HOST: Helper = helper!(host(context, values, count, host)).costly();

extern "C" fn host<'a>(cx: &Cx<'a>, args: *const Val<'a>, count: usize, host: &HostFunction) -> RawValue {
    attempt(|| cx.call_host(host, slice!(args, count)))
}

pub(crate) static HOST_SHORTCUT: Helper = helper!(host_shortcut(values, count, host)).costly();

extern "C" fn host_shortcut(args: *const Val<'_>, count: usize, host: &HostFunction) -> RawValue {
    let call = AssertUnwindSafe(|| host.shortcut.as_ref()?(slice!(args, count)));
    catch_unwind(call).ok().flatten().map_or(RawValue::EXIT, Val::raw)
}

pub(crate) static CLOSURE: Helper = helper!(closure(context, values, count, prototype));

extern "C" fn closure<'a>(
    cx: &Cx<'a>,
    captures: *const Val<'a>,
    count: usize,
    prototype: &'a Prototype,
) -> RawValue {
    attempt(|| cx.closure(prototype, slice!(captures, count)))
}

pub(crate) static INPUT: Helper = helper!(input(context, shared, field));

extern "C" fn input<'a>(cx: &Cx<'a>, shared: &Shared<'a>, field: usize) -> RawValue {
    attempt(|| shared.input.field(cx, field))
}

pub(crate) static GET_GLOBAL: Helper = helper!(get_global(shared, slot));

extern "C" fn get_global(shared: &Shared<'_>, slot: usize) -> RawValue {
    shared.globals[slot].get().raw()
}

pub(crate) static SET_GLOBAL: Helper = helper!(set_global(shared, slot, head, bits));

/// There is nothing shared if, after all, no lambda is called as a value.
extern "C" fn set_global(shared: Option<&Shared<'_>>, slot: usize, head: u64, bits: u64) -> RawValue {
    shared.inspect(|shared| shared.globals[slot].set(value(head, bits)));
    Val::NULL.raw()
}

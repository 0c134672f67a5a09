//! What native code knows when it ends without a value. The second word of an exit says.

use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};

use jibline_abi::RawValue;
use smallvec::SmallVec;

use super::{Arena, Cx, Op, Services, Val};
use crate::error::{Error, ErrorKind, Span};

/// What native code writes for its caller when an operation on numbers is likely to fail. That takes no call,
/// so a function that has no other needs no frame.
#[repr(C)]
pub(crate) struct FailedCall<'a> {
    pub op: &'static Op,
    pub span: u64,
    pub services: &'a Services,
    /// As many as the operation has parameters. Any further ones are absent.
    pub args: [MaybeUninit<Val<'a>>; 2],
}

impl FailedCall<'_> {
    /// The second word of the exit that follows. No error has this address.
    pub const WRITTEN: u64 = 2;

    /// An exit that owns its error, if it has one.
    ///
    /// # Safety
    ///
    /// Native code must have written it.
    #[cold]
    pub unsafe fn exit(&self) -> RawValue {
        let given = self.args.iter().take(self.op.params.len());
        // SAFETY: the caller's promise.
        let mut args: SmallVec<[Val<'_>; 4]> = given.map(|arg| unsafe { arg.assume_init() }).collect();
        args.resize(self.op.params.len(), Val::ABSENT);
        Exit::of_call(self.services, self.op, &args, self.span)
    }
}

pub(crate) enum Exit {
    /// The interpreter must redo the evaluation.
    Unknown,
    /// The evaluation fails at the node with this index, which has no operands.
    At(usize),
    /// It fails with this error, which the interpreter would have given too.
    Failed(Error),
}

impl Exit {
    /// An exit that owns `error`, unless that depends on how the program was run.
    #[cold]
    pub fn with(error: Error) -> RawValue {
        match error.kind() {
            ErrorKind::Limit | ErrorKind::Backend => RawValue::EXIT,
            _ => RawValue { bits: error.into_word(), ..RawValue::EXIT },
        }
    }

    /// An exit that owns the error which `op` gives for these arguments, if it gives one.
    pub fn of_call<'a>(services: &'a Services, op: &'static Op, args: &[Val<'a>], span: u64) -> RawValue {
        let arena = Arena::new(services.limits.memory_bytes);
        let call = || op.apply(&Cx::folding(&arena, services, i64::MAX), args).err();
        let error = catch_unwind(AssertUnwindSafe(call)).ok().flatten();
        error.map_or(RawValue::EXIT, |error| Exit::with(error.at(Span::from_word(span))))
    }

    pub fn at(node: usize) -> RawValue {
        RawValue { bits: (node as u64) << 1 | 1, ..RawValue::EXIT }
    }

    /// # Safety
    ///
    /// `bits` must be the second word of an exit, and be read only once.
    #[inline]
    pub unsafe fn read(bits: u64) -> Exit {
        match bits {
            0 => Exit::Unknown,
            _ if bits & 1 == 1 => Exit::At((bits >> 1) as usize),
            // SAFETY: the caller's promise.
            _ => Exit::Failed(unsafe { Error::from_word(bits) }),
        }
    }
}

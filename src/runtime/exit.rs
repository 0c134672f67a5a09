//! What native code knows when it ends without a value. The second word of an exit says.

use jibline_abi::RawValue;

use crate::error::{Error, ErrorKind};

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

//! Evaluation over Arrow batches: a program, or a set of rules, gives a column for a batch's rows.
//!
//! `kernel` chooses and drives the native loop, and `output` builds the column. The reading of columns
//! is in `input`, and the loops themselves are in `specialize` and `jit`.

mod kernel;
mod output;
mod program;
mod rules;

#[cfg(feature = "records")]
pub(crate) use kernel::{Kernel, Purpose};
pub use program::BatchProgram;
pub use rules::BatchRuleSet;

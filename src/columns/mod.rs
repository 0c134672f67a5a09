//! Evaluation over Arrow batches: a program gives a column for a batch's rows, and a set of rules their matches.
//!
//! `kernel` chooses and drives the native loop, `dictionaries` spares it work, and `output` builds the column.
//! `set` runs a rule set, and `view` fits a table to programs that were not compiled for it. The reading of columns
//! is in `input`, and the loops themselves are in `specialize` and `jit`.

mod casts;
mod declared;
mod dictionaries;
pub(crate) mod kernel;
mod matches;
mod output;
mod program;
mod rules;
pub(crate) mod set;
pub(crate) mod view;

pub use matches::BatchMatches;
pub use program::BatchProgram;
pub use rules::BatchRuleSet;

//! Runs programs. Every front, whether a program, a set or a batch, goes through here, and all that depends on
//! the [`Backend`] is decided here.
//!
//! A [`Unit`] is a parsed program. An [`Executable`] is a unit with its native code for one kind of input:
//! it runs that code, and has the interpreter redo what the code gives up on. `tiers` holds the versions of
//! the code and decides when to make another, and a [`Pack`] makes the first.

#[cfg(feature = "arrow")]
mod batch;
mod executable;
mod pack;
mod result;
mod settings;
mod stats;
mod tiers;
mod unit;

#[cfg(feature = "arrow")]
pub(crate) use batch::{BatchExecutable, BatchRun, Cost, LoopPlan};
pub(crate) use executable::{Executable, Shortcut, commonest};
pub(crate) use pack::{Label, Pack, SharedTest, Start};
pub(crate) use result::{FromResult, RESULT_KINDS, wrong_result};
pub use settings::Backend;
pub(crate) use settings::{Policy, Settings};
pub use stats::Stats;
pub(crate) use unit::Unit;

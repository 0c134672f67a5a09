//! Rule sets: many conditions compiled together, indexed by what they require, and replaced while they serve.
//!
//! An event's fields are decoded once, the index names the rules that might hold or fail, and only
//! those run. The index never decides that a rule holds, but it drops a match if `guard` wrongly proves a
//! rule false. So `tests/suite/rules_alone.rs` compares each rule in a set with the same rule alone.

#[cfg(feature = "arrow")]
mod companion;
mod compile;
mod draft;
mod event;
mod fields;
mod file;
mod guard;
mod index;
mod layer;
mod linked;
mod literals;
mod live;
mod matches;
mod names;
mod parallel;
mod report;
mod rule;
mod set;
mod sharing;
#[cfg(feature = "arrow")]
mod subset;

pub use file::RulesFile;
pub use live::LiveRules;
pub use matches::{Match, Matches};
pub use rule::Rule;
pub use set::RuleSet;
#[cfg(feature = "arrow")]
pub(crate) use subset::{Listener, Subset, Traits};

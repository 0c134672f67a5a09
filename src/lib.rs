//! jibline compiles expressions written in KCL, Flux, Genji SQL or AX to native code, for hosts that
//! evaluate the same rules millions of times.
//!
//! # A rule over your own struct
//!
//! [`Engine::compile_for`] checks the rule against the struct and compiles it at once. The code reads
//! the fields where they lie; a rule on numbers and strings costs a few nanoseconds and no allocation.
//!
//! ```
//! use jibline::{Dialect, Engine, Record};
//!
//! #[derive(Record)]
//! struct Booking { origin: String, value: i64 }
//!
//! let engine = Engine::new(Dialect::Kcl);
//! let rule = engine.compile_for::<Booking, bool>("value >= 100 and origin == 'AMS'")?;
//! assert!(rule.eval(&Booking { origin: "AMS".into(), value: 120 })?);
//!
//! let error = engine.compile_for::<Booking, bool>("valeu > 1").unwrap_err();
//! assert_eq!(error.hint(), Some("did you mean `value`?"));
//! # Ok::<(), jibline::Error>(())
//! ```
//!
//! # A rule over JSON
//!
//! [`Engine::compile`] needs no declaration. The program is interpreted until it is hot, and is then
//! compiled for the types seen, off the calling thread.
//!
//! ```
//! # use jibline::{Dialect, Engine};
//! let program = Engine::new(Dialect::Kcl).compile("a + b")?;
//! assert_eq!(program.eval_json(&serde_json::json!({"a": 1, "b": 2}))?.as_i64(), Some(3));
//! assert_eq!(program.eval_json_bytes(br#"{"a": "x", "b": "y"}"#)?.as_str(), Some("xy"));
//! # Ok::<(), jibline::Error>(())
//! ```
//!
//! # Other people's rules
//!
//! Every fault of a rule or its input is an [`Error`] with a kind and a span. [`Limits`] bound the
//! size, depth, work and memory of each evaluation. A rule can call only its language's library and
//! the [`Function`]s that you lend it.

// Lets the derive's paths resolve in this crate's own tests.
#[cfg(test)]
extern crate self as jibline;

mod api;
#[cfg(feature = "arrow")]
mod columns;
mod dialect;
#[cfg(test)]
mod differential;
mod error;
mod input;
mod interp;
mod ir;
mod jit;
mod limits;
mod rules;
mod runtime;
mod specialize;
mod syntax;
mod types;

pub use api::{
    Argument, Backend, Callable, Duration, Engine, EngineBuilder, FieldPath, Function, Outcome, Output,
    Program, Return, Schema, Stage, Stats, Step, Target, Trace, TypedProgram, Value,
};
#[cfg(feature = "arrow")]
pub use columns::{BatchProgram, BatchRuleSet};
pub use dialect::Dialect;
pub use error::{Error, ErrorKind, RuleError, RulePart};
pub use jibline_abi::Record;
pub use jibline_derive::Record;
pub use limits::Limits;
pub use rules::{LiveRules, Match, Matches, Rule, RuleSet, RulesFile};

/// What `#[derive(Record)]` expands to. It may change in any release.
#[doc(hidden)]
pub mod __derive {
    pub use jibline_abi::{Field, FieldLayout, Layout};
}

/// Runs the Rust examples in the manual.
#[cfg(doctest)]
#[doc = concat!(include_str!("../README.md"), include_str!("../docs/embedding.md"), include_str!("../docs/rule-sets.md"))]
struct Manual;

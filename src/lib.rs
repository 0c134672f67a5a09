//! jibline compiles expressions written in KCL, Flux, Genji SQL, AX or CEL to native code, for hosts that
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
//! # Many rules as one
//!
//! A [`RuleSet`] is indexed by what its rules require, so an event runs few of them. [`LiveRules`]
//! replaces a set while other threads evaluate it.
//!
//! ```
//! # use jibline::{Dialect, Engine, Matches};
//! let rules = Engine::new(Dialect::Genji).compile_rules([("big", "value > 500"), ("home", "origin = 'AMS'")])?;
//! let mut matches = Matches::new();
//! rules.eval_json_bytes(br#"{"value": 900, "origin": "LIS"}"#, &mut matches)?;
//! assert!(matches.names().eq(["big"]));
//! # Ok::<(), jibline::Error>(())
//! ```
//!
//! # Other people's rules
//!
//! Every fault of a rule or its input is an [`Error`] with a kind and a span. [`Limits`] bound the
//! size, depth, work and memory of each evaluation. A rule can call only its language's library and
//! the [`Function`]s that you lend it.
//!
//! ```
//! # use jibline::{Dialect, Engine, ErrorKind};
//! let program = Engine::new(Dialect::Kcl).compile("len('ab' * n)")?;
//! let error = program.eval_json(&serde_json::json!({"n": 10_000_000_000_i64})).unwrap_err();
//! assert_eq!((error.kind(), error.span()), (ErrorKind::Limit, Some(4..12)));
//! # Ok::<(), jibline::Error>(())
//! ```
//!
//! # Features
//!
//! | Feature | Default | Adds |
//! | --- | --- | --- |
//! | `cli` | on | The `jibline` command. A host that embeds the library turns it off |
//! | `records` | with `cli` | The module `records`: CSV, JSON, Parquet and Arrow files as input |
//! | `arrow` | with `records` | `Engine::compile_batch`: rules over Arrow columns, in vector instructions. The module `backtest` |
//! | `diagnostics` | with `cli` | `Diagnostic`: errors and warnings drawn over their source |
//! | `all-targets` | with `cli` | [`Program::explain`] for a CPU other than the host's |

// Lets the derive's paths resolve in this crate's own tests.
#[cfg(test)]
extern crate self as jibline;

mod api;
#[cfg(feature = "arrow")]
pub mod backtest;
#[cfg(feature = "arrow")]
mod columns;
mod dialect;
#[cfg(test)]
mod differential;
mod draw;
mod error;
mod exec;
mod fork;
mod helpers;
mod input;
mod interp;
mod ir;
mod jit;
mod limits;
mod lint;
#[cfg(feature = "records")]
pub mod records;
mod rules;
mod runtime;
mod specialize;
mod syntax;
mod typed;
mod types;

pub use api::{
    Argument, Callable, Duration, EachEntry, Engine, EngineBuilder, FieldPath, FieldType, Function, Lookup,
    Output, Program, Return, Schema, Slots, Stage, Step, StepOutcome, StructLayout, Target, Trace,
    TypedProgram, Value, ValueRef,
};
#[cfg(feature = "arrow")]
pub use columns::{BatchMatches, BatchProgram, BatchRuleSet};
pub use dialect::Dialect;
#[cfg(feature = "diagnostics")]
pub use draw::Diagnostic;
pub use error::{Error, ErrorKind, RuleError, RulePart, Setting, Warning, WarningKind};
pub use exec::{Backend, Stats};
pub use jibline_abi::Record;
pub use jibline_derive::Record;
pub use limits::Limits;
pub use rules::{LiveRules, Match, Matches, Rule, RuleSet, RulesFile};

/// What `#[derive(Record)]` expands to. It may change in any release.
#[doc(hidden)]
pub mod __derive {
    pub use jibline_abi::{
        Field, FieldLayout, Layout, Names, Search, Table, TextKey, Variants, Wanted, find_variant,
    };
}

/// Runs the Rust examples in the manual.
#[cfg(doctest)]
#[doc = concat!(include_str!("../README.md"), include_str!("../docs/tutorial.md"), include_str!("../docs/embedding.md"))]
#[doc = concat!(include_str!("../docs/run-time-records.md"), include_str!("../docs/rule-sets.md"))]
struct Manual;

#[cfg(all(doctest, feature = "arrow"))]
#[doc = concat!(include_str!("../docs/columns.md"), include_str!("../docs/backtests.md"))]
struct ColumnsManual;

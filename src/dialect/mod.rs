//! The languages. Each is a parser that lowers to the core IR, and a table of operations.
//! No other module names one of them.
#![forbid(unsafe_code)]

#[macro_use]
mod table;

mod ax;
mod calls;
mod cel;
mod common;
mod flux;
mod genji;
mod kcl;
#[cfg(test)]
mod manual;
mod patterns;
mod re2;
mod scope;

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Res, error};
use crate::ir::{Builder, Expr, NameHint};
use crate::runtime::{Duration, Op, Vocabulary};
use crate::types::Kinds;
use crate::types::kinds::{ANY, BOOL, FUNCTION, NULL};

/// All that the rest of the crate knows about a dialect.
pub(crate) struct Language {
    /// Parses a whole program and gives its main body.
    pub lower: fn(&mut Builder<'_>, &str) -> Res<Expr>,
    pub vocabulary: Vocabulary,
    pub unknown_input: UnknownInput,
    pub name_hint: NameHint,
    /// Whether a rule's condition may be any value, by its truthiness; otherwise a bool or null.
    pub truthy_conditions: bool,
    /// The library's functions and constants as a program spells them, for completion.
    pub library_names: fn() -> Vec<String>,
}

impl Language {
    /// The kinds that a rule's condition may have.
    pub fn condition_kinds(&self) -> Kinds {
        if self.truthy_conditions { ANY.without(FUNCTION) } else { BOOL.or(NULL) }
    }
}

/// What it means to read a top-level field that the input lacks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum UnknownInput {
    Null,
    /// A `name` error if that part runs.
    ErrorWhenReached,
    /// A `name` error even in a part that does not run, if the input is at hand.
    ErrorAnywhere,
}

/// An expression language.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// KCL, the configuration language.
    #[default]
    Kcl,
    /// Flux, InfluxDB's query language.
    Flux,
    /// The expressions of Genji SQL.
    Genji,
    /// The expressions of AX Semantics.
    Ax,
    /// CEL, the Common Expression Language.
    Cel,
}

impl Dialect {
    /// Every dialect.
    pub const ALL: &[Dialect] = &[Dialect::Kcl, Dialect::Flux, Dialect::Genji, Dialect::Ax, Dialect::Cel];

    /// The lower-case name that flags and files use, such as `"kcl"`.
    pub fn as_str(self) -> &'static str {
        match self {
            Dialect::Kcl => "kcl",
            Dialect::Flux => "flux",
            Dialect::Genji => "genji",
            Dialect::Ax => "ax",
            Dialect::Cel => "cel",
        }
    }

    /// The library's functions and constants as a program spells them, such as `math.sqrt`.
    pub fn library_names(self) -> Vec<String> {
        (self.language().library_names)()
    }

    /// Every operation that this dialect declares, and those that dialects share.
    #[cfg(test)]
    pub(crate) fn operations(self) -> Vec<&'static Op> {
        let is_of = |dialect: &Dialect, module: &str| module.split("::").any(|part| part == dialect.as_str());
        let is_anothers =
            |module: &str| !is_of(&self, module) && Dialect::ALL.iter().any(|other| is_of(other, module));
        crate::runtime::Listed::all()
            .into_iter()
            .filter(|listed| !is_anothers(listed.module))
            .map(|listed| listed.op)
            .collect()
    }

    pub(crate) fn language(self) -> &'static Language {
        match self {
            Dialect::Kcl => &kcl::LANGUAGE,
            Dialect::Flux => &flux::LANGUAGE,
            Dialect::Genji => &genji::LANGUAGE,
            Dialect::Ax => &ax::LANGUAGE,
            Dialect::Cel => &cel::LANGUAGE,
        }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl FromStr for Dialect {
    type Err = Error;

    fn from_str(name: &str) -> Res<Dialect> {
        let found = Dialect::ALL.iter().find(|dialect| dialect.as_str().eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| {
            let names: Vec<&str> = Dialect::ALL.iter().map(|dialect| dialect.as_str()).collect();
            error!(Name, "unknown dialect `{name}`: expected one of {}", names.join(", "))
        })
    }
}

fn find(table: &[&'static Op], name: &str) -> Option<&'static Op> {
    table.iter().find(|op| op.name == name).copied()
}

/// For the dialects that have no durations of their own.
fn plain_duration(duration: Duration) -> String {
    format!("{}ns", duration.nanos)
}

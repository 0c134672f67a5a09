//! A rule as its author wrote it, and an error under a rule's name.

use std::fmt;
use std::sync::Arc;

use crate::{Dialect, Error};

/// A named condition, and perhaps a value to work out when it holds. A `(name, condition)` pair converts to one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Rule {
    pub(super) name: Arc<str>,
    pub(super) when: String,
    pub(super) then: Option<String>,
    pub(super) dialect: Option<Dialect>,
}

impl Rule {
    /// A rule in the engine's dialect.
    pub fn new(name: impl AsRef<str>, when: impl AsRef<str>) -> Rule {
        Rule { name: name.as_ref().into(), when: when.as_ref().to_owned(), then: None, dialect: None }
    }

    /// Adds an expression that runs when the condition holds.
    pub fn then(self, source: impl AsRef<str>) -> Rule {
        Rule { then: Some(source.as_ref().to_owned()), ..self }
    }

    /// Gives the rule a dialect of its own.
    pub fn dialect(self, dialect: Dialect) -> Rule {
        Rule { dialect: Some(dialect), ..self }
    }

    /// The rule's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn error(&self, position: usize, part: RulePart, error: Error) -> RuleError {
        let source = match part {
            RulePart::Name => &*self.name,
            RulePart::When => &self.when,
            RulePart::Then => self.then.as_deref().unwrap_or_default(),
        };
        RuleError { name: self.name.clone(), position, part, source: source.into(), error }
    }
}

impl<N: AsRef<str>, S: AsRef<str>> From<(N, S)> for Rule {
    fn from((name, when): (N, S)) -> Rule {
        Rule::new(name, when)
    }
}

impl<N: AsRef<str>, S: AsRef<str>> From<&(N, S)> for Rule {
    fn from((name, when): &(N, S)) -> Rule {
        Rule::new(name, when)
    }
}

impl From<&Rule> for Rule {
    fn from(rule: &Rule) -> Rule {
        rule.clone()
    }
}

/// The part of a rule that is at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RulePart {
    /// Its name, which another rule has too.
    Name,
    /// Its condition.
    When,
    /// Its `then` value.
    Then,
}

/// One rule's failure to compile, or to evaluate on one event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RuleError {
    pub(super) name: Arc<str>,
    pub(super) position: usize,
    pub(super) part: RulePart,
    pub(super) source: Box<str>,
    pub(super) error: Error,
}

impl RuleError {
    /// The rule's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The rule's position, from zero: among the rules given when compiling, in the set when evaluating.
    pub fn position(&self) -> usize {
        self.position
    }

    /// The part at fault.
    pub fn part(&self) -> RulePart {
        self.part
    }

    /// The text of that part, into which the error's span points.
    pub fn source_text(&self) -> &str {
        &self.source
    }

    /// The error that the part gives alone.
    pub fn error(&self) -> &Error {
        &self.error
    }
}

impl fmt::Display for RuleError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rule `{}`", self.name)?;
        if let Some(before) = self.error.span().and_then(|span| self.source.get(..span.start)) {
            let part = if self.part == RulePart::Then { "then" } else { "when" };
            let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
            write!(f, ", `{part}` at {}:{column}", before.matches('\n').count() + 1)?;
        }
        write!(f, ": {}", self.error)
    }
}

impl std::error::Error for RuleError {}

//! An error under a rule's name.

use std::fmt;
use std::sync::Arc;

use super::{Error, Res};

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
    pub(crate) name: Arc<str>,
    pub(crate) position: usize,
    pub(crate) part: RulePart,
    pub(crate) source: Arc<str>,
    pub(crate) error: Error,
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

impl Error {
    /// Fails if there are any `errors`, with one that lists them all and has the kind of the first.
    pub(crate) fn unless_none(errors: Vec<RuleError>) -> Res<()> {
        let Some(first) = errors.first() else { return Ok(()) };
        let lines: Vec<String> = errors.iter().map(RuleError::to_string).collect();
        let mut error =
            Error::new(first.error.kind(), format!("the rules do not compile\n{}", lines.join("\n")));
        error.0.rule_errors = errors;
        Err(error)
    }
}

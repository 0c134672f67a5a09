//! A rule as its author wrote it.

use std::sync::Arc;

use hashbrown::HashSet;

use crate::Dialect;
use crate::error::{Error, RuleError, RulePart, error};

/// A named condition, and perhaps a value to work out when it holds. A `(name, condition)` pair converts to one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Rule {
    pub(crate) name: Arc<str>,
    pub(crate) when: String,
    pub(crate) then: Option<String>,
    pub(crate) dialect: Option<Dialect>,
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

    /// The text of its condition.
    pub fn when_source(&self) -> &str {
        &self.when
    }

    /// The text of its value, if it has one.
    pub fn then_source(&self) -> Option<&str> {
        self.then.as_deref()
    }

    /// Its dialect, unless that is left to the engine.
    pub fn own_dialect(&self) -> Option<Dialect> {
        self.dialect
    }

    /// Adds the rule's name to those of the rules before it, unless it is among them.
    pub(crate) fn claim_name(&self, position: usize, taken: &mut HashSet<Arc<str>>) -> Result<(), RuleError> {
        if taken.insert(self.name.clone()) {
            return Ok(());
        }
        Err(self.error(
            position,
            RulePart::Name,
            error!(Name, "an earlier rule is also named `{}`", self.name),
        ))
    }

    pub(crate) fn error(&self, position: usize, part: RulePart, error: Error) -> RuleError {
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

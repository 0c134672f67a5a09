//! Something in a program that compiles, but is unlikely to be what its author meant.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::{Error, RulePart, Span};

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WarningKind {
    /// A part that fails whenever it runs, such as a call of an unknown function or a bad pattern.
    Failure,
    /// A name that is read as a field of the input, but probably is none.
    Name,
    /// A condition or comparison whose answer does not depend on the input.
    Constant,
    /// A rule that has the condition and the `then` value of an earlier one.
    Duplicate,
}

impl WarningKind {
    /// The lower-case name that messages use, such as `"constant"`.
    pub fn as_str(self) -> &'static str {
        match self {
            WarningKind::Failure => "failure",
            WarningKind::Name => "name",
            WarningKind::Constant => "constant",
            WarningKind::Duplicate => "duplicate",
        }
    }
}

/// A likely mistake in a program or a rule that compiles.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    kind: WarningKind,
    message: String,
    span: Span,
    hint: Option<String>,
    pub(crate) is_fatal: bool,
    source: Arc<str>,
    rule: Option<(Arc<str>, usize, RulePart)>,
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, message: impl Into<String>, span: Span) -> Warning {
        Warning {
            kind,
            message: message.into(),
            span,
            hint: None,
            is_fatal: false,
            source: "".into(),
            rule: None,
        }
    }

    /// `error` arises whenever the part at `span` runs.
    pub(crate) fn failure(error: &Error, span: Span) -> Warning {
        let span = error.span().map_or(span, |own| Span::new(own.start, own.end));
        Warning::new(WarningKind::Failure, error.message(), span).with_hint(error.hint().map(str::to_owned))
    }

    pub(crate) fn with_hint(self, hint: impl Into<Option<String>>) -> Warning {
        Warning { hint: hint.into(), ..self }
    }

    pub(crate) fn in_source(self, source: &Arc<str>) -> Warning {
        Warning { source: source.clone(), ..self }
    }

    pub(crate) fn in_rule(self, name: &Arc<str>, position: usize, part: RulePart) -> Warning {
        Warning { rule: Some((name.clone(), position, part)), ..self }
    }

    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The bytes of [`source_text`](Warning::source_text) that it is about.
    pub fn span(&self) -> Range<usize> {
        self.span.range()
    }

    /// The text of the program, or of the rule's part.
    pub fn source_text(&self) -> &str {
        &self.source
    }

    /// Advice for the author: one piece a line.
    pub fn hint(&self) -> Option<&str> {
        self.hint.as_deref()
    }

    /// Whether every evaluation of the program, or of the rule's part, must fail.
    pub fn is_fatal(&self) -> bool {
        self.is_fatal
    }

    /// In a rule set, the name of the rule.
    pub fn rule_name(&self) -> Option<&str> {
        self.rule.as_ref().map(|(name, ..)| &**name)
    }

    /// In a rule set, the position of the rule, from zero.
    pub fn rule_position(&self) -> Option<usize> {
        self.rule.as_ref().map(|&(_, position, _)| position)
    }

    /// In a rule set, the part of the rule.
    pub fn rule_part(&self) -> Option<RulePart> {
        self.rule.as_ref().map(|&(.., part)| part)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(name) = self.rule_name() {
            write!(f, "rule `{name}`: ")?;
        }
        f.write_str(&self.message)?;
        self.hint().into_iter().flat_map(str::lines).try_for_each(|hint| write!(f, " ({hint})"))
    }
}

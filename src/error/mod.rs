//! The one error type: a kind for programs to match on, and a message, place and hint for people.

mod rule;
mod warning;

use std::fmt;
use std::ops::Range;

pub use rule::{RuleError, RulePart};
pub use warning::{Warning, WarningKind};

pub(crate) type Res<T> = Result<T, Error>;

/// A range of bytes in a source text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }

    /// The smallest span that covers both.
    pub fn to(self, other: Span) -> Span {
        Span { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// What went wrong, whether it was found while compiling or while running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text does not parse.
    Syntax,
    /// An unknown variable, field, function, method or argument name.
    Name,
    /// A wrong operand or argument type, or a wrong number of arguments.
    Type,
    /// A zero divisor, an overflow or a negative shift.
    Arithmetic,
    /// An index out of range.
    Index,
    /// The right type but an unusable value: a bad conversion, a zero stride, a conflict.
    Value,
    /// A limit of size, depth or work was passed.
    Limit,
    /// A host function returned an error or panicked.
    Host,
    /// [`Backend::Jit`](crate::Backend::Jit) was asked for, and native code cannot run here.
    Backend,
}

impl ErrorKind {
    /// The lower-case name that messages and case files use, such as `"type"`.
    pub fn as_str(self) -> &'static str {
        match self {
            ErrorKind::Syntax => "syntax",
            ErrorKind::Name => "name",
            ErrorKind::Type => "type",
            ErrorKind::Arithmetic => "arithmetic",
            ErrorKind::Index => "index",
            ErrorKind::Value => "value",
            ErrorKind::Limit => "limit",
            ErrorKind::Host => "host",
            ErrorKind::Backend => "backend",
        }
    }
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// A failure to compile or evaluate. It is one word wide, so success does not pay for it.
#[derive(Clone, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Clone, PartialEq, Eq)]
struct Details {
    kind: ErrorKind,
    message: String,
    span: Option<Span>,
    hint: Option<String>,
    row: Option<usize>,
    is_missing_field: bool,
    rule_errors: Vec<RuleError>,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error(Box::new(Details {
            kind,
            message: message.into(),
            span: None,
            hint: None,
            row: None,
            is_missing_field: false,
            rule_errors: Vec::new(),
        }))
    }

    /// Places the error, unless something nearer to the cause already has.
    pub(crate) fn at(mut self, span: Span) -> Error {
        self.0.span.get_or_insert(span);
        self
    }

    /// Adds advice, unless there is some already.
    pub(crate) fn with_hint(mut self, hint: impl Into<Option<String>>) -> Error {
        self.0.hint = self.0.hint.take().or(hint.into());
        self
    }

    /// Adds a line after any advice that there is.
    pub(crate) fn with_further_hint(mut self, hint: &str) -> Error {
        self.0.hint = Some(self.0.hint.map_or_else(|| hint.to_owned(), |first| format!("{first}\n{hint}")));
        self
    }

    /// Marks the error as one that `missing_as_null` settles, and says so.
    pub(crate) fn for_missing_field(mut self) -> Error {
        self.0.is_missing_field = true;
        self.with_further_hint("the setting `missing_as_null` reads an absent field as null")
    }

    /// Puts `context` in front of the message.
    pub(crate) fn within(mut self, context: impl fmt::Display) -> Error {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    #[cfg(feature = "arrow")]
    pub(crate) fn in_row(mut self, row: usize) -> Error {
        self.0.row = Some(row);
        self.within(format_args!("row {row}"))
    }

    /// If one row of a batch failed, its position, from zero.
    pub fn row(&self) -> Option<usize> {
        self.0.row
    }

    /// Whether the input lacks a top-level field, which [`missing_as_null`](crate::EngineBuilder::missing_as_null)
    /// would read as null.
    pub fn is_missing_field(&self) -> bool {
        self.0.is_missing_field
    }

    /// If a rule set did not compile, every fault in it, in order. Otherwise empty.
    pub fn rule_errors(&self) -> &[RuleError] {
        &self.0.rule_errors
    }

    /// The kind of fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What went wrong, naming the values or types at fault.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The bytes of the source at fault; `None` when the fault lies elsewhere, as in malformed JSON.
    pub fn span(&self) -> Option<Range<usize>> {
        self.0.span.map(Span::range)
    }

    /// Advice for the rule's author, such as the name they may have meant: one piece a line.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} error: {}", self.kind(), self.message())?;
        self.hint().into_iter().flat_map(str::lines).try_for_each(|hint| write!(f, " ({hint})"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error")
            .field("kind", &self.kind())
            .field("message", &self.message())
            .field("span", &self.span())
            .field("hint", &self.hint())
            .finish()
    }
}

impl std::error::Error for Error {}

/// Builds an [`Error`] from a kind and a format string: `error!(Value, "bad digit {c}")`.
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::error::Error::new($crate::error::ErrorKind::$kind, format!($($message)+))
    };
}
pub(crate) use error;

/// "did you mean `x`?" for the candidate nearest to `name`, if one is near enough.
pub(crate) fn did_you_mean<'c>(name: &str, candidates: impl IntoIterator<Item = &'c str>) -> Option<String> {
    const LONGEST_NAME: usize = 64;
    if name.len() > LONGEST_NAME {
        return None;
    }
    let wanted = name.to_lowercase();
    let allowed = (name.chars().count() + 1) / 3;
    candidates
        .into_iter()
        .filter(|candidate| *candidate != name && candidate.len() <= LONGEST_NAME)
        .map(|candidate| (strsim::osa_distance(&wanted, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, candidate)| format!("did you mean `{candidate}`?"))
}

/// `text` in quotes for a message, cut short if it is long.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("{:?}...", &text[..cut]),
        None => format!("{text:?}"),
    }
}

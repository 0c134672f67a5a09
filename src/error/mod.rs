//! The one error type: a kind for programs to match on, and a message, place and hint for people.

mod rule;
mod setting;
mod warning;
mod words;

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, RefUnwindSafe};
use std::sync::{Arc, OnceLock};

pub use rule::{RuleError, RulePart};
pub use setting::Setting;
pub use warning::{Warning, WarningKind};
use words::{Wording, Words};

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

    /// The span as one word, for native code to carry.
    pub fn to_word(self) -> u64 {
        u64::from(self.start) << 32 | u64::from(self.end)
    }

    pub fn from_word(word: u64) -> Span {
        Span { start: (word >> 32) as u32, end: word as u32 }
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
    /// A file or a pipe could not be read.
    Io,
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
            ErrorKind::Io => "io",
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
    wording: Wording,
    span: Option<Span>,
    row: Option<usize>,
    field: Option<Box<str>>,
    setting: Option<Setting>,
    rule_errors: Vec<RuleError>,
    cause: Option<Cause>,
}

/// The host's own error. It is only ever read, and takes no part in comparisons.
struct Cause(AssertUnwindSafe<Arc<dyn std::error::Error + Send + Sync>>);

impl Clone for Cause {
    fn clone(&self) -> Cause {
        Cause(AssertUnwindSafe(self.0.clone()))
    }
}

impl PartialEq for Cause {
    fn eq(&self, _: &Cause) -> bool {
        true
    }
}

impl Eq for Cause {}

impl Error {
    /// An error of the host's own, for a [`Lookup`](crate::Lookup) or a function with a run-time signature to give.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<Cow<'static, str>>) -> Error {
        Error::worded(kind, Wording::Ready(Words { message: message.into(), hint: None }))
    }

    /// Keeps `cause`, which [`source`](std::error::Error::source) then gives, however far the error is passed on.
    #[must_use]
    pub fn caused_by(mut self, cause: impl std::error::Error + Send + Sync + 'static) -> Error {
        self.0.cause = Some(Cause(AssertUnwindSafe(Arc::new(cause))));
        self
    }

    /// An error that takes its message and hint from `word`, if they are ever read.
    #[cold]
    pub(crate) fn later(
        kind: ErrorKind,
        word: impl Fn() -> Error + Send + Sync + RefUnwindSafe + 'static,
    ) -> Error {
        Error::worded(
            kind,
            Wording::Later(OnceLock::new(), Arc::new(move || word().0.wording.read().clone())),
        )
    }

    fn worded(kind: ErrorKind, wording: Wording) -> Error {
        Error(Box::new(Details {
            kind,
            wording,
            span: None,
            row: None,
            field: None,
            setting: None,
            rule_errors: Vec::new(),
            cause: None,
        }))
    }

    /// The error as a word, for native code to carry. It is even, and not zero.
    pub(crate) fn into_word(self) -> u64 {
        Box::into_raw(self.0).expose_provenance() as u64
    }

    /// # Safety
    ///
    /// `word` must come from [`Error::into_word`], and be used only once.
    pub(crate) unsafe fn from_word(word: u64) -> Error {
        // SAFETY: the caller's promise.
        Error(unsafe { Box::from_raw(std::ptr::with_exposed_provenance_mut(word as usize)) })
    }

    /// Places the error, unless something nearer to the cause already has.
    pub(crate) fn at(mut self, span: Span) -> Error {
        self.0.span.get_or_insert(span);
        self
    }

    /// Forgets the place. A host's error may come from another program, and point into that one's source.
    pub(crate) fn unplaced(mut self) -> Error {
        self.0.span = None;
        self
    }

    /// Changes the place, if there is one.
    pub(crate) fn moved(mut self, change: impl FnOnce(Span) -> Span) -> Error {
        self.0.span = self.0.span.map(change);
        self
    }

    /// Adds advice, unless there is some already.
    pub(crate) fn with_hint(mut self, hint: impl Into<Option<String>>) -> Error {
        if let Some(hint) = hint.into() {
            self.0.wording.change(|words| words.hint = words.hint.take().or(Some(hint)));
        }
        self
    }

    /// Adds a line after any advice that there is.
    pub(crate) fn with_further_hint(mut self, hint: &str) -> Error {
        let joined =
            |first: Option<String>| first.map_or_else(|| hint.to_owned(), |first| format!("{first}\n{hint}"));
        self.0.wording.change(|words| words.hint = Some(joined(words.hint.take())));
        self
    }

    /// Marks the error as one that `missing_as_null` settles.
    pub(crate) fn for_missing_field(self) -> Error {
        self.settled_by(Setting::MissingAsNull)
    }

    /// Puts `context` in front of the message.
    pub(crate) fn within(mut self, context: impl fmt::Display) -> Error {
        self.0.wording.change(|words| words.message = format!("{context}: {}", words.message).into());
        self
    }

    #[cfg(feature = "arrow")]
    pub(crate) fn in_row(mut self, row: usize) -> Error {
        self.0.row = Some(row);
        self.within(format_args!("row {row}"))
    }

    /// The same error for a batch that follows `rows` earlier rows, so that its [`row`](Error::row) and its message
    /// count from the first of those.
    #[cfg(feature = "arrow")]
    #[must_use]
    pub fn after_rows(mut self, rows: usize) -> Error {
        let Some(own) = self.0.row.filter(|_| rows > 0) else { return self };
        let bare = |message: &str| message.replacen(&format!("row {own}: "), "", 1);
        self.0.wording.change(|words| words.message = bare(&words.message).into());
        self.in_row(own.saturating_add(rows))
    }

    /// Names the field that is at fault.
    pub(crate) fn in_field(mut self, name: &str) -> Error {
        self.0.field = Some(name.into());
        self
    }

    pub(crate) fn settled_by(mut self, setting: Setting) -> Error {
        self.0.setting = Some(setting);
        self
    }

    /// If a cell of a file or a value of a [`Lookup`](crate::Lookup) cannot be read, the path of its field.
    pub fn field(&self) -> Option<&str> {
        self.0.field.as_deref()
    }

    /// The setting that would mend this, if there is one. A front end names it in its own words.
    pub fn setting(&self) -> Option<Setting> {
        self.0.setting
    }

    /// If one row of a batch failed, its position, from zero.
    pub fn row(&self) -> Option<usize> {
        self.0.row
    }

    /// If a rule set did not compile, every fault in it, in order. Otherwise empty.
    pub fn rule_errors(&self) -> &[RuleError] {
        &self.0.rule_errors
    }

    /// Whether the program would fail so however it was run, and with any limits.
    pub(crate) fn is_programs_own(&self) -> bool {
        !matches!(self.kind(), ErrorKind::Limit | ErrorKind::Backend)
    }

    /// The kind of fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What went wrong, naming the values or types at fault.
    pub fn message(&self) -> &str {
        &self.0.wording.read().message
    }

    /// The bytes of the source at fault; `None` when the fault lies elsewhere, as in malformed JSON.
    pub fn span(&self) -> Option<Range<usize>> {
        self.0.span.map(Span::range)
    }

    /// Advice for the rule's author, such as the name they may have meant: one piece a line.
    pub fn hint(&self) -> Option<&str> {
        self.0.wording.read().hint.as_deref()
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

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(&**self.0.cause.as_ref()?.0)
    }
}

/// Builds an [`Error`] from a kind and a format string: `error!(Value, "bad digit {c}")`.
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::error::Error::new($crate::error::ErrorKind::$kind, $crate::error::written(format_args!($($message)+)))
    };
}
pub(crate) use error;

/// As [`error`], for a failure that is routine in a hot path. What the message names is moved into the
/// error, and written out only if someone reads it.
macro_rules! routine_error {
    ($kind:ident, $($message:tt)+) => {
        $crate::error::Error::later($crate::error::ErrorKind::$kind, move || $crate::error::error!($kind, $($message)+))
    };
}
pub(crate) use routine_error;

pub(crate) fn written(message: fmt::Arguments<'_>) -> Cow<'static, str> {
    message.as_str().map_or_else(|| fmt::format(message).into(), Cow::Borrowed)
}

/// Whether [`did_you_mean`] would look at `other` at all.
pub(crate) fn could_be_slip(name: &str, other: &str) -> bool {
    const LONGEST_NAME: usize = 64;
    other != name && name.len().max(other.len()) <= LONGEST_NAME
}

/// "did you mean `x`?" for the candidate nearest to `name`, if one is near enough.
pub(crate) fn did_you_mean<'c>(name: &str, candidates: impl IntoIterator<Item = &'c str>) -> Option<String> {
    let wanted = name.to_lowercase();
    let allowed = (name.chars().count() + 1) / 3;
    candidates
        .into_iter()
        .filter(|candidate| could_be_slip(name, candidate))
        .map(|candidate| (strsim::osa_distance(&wanted, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, candidate)| format!("did you mean `{candidate}`?"))
}

/// A text as a message shows it: in quotes, and cut short if it is long.
#[derive(Clone)]
pub(crate) struct Quoted {
    start: Box<str>,
    is_cut: bool,
}

pub(crate) fn quoted(text: &str) -> Quoted {
    const LONGEST: usize = 60;
    let cut = (text.len() > LONGEST).then(|| text.char_indices().nth(LONGEST)).flatten();
    Quoted { start: cut.map_or(text, |(cut, _)| &text[..cut]).into(), is_cut: cut.is_some() }
}

impl fmt::Display for Quoted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}{}", self.start, if self.is_cut { "..." } else { "" })
    }
}

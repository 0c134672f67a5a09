//! Why a command, or one record, failed, and how that is shown.

use std::fmt::Display;
use std::ops::Range;
use std::process::ExitCode;
use std::sync::Arc;

use jibline::{Diagnostic, ErrorKind, Setting, Warning};

use crate::{advice, console};

pub type Outcome<T = ()> = Result<T, Failure>;

/// A text that failures can point into.
pub struct Source {
    /// The file that it came from, if any.
    pub name: Option<String>,
    pub text: String,
}

impl Source {
    pub fn unnamed(text: impl Into<String>) -> Arc<Source> {
        Arc::new(Source { name: None, text: text.into() })
    }
}

/// What two failures have in common when one repeats the other.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Cause {
    kind: &'static str,
    setting: Option<Setting>,
    /// The field at fault. Without one, the part of the source and the rule tell causes apart.
    field: Option<String>,
    span: Option<Range<usize>>,
    rule: Option<usize>,
}

pub struct Failure(Box<Details>);

struct Details {
    is_warning: bool,
    cause: Cause,
    message: String,
    hint: Option<String>,
    marked: Option<(Arc<Source>, Range<usize>)>,
    status: u8,
    is_silent: bool,
}

impl Failure {
    fn of_kind(kind: &'static str, message: String, status: u8) -> Failure {
        Failure(Box::new(Details {
            is_warning: false,
            cause: Cause { kind, setting: None, field: None, span: None, rule: None },
            message,
            hint: None,
            marked: None,
            status,
            is_silent: false,
        }))
    }

    /// The program or the data is at fault.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Failure {
        Failure::of_kind(kind.as_str(), message.into(), 1)
    }

    /// The arguments are at fault.
    pub fn usage(message: impl Into<String>) -> Failure {
        Failure::of_kind("usage", message.into(), 2)
    }

    pub fn io(place: impl Display, cause: &dyn Display) -> Failure {
        Failure::of_kind("io", format!("{place}: {cause}"), 1)
    }

    /// The limit called `name`, which `flag` sets, was passed.
    pub fn limit(name: &str, limit: usize, unit: &str, flag: &str) -> Failure {
        Failure::new(ErrorKind::Limit, format!("the {name} limit of {limit} {unit} was passed"))
            .with_hint(format!("`{flag}` changes it"))
    }

    /// Ends a command whose failures have all been shown.
    pub fn already_reported() -> Failure {
        Failure::silent(1)
    }

    /// Ends a command whose reader has all that it wants.
    pub fn closed_pipe() -> Failure {
        Failure::silent(0)
    }

    fn silent(status: u8) -> Failure {
        let mut failure = Failure::of_kind("", String::new(), status);
        failure.0.is_silent = true;
        failure
    }

    /// An error of the program in `source`.
    pub fn in_source(error: &jibline::Error, source: &Arc<Source>) -> Failure {
        let mut failure = Failure::from(error.clone());
        failure.0.marked = error.span().map(|span| (source.clone(), span));
        failure
    }

    /// A warning about the program in `source`. One that dooms every evaluation is shown as an error.
    pub fn warning(warning: &Warning, source: Arc<Source>) -> Failure {
        let Diagnostic { is_warning, message, .. } = warning.diagnostic();
        let mut failure = Failure::of_kind(warning.kind().as_str(), message.into_owned(), 1);
        failure.0.is_warning = is_warning;
        failure.0.hint = warning.hint().map(str::to_owned);
        failure.0.marked = Some((source, warning.span()));
        failure
    }

    pub fn with_hint(mut self, hint: impl Into<String>) -> Failure {
        self.0.hint = Some(hint.into());
        self
    }

    /// Marks it as that of the rule at `position`.
    pub fn of_rule(mut self, position: usize) -> Failure {
        self.0.cause.rule = self.0.cause.field.is_none().then_some(position);
        self
    }

    pub fn setting(&self) -> Option<Setting> {
        self.0.cause.setting
    }

    pub fn cause(&self) -> &Cause {
        &self.0.cause
    }

    /// Puts `place` in front of the message.
    pub fn within(mut self, place: impl Display) -> Failure {
        self.0.message = format!("{place}: {}", self.0.message);
        self
    }

    /// Whether the command should end without another word.
    pub fn is_silent(&self) -> bool {
        self.0.is_silent
    }

    pub fn kind(&self) -> &'static str {
        self.0.cause.kind
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The first line of the report.
    pub fn headline(&self) -> String {
        format!("error[{}]: {}", self.0.cause.kind, console::escaped(&self.0.message))
    }

    /// Writes the whole report to standard error.
    pub fn report(&self) {
        let Details { is_warning, cause, message, hint, marked, .. } = &*self.0;
        let mut report = Diagnostic::new(cause.kind, message);
        (report.is_warning, report.hint, report.is_colored) = (*is_warning, hint.as_deref(), true);
        if let Some((source, span)) = marked {
            (report.marked, report.file) =
                (Some((source.text.as_str(), span.clone())), source.name.as_deref());
        }
        console::report(&report.to_string());
    }

    /// Reports the failure as the end of the command.
    pub fn conclude(self) -> ExitCode {
        if !self.is_silent() {
            self.report();
        }
        ExitCode::from(self.0.status)
    }
}

impl From<jibline::Error> for Failure {
    fn from(error: jibline::Error) -> Failure {
        let mut failure = Failure::new(error.kind(), error.message());
        let hints: Vec<&str> = error.hint().into_iter().chain(error.setting().and_then(advice::on)).collect();
        failure.0.hint = (!hints.is_empty()).then(|| hints.join("\n"));
        failure.0.cause.setting = error.setting();
        failure.0.cause.field = error.field().map(str::to_owned);
        failure.0.cause.span = error.span().filter(|_| error.field().is_none());
        failure
    }
}

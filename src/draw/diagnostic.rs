//! An error or a warning with its place marked in the source, as a compiler shows one.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::error::{Error, RuleError, Warning, WarningKind};

/// A report for people. It displays as a headline, the lines of source with the fault marked, and any advice.
///
/// ```
/// let source = "amount >> ";
/// let error = jibline::Engine::new(jibline::Dialect::Kcl).compile(source).unwrap_err();
/// let report = error.diagnostic(source).to_string();
/// assert!(report.starts_with("error[syntax]: ") && report.contains("1 | amount >>"));
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnostic<'a> {
    /// Whether it is headed `warning` rather than `error`.
    pub is_warning: bool,
    /// The name of its kind.
    pub kind: &'a str,
    /// What is wrong.
    pub message: Cow<'a, str>,
    /// Advice: one piece a line.
    pub hint: Option<&'a str>,
    /// The source, and the bytes of it to mark.
    pub marked: Option<(&'a str, Range<usize>)>,
    /// The file that the source came from.
    pub file: Option<&'a str>,
    /// Whether it has a terminal's colours.
    pub is_colored: bool,
}

impl<'a> Diagnostic<'a> {
    /// An error that is only a headline, without colours.
    pub fn new(kind: &'a str, message: impl Into<Cow<'a, str>>) -> Self {
        let message = message.into();
        Diagnostic {
            is_warning: false,
            kind,
            message,
            hint: None,
            marked: None,
            file: None,
            is_colored: false,
        }
    }
}

impl Error {
    /// A report that marks the error's span in `source`, the text that was compiled.
    pub fn diagnostic<'a>(&'a self, source: &'a str) -> Diagnostic<'a> {
        let marked = self.span().map(|span| (source, span));
        Diagnostic { hint: self.hint(), marked, ..Diagnostic::new(self.kind().as_str(), self.message()) }
    }
}

impl RuleError {
    /// A report that names the rule, and marks the fault in its text.
    pub fn diagnostic(&self) -> Diagnostic<'_> {
        let message = format!("rule `{}`: {}", self.name(), self.error().message()).into();
        Diagnostic { message, ..self.error().diagnostic(self.source_text()) }
    }
}

impl Warning {
    /// A report that names any rule, and marks the place. One that dooms every evaluation is headed `error`.
    pub fn diagnostic(&self) -> Diagnostic<'_> {
        let rule = self.rule_name().map(|name| format!("rule `{name}`: ")).unwrap_or_default();
        let outcome = match (self.kind(), self.is_fatal()) {
            (_, true) => "; every evaluation fails",
            (WarningKind::Failure, _) => "; this part fails whenever it runs",
            _ => "",
        };
        Diagnostic {
            is_warning: !self.is_fatal(),
            hint: self.hint(),
            marked: Some((self.source_text(), self.span())),
            ..Diagnostic::new(self.kind().as_str(), format!("{rule}{}{outcome}", self.message()))
        }
    }
}

impl fmt::Display for Diagnostic<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let level = if self.is_warning { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(&*self.message).id(self.kind));
        if let Some((source, span)) = &self.marked {
            let (text, first_line, span) = excerpt(source, span);
            let snippet = Snippet::source(text).line_start(first_line).path(self.file);
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(span)));
        }
        let hints = self.hint.into_iter().flat_map(str::lines).map(|hint| Level::HELP.message(hint));
        let renderer = if self.is_colored { Renderer::styled() } else { Renderer::plain() };
        f.write_str(&renderer.render(&[group.elements(hints)]))
    }
}

/// The part of `text` around the start of `span`, its first line's number, and the span within it.
/// Drawing megabytes of source would be slow and help nobody.
fn excerpt<'t>(text: &'t str, span: &Range<usize>) -> (&'t str, usize, Range<usize>) {
    const REACH: usize = 2000;
    let start = text.floor_char_boundary(span.start);
    let from = text.floor_char_boundary(start.saturating_sub(REACH));
    let to = text.floor_char_boundary(start + REACH);
    let end = text.floor_char_boundary(span.end.clamp(start, to));
    (&text[from..to], 1 + text[..from].matches('\n').count(), start - from..end - from)
}

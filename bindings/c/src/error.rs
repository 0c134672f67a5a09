//! Errors. Their texts are written when C first asks for one.

use std::ffi::{CString, c_char};
use std::sync::{Arc, OnceLock};

use jibline::{Error, ErrorKind, RuleError, RulesFile};

use crate::boundary::{ended, free, quietly, word};

/// Why a call or a rule failed. It never changes.
pub struct jibline_error {
    pub(crate) error: Error,
    /// The text into which the span points.
    source: Option<Arc<str>>,
    rule: Option<Box<str>>,
    /// Of that rule's part in a rules file.
    line: Option<usize>,
    rule_errors: Vec<jibline_error>,
    texts: OnceLock<Box<Texts>>,
}

struct Texts {
    kind: CString,
    message: CString,
    hint: Option<CString>,
    rule: Option<CString>,
    source: OnceLock<Option<CString>>,
    drawn: OnceLock<CString>,
}

impl jibline_error {
    fn new(error: Error, source: Option<Arc<str>>) -> Self {
        jibline_error {
            error,
            source,
            rule: None,
            line: None,
            rule_errors: Vec::new(),
            texts: OnceLock::new(),
        }
    }

    pub(crate) fn in_source(error: Error, source: &Arc<str>) -> Box<Self> {
        Box::new(Self::new(error, Some(source.clone())))
    }

    pub(crate) fn of_rule(fault: &RuleError, file: Option<&RulesFile>) -> Self {
        jibline_error {
            rule: Some(fault.name().into()),
            line: file.and_then(|file| file.line_of(fault)),
            ..Self::new(fault.error().clone(), Some(fault.source_text().into()))
        }
    }

    pub(crate) fn of_rules(error: Error, file: Option<&RulesFile>) -> Box<Self> {
        let rule_errors = error.rule_errors().iter().map(|fault| Self::of_rule(fault, file)).collect();
        Box::new(jibline_error { rule_errors, ..Self::new(error, None) })
    }

    fn texts(&self) -> &Texts {
        self.texts.get_or_init(|| {
            Box::new(Texts {
                kind: ended(self.error.kind().as_str()),
                message: ended(self.error.message()),
                hint: self.error.hint().map(ended),
                rule: self.rule.as_deref().map(ended),
                source: OnceLock::new(),
                drawn: OnceLock::new(),
            })
        })
    }

    fn draw(&self) -> String {
        if !self.rule_errors.is_empty() {
            return self.rule_errors.iter().map(Self::draw).collect::<Vec<_>>().join("\n\n");
        }
        let mut report = self.error.diagnostic(self.source.as_deref().unwrap_or_default());
        report.marked = report.marked.filter(|_| self.source.is_some());
        if let Some(rule) = &self.rule {
            let line = self.line.map(|line| format!("line {line}: ")).unwrap_or_default();
            report.message = format!("{line}rule `{rule}`: {}", report.message).into();
        }
        report.to_string()
    }
}

impl From<Error> for Box<jibline_error> {
    #[cold]
    #[inline(never)]
    fn from(error: Error) -> Self {
        jibline_error::of_rules(error, None)
    }
}

fn lent<'e>(
    error: Option<&'e jibline_error>,
    part: impl FnOnce(&'e jibline_error) -> Option<&'e CString>,
) -> *const c_char {
    quietly(|| part(error?)).map_or(std::ptr::null(), |text| text.as_ptr())
}

/// An error of the kind "host", for a host function to give. If `message` is NULL or not UTF-8, it says that instead.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_error_new(message: *const c_char) -> Option<Box<jibline_error>> {
    quietly(|| {
        // SAFETY: the header's contract.
        let message = unsafe { word(message, "message") };
        let message = message.map_or_else(|fault| fault.error.message().to_owned(), str::to_owned);
        Some(Error::new(ErrorKind::Host, message).into())
    })
}

/// "syntax", "name", "type", "arithmetic", "index", "value", "limit", "host" or "backend". More may be added.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_error_kind(error: Option<&jibline_error>) -> *const c_char {
    lent(error, |error| Some(&error.texts().kind))
}

/// What went wrong, for people.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_error_message(error: Option<&jibline_error>) -> *const c_char {
    lent(error, |error| Some(&error.texts().message))
}

/// Advice for the rule's author, one piece a line. NULL if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_error_hint(error: Option<&jibline_error>) -> *const c_char {
    lent(error, |error| error.texts().hint.as_ref())
}

/// The whole error in several lines, with the place marked in its source. It has no final newline.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_error_report(error: Option<&jibline_error>) -> *const c_char {
    lent(error, |error| Some(error.texts().drawn.get_or_init(|| ended(&error.draw()))))
}

/// The text at fault: a program, a rule's `when` or `then`, or a rules file. NULL if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_error_source(error: Option<&jibline_error>) -> *const c_char {
    lent(error, |error| error.texts().source.get_or_init(|| error.source.as_deref().map(ended)).as_ref())
}

/// Whether the error has a place in that text. If so, stores the offsets of its first byte and of the byte after its
/// last. `start` and `end` may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_error_span(
    error: Option<&jibline_error>,
    start: Option<&mut usize>,
    end: Option<&mut usize>,
) -> bool {
    let Some(span) = error.and_then(|error| error.error.span()) else { return false };
    start.into_iter().for_each(|start| *start = span.start);
    end.into_iter().for_each(|end| *end = span.end);
    true
}

/// If rules did not compile, their faults in order, from index 0. NULL after the last.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_error_rule_error(
    error: Option<&jibline_error>,
    index: usize,
) -> Option<&jibline_error> {
    error?.rule_errors.get(index)
}

/// The name of the rule whose error this is. NULL if it is not one rule's.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_error_rule(error: Option<&jibline_error>) -> *const c_char {
    lent(error, |error| error.texts().rule.as_ref())
}

/// If that rule is in a rules file and did not compile, the line where its faulty part starts, from 1. Otherwise 0.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_error_rule_line(error: Option<&jibline_error>) -> usize {
    error.and_then(|error| error.line).unwrap_or(0)
}

/// Frees an error.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_error_free(error: Option<Box<jibline_error>>) {
    free(error);
}

//! Standard output and standard error, which results, programs, reports and the progress bar share.

use std::io::{ErrorKind, Write};
use std::sync::{Mutex, PoisonError};

use indicatif::ProgressBar;

use crate::failure::{Failure, Outcome};

struct Console {
    /// Whether a program's `print` left a line of standard error unfinished.
    is_mid_line: bool,
    progress: Option<ProgressBar>,
}

static CONSOLE: Mutex<Console> = Mutex::new(Console { is_mid_line: false, progress: None });

/// Runs `write` alone, with the progress bar out of its way.
fn exclusively<T>(write: impl FnOnce(&mut bool) -> T) -> T {
    let Console { is_mid_line, progress } = &mut *CONSOLE.lock().unwrap_or_else(PoisonError::into_inner);
    match progress {
        Some(bar) => bar.suspend(|| write(is_mid_line)),
        None => write(is_mid_line),
    }
}

/// Shows `bar` below all other text, in place of any earlier one.
pub fn set_progress(bar: Option<ProgressBar>) {
    let mut console = CONSOLE.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(old) = std::mem::replace(&mut console.progress, bar) {
        old.finish_and_clear();
    }
}

/// Writes results to standard output at once.
pub fn output(bytes: &[u8]) -> Outcome {
    let mut stdout = std::io::stdout().lock();
    exclusively(|_| stdout.write_all(bytes).and_then(|()| stdout.flush())).map_err(|cause| {
        match cause.kind() {
            ErrorKind::BrokenPipe => Failure::closed_pipe(),
            _ => Failure::io("standard output", &cause),
        }
    })
}

/// As [`output`], ending the line.
pub fn output_line(line: impl std::fmt::Display) -> Outcome {
    output(format!("{line}\n").as_bytes())
}

/// Passes on what a program prints.
pub fn print(text: &str) {
    exclusively(|is_mid_line| {
        *is_mid_line = text.chars().next_back().map_or(*is_mid_line, |last| last != '\n');
        // There is nowhere to report that standard error is gone.
        let _ = std::io::stderr().write_all(text.as_bytes());
    });
}

/// Writes `text` to standard error on lines of its own. Colours reach only a terminal that wants them.
pub fn report(text: &str) {
    exclusively(|is_mid_line| {
        let start = if std::mem::take(is_mid_line) { "\n" } else { "" };
        let _ = anstream::stderr().write_all(format!("{start}{text}\n").as_bytes());
    });
}

/// Tells of a guess that was made about `place`.
pub fn note(place: &str, text: &str) {
    report(&escaped(&format!("note: {place}: {text}")));
}

/// `text` on one line, with escapes for what would steer a terminal.
pub fn escaped(text: &str) -> String {
    let steers = |c: char| {
        c.is_control()
            || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let mut plain = String::new();
    text.chars().for_each(|c| if steers(c) { plain.extend(c.escape_default()) } else { plain.push(c) });
    plain
}

/// A count with its noun, such as `1 record` or `2 records`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

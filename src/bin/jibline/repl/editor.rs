//! The line editor: what it completes, and when it takes an entry to be finished.

use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult};
use rustyline::{CompletionType, Config, Context, Editor};

pub fn new() -> rustyline::Result<Editor<Helper, FileHistory>> {
    Editor::with_config(
        Config::builder().auto_add_history(true).completion_type(CompletionType::List).build(),
    )
}

pub struct Helper {
    pub words: Vec<String>,
}

impl rustyline::Helper for Helper {}

impl rustyline::highlight::Highlighter for Helper {}

impl rustyline::hint::Hinter for Helper {
    type Hint = String;
}

impl rustyline::completion::Completer for Helper {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let before = line[..cursor].trim_end_matches(|c: char| c.is_alphanumeric() || c == '_' || c == '.');
        let start = if before == ":" { 0 } else { before.len() };
        Ok((
            start,
            self.words.iter().filter(|word| word.starts_with(&line[start..cursor])).cloned().collect(),
        ))
    }
}

impl rustyline::validate::Validator for Helper {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        Ok(if is_unfinished(context.input()) {
            ValidationResult::Incomplete
        } else {
            ValidationResult::Valid(None)
        })
    }
}

/// An empty line ends any entry, and is the only end of an indented block.
fn is_unfinished(entry: &str) -> bool {
    let (mut depth, mut quote, mut chars) = (0_isize, None, entry.chars());
    while let Some(c) = chars.next() {
        match (quote, c) {
            (Some(_), '\\') => drop(chars.next()),
            (Some(open), _) if c == open || c == '\n' => quote = None,
            (None, '"' | '\'' | '`') => quote = Some(c),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth -= 1,
            _ => {}
        }
    }
    let opens_block =
        entry.lines().next().is_some_and(|first| first.len() > 1 && first.trim_end().ends_with(':'));
    !entry.ends_with('\n') && (depth > 0 || opens_block || entry.ends_with('\\'))
}

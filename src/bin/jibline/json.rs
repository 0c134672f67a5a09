//! Parses JSON under jibline's limits, in place of serde_json's own limit on depth.

use std::path::Path;

use jibline::{ErrorKind, Limits};
use serde::Deserialize;
use serde_json::Value as Json;

use crate::failure::{Failure, Outcome};
use crate::text;

/// A stack on which JSON within `limits` can be parsed, compared and dropped.
pub fn stack_size(limits: &Limits) -> usize {
    (8 << 20) + limits.nesting * (4 << 10)
}

fn record_too_large(limits: &Limits) -> Failure {
    Failure::limit("record size", limits.record_bytes, "bytes", "--max-record-bytes")
}

/// JSON with its text, which alone keeps the order of its keys.
pub struct Document {
    pub text: String,
    pub json: Json,
}

impl Document {
    pub fn parse(text: &str, limits: &Limits) -> Outcome<Document> {
        Ok(Document { json: parse(text, limits)?, text: text.to_owned() })
    }

    pub fn read(path: &Path, limits: &Limits) -> Outcome<Document> {
        Document::parse(&text::read(path, limits.record_bytes)?, limits)
            .map_err(|failure| failure.within(text::name_of(path)))
    }
}

impl Default for Document {
    fn default() -> Document {
        Document { text: "{}".to_owned(), json: serde_json::json!({}) }
    }
}

pub fn parse(text: &str, limits: &Limits) -> Outcome<Json> {
    if text.len() > limits.record_bytes {
        return Err(record_too_large(limits));
    }
    // The object that holds the fields is not a level of any value.
    if depth(text) > limits.nesting + 1 {
        return Err(Failure::limit("nesting", limits.nesting, "levels", "--max-nesting"));
    }
    let mut parser = serde_json::Deserializer::from_str(text);
    parser.disable_recursion_limit();
    Json::deserialize(&mut parser).and_then(|json| parser.end().map(|()| json)).map_err(malformed)
}

fn malformed(cause: serde_json::Error) -> Failure {
    Failure::new(ErrorKind::Syntax, format!("malformed JSON: {cause}"))
}

/// The parts of JSON text that lie outside its strings.
fn outside_strings(text: &str) -> impl Iterator<Item = &str> {
    let mut is_escaped = false;
    let is_quote = move |character: char| {
        let was_escaped = std::mem::take(&mut is_escaped);
        is_escaped = character == '\\' && !was_escaped;
        character == '"' && !was_escaped
    };
    text.split(is_quote).step_by(2)
}

fn depth(text: &str) -> usize {
    let depths = outside_strings(text).flat_map(str::bytes).scan(0_usize, |depth, byte| {
        *depth = depth
            .saturating_add_signed(isize::from(b"[{".contains(&byte)) - isize::from(b"]}".contains(&byte)));
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}

/// The first integer in JSON text that 64 bits cannot hold.
pub fn wide_integer(text: &str) -> Option<&str> {
    let mut words = outside_strings(text)
        .flat_map(|part| part.split(|c: char| c.is_whitespace() || "[]{},:".contains(c)));
    words.find(|word| {
        let digits = word.strip_prefix('-').unwrap_or(word);
        let is_integer = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        is_integer && word.parse::<i64>().is_err() && word.parse::<u64>().is_err()
    })
}

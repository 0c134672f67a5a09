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

pub fn record_too_large(limits: &Limits) -> Failure {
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

fn depth(text: &str) -> usize {
    let mut nesting = Nesting::default();
    text.bytes().fold(0, |deepest, byte| {
        nesting.step(byte);
        deepest.max(nesting.depth)
    })
}

/// Follows the brackets and strings of JSON text, a byte at a time.
#[derive(Default)]
pub struct Nesting {
    pub depth: usize,
    pub in_string: bool,
    is_escaped: bool,
}

impl Nesting {
    #[inline]
    pub fn step(&mut self, byte: u8) {
        match (self.in_string, byte) {
            (true, _) if self.is_escaped => self.is_escaped = false,
            (true, b'\\') => self.is_escaped = true,
            // No string spans lines, so one that is left open spoils only its own.
            (true, b'"' | b'\n') => self.in_string = false,
            (false, b'"') => self.in_string = true,
            (false, b'[' | b'{') => self.depth += 1,
            (false, b']' | b'}') => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }
}

//! Compiled regular expressions, and the cache that spares compiling one twice.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use hashbrown::HashMap;
use regex::{Regex, RegexBuilder};

use super::Cx;
use crate::error::{Res, error, quoted};
use crate::limits::exceeded;

/// Turns a dialect's pattern into the syntax of the `regex` crate.
pub(crate) type Translate = fn(&str) -> Res<String>;

/// The compiled sizes tried in turn. The one that suffices sets the price of compiling.
const SIZE_CLASSES: [usize; 3] = [32 << 10, 512 << 10, 10 << 20];
/// A thread's cache is emptied between evaluations once its patterns may take this much.
const RETAINED_BYTES: usize = 16 << 20;

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    /// The pattern as its author wrote it.
    pub source: Arc<str>,
    pub regex: Regex,
    /// An upper bound on the compiled size, in bytes.
    size: usize,
    is_quick_to_parse: bool,
}

/// An upper bound, in bytes, on what it takes to parse the Unicode classes in `pattern`. Each is
/// thousands of ranges, and ignoring case visits every character in them.
fn cost_of_classes(pattern: &str) -> usize {
    const BYTES_A_CLASS: usize = 8 << 10;
    let is_wide = |pair: &&[u8]| match *pair {
        [b'\\', escaped] => b"pPwWDSxuU".contains(escaped),
        [b'-', end] => !end.is_ascii(),
        _ => false,
    };
    let mut flags =
        pattern.split("(?").skip(1).map(|group| group.split([':', ')', '<']).next().unwrap_or_default());
    let factor = if flags.any(|flags| flags.contains('i')) { 32 } else { 1 };
    pattern.as_bytes().windows(2).filter(is_wide).count().saturating_mul(factor * BYTES_A_CLASS)
}

impl Pattern {
    /// Compiles `source`; a bad pattern is a `value` error. Before each attempt, `pay` is told the bytes
    /// that it may take, and can refuse.
    pub fn new(source: &str, translate: Translate, mut pay: impl FnMut(usize) -> Res<()>) -> Res<Pattern> {
        let translated = translate(source)?;
        let classes = cost_of_classes(&translated);
        for size in SIZE_CLASSES {
            pay(size.saturating_add(classes))?;
            match crate::limits::with_stack(|| RegexBuilder::new(&translated).size_limit(size).build()) {
                Ok(regex) => {
                    return Ok(Pattern {
                        source: source.into(),
                        regex,
                        size,
                        is_quick_to_parse: classes <= 64 << 10 && translated.len() <= 512,
                    });
                }
                Err(regex::Error::CompiledTooBig(_)) => {}
                Err(fault) => {
                    let fault = fault.to_string();
                    let cause = fault.lines().last().unwrap_or_default().trim_start_matches("error: ");
                    return Err(error!(Value, "bad pattern {}: {cause}", quoted(source)));
                }
            }
        }
        Err(exceeded("compiled pattern", SIZE_CLASSES[SIZE_CLASSES.len() - 1], "bytes"))
    }

    /// The structure of the expression that was compiled, unless finding it again would be slow.
    pub fn syntax(&self) -> Option<regex_syntax::hir::Hir> {
        let source = Some(self.regex.as_str()).filter(|_| self.is_quick_to_parse)?;
        crate::limits::with_stack(|| regex_syntax::parse(source).ok())
    }
}

/// Patterns by translator and source. They stay put until the cache is borrowed mutably.
#[derive(Default)]
pub(super) struct PatternCache {
    by_source: RefCell<HashMap<Arc<str>, Translations>>,
    bytes: Cell<usize>,
}

type Translations = Vec<(usize, Arc<Pattern>)>;

impl PatternCache {
    fn get(&self, source: &str, translator: usize) -> Option<&Pattern> {
        let by_source = self.by_source.borrow();
        let (_, pattern) = by_source.get(source)?.iter().find(|(made_by, _)| *made_by == translator)?;
        // SAFETY: the pattern is behind an `Arc` that only `trim` drops, and `trim` takes `&mut self`.
        Some(unsafe { &*Arc::as_ptr(pattern) })
    }

    pub fn keep(&self, pattern: Pattern, translator: usize) -> &Pattern {
        self.bytes.set(self.bytes.get() + pattern.size);
        let pattern = Arc::new(pattern);
        let address = Arc::as_ptr(&pattern);
        self.by_source.borrow_mut().entry(pattern.source.clone()).or_default().push((translator, pattern));
        // SAFETY: as in `get`.
        unsafe { &*address }
    }

    pub fn trim(&mut self) {
        if self.bytes.get() > RETAINED_BYTES {
            *self = PatternCache::default();
        }
    }
}

impl<'a> Cx<'a> {
    /// The compiled form of `source`, from the thread's cache if it was seen lately.
    pub fn compile_pattern(&self, source: &str, translate: Translate) -> Res<&'a Pattern> {
        const STEPS_A_SOURCE_BYTE: u64 = 64;
        let cache = self.arena.patterns();
        if let Some(pattern) = cache.get(source, translate as usize) {
            return Ok(pattern);
        }
        self.charge(source.len() as u64 * STEPS_A_SOURCE_BYTE)?;
        let pay = |bytes: usize| self.charge(bytes as u64 / 8).and_then(|()| self.arena.reserve(bytes));
        Ok(cache.keep(Pattern::new(source, translate, pay)?, translate as usize))
    }
}

//! Compiled regular expressions: what they cost an evaluation, and how one is had without compiling it twice.

mod cache;
mod compile;
mod every;
mod price;
mod regex;
mod required;
mod screen;
mod words;

use std::sync::Arc;

use regex_syntax::hir::Hir;

pub(super) use self::cache::PatternCache;
use self::compile::{Failure, Reading, compile};
pub(crate) use self::regex::Groups;
use self::regex::Regex;
pub(crate) use self::required::{Anchor, Required};
use super::{Arena, Cx};
use crate::error::{Error, Res};

/// Turns a dialect's pattern into the syntax of the `regex` crate. An error gives only the cause.
pub(crate) type Translate = fn(&str) -> Res<String>;

/// Compiling costs a step for this many of the bytes that it takes.
const BYTES_A_STEP: usize = 8;
const STEPS_A_SOURCE_BYTE: u64 = 16;

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    /// The pattern as its author wrote it.
    pub source: Arc<str>,
    pub regex: Regex,
    reading: Reading,
    /// The bytes that it holds.
    size: usize,
    is_quick_to_parse: bool,
}

impl Pattern {
    /// Compiles `source` out of the arena's budget. A bad pattern is a `value` error.
    pub fn new(source: &str, translate: Translate, arena: &Arena) -> Res<Pattern> {
        let (spent, outcome) =
            compile(source.into(), Reading { translate, at_start: false }, arena.remaining());
        arena.reserve(spent)?;
        outcome.map_err(|failure| failure.error(|bytes| arena.reserve(bytes)))
    }

    /// The structure of the expression that was compiled, unless finding it again would be slow.
    pub fn syntax(&self) -> Option<Hir> {
        self.is_quick_to_parse.then(|| crate::limits::with_stack(|| self.parse()))?
    }

    /// The literal text that every match needs.
    pub fn required(&self) -> Option<Required> {
        crate::limits::with_large_stack(|| self.parse().map(|hir| Required::by(&hir)))
    }

    /// What tells it from other patterns of the same source.
    pub(super) fn reading(&self) -> (usize, bool) {
        self.reading.identity()
    }

    fn parse(&self) -> Option<Hir> {
        let translated = (self.reading.translate)(&self.source).ok()?;
        regex_syntax::parse(&translated).ok().map(|hir| self.reading.anchor(hir))
    }
}

impl Failure {
    /// `pay` knows which limit stands in the way of a pattern that needs more than is left.
    fn error(&self, pay: impl FnOnce(usize) -> Res<()>) -> Error {
        match self {
            Failure::Always(error) => error.clone(),
            Failure::Needs(bytes) => pay(*bytes).err().unwrap_or_else(compile::too_big),
        }
    }
}

impl<'a> Cx<'a> {
    /// The compiled form of `source`. If the thread saw it lately, neither success nor failure is worked out again.
    pub fn compile_pattern(&self, source: &str, translate: Translate) -> Res<&'a Pattern> {
        self.cached_pattern(source, Reading { translate, at_start: false })
    }

    /// Likewise, for a pattern that matches only at the start of a text.
    pub fn compile_pattern_at_start(&self, source: &str, translate: Translate) -> Res<&'a Pattern> {
        self.cached_pattern(source, Reading { translate, at_start: true })
    }

    fn cached_pattern(&self, source: &str, reading: Reading) -> Res<&'a Pattern> {
        let available = || {
            let steps = usize::try_from(self.steps_left()).unwrap_or(usize::MAX);
            self.arena.remaining().min(steps.saturating_mul(BYTES_A_STEP))
        };
        let pay = |bytes: usize| {
            self.arena.reserve(bytes).and_then(|()| self.charge(bytes.div_ceil(BYTES_A_STEP) as u64))
        };
        let cache = self.arena.patterns();
        let needed = match cache.get(source, reading) {
            Some(Ok(pattern)) => return Ok(pattern),
            Some(Err(Failure::Always(error))) => return Err(error),
            Some(Err(Failure::Needs(bytes))) => bytes,
            None => 0,
        };
        self.charge(source.len() as u64 * STEPS_A_SOURCE_BYTE)?;
        pay(cache::entry_bytes(source))?;
        if needed > available() {
            return Err(Failure::Needs(needed).error(pay));
        }
        let source: Arc<str> = source.into();
        let (spent, outcome) = compile(source.clone(), reading, available());
        let outcome = cache.insert(source, reading, outcome);
        pay(spent)?;
        outcome.map_err(|failure| failure.error(pay))
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use crate::error::{ErrorKind, Res};
    use crate::runtime::{Arena, Cx};
    use crate::{Dialect, Engine, Limits};

    thread_local! {
        static ATTEMPTS: Cell<usize> = const { Cell::new(0) };
    }

    fn counted(source: &str) -> Res<String> {
        ATTEMPTS.set(ATTEMPTS.get() + 1);
        Ok(source.to_owned())
    }

    /// Asks for `source` in each of three evaluations. Gives their error, and how often it was compiled.
    fn ask(source: &str, limits: Limits) -> (Option<ErrorKind>, usize) {
        let engine = Engine::builder(Dialect::Kcl).limits(limits).build();
        ATTEMPTS.set(0);
        let [first, later @ ..] = [(); 3].map(|()| {
            let arena = Arena::new(limits.memory_bytes);
            // More than a thread keeps of an arena.
            arena.filled(9 << 20, 0_u8).unwrap();
            Cx::new(&arena, &engine.settings.services).compile_pattern(source, counted).err()
        });
        assert!(later.iter().all(|error| *error == first), "{first:?}, then {later:?}");
        (first.map(|error| error.kind()), ATTEMPTS.get())
    }

    #[test]
    fn a_pattern_is_compiled_once_whatever_comes_of_it() {
        let ample = Limits::default();
        assert_eq!(ask(r"^\w{1,255}$", ample), (None, 1));
        assert_eq!(ask("(", ample), (Some(ErrorKind::Value), 1));
        assert_eq!(ask("a{9999}{9999}", ample), (Some(ErrorKind::Limit), 1));
    }

    #[test]
    fn a_pattern_over_a_limit_is_tried_again_only_with_more_room() {
        let ample = Limits::default();
        let tight = [Limits { memory_bytes: 10 << 20, ..ample }, Limits { steps: 20_000, ..ample }];
        for (source, limits) in [r"\w{50}", r"\w{51}"].into_iter().zip(tight) {
            assert_eq!(ask(source, limits), (Some(ErrorKind::Limit), 1));
            assert_eq!(ask(source, ample), (None, 1));
        }
    }

    #[test]
    fn only_recent_patterns_are_remembered() {
        let engine = Engine::builder(Dialect::Kcl).build();
        let evaluate = |sources: &[&str]| {
            let arena = Arena::new(usize::MAX);
            let cx = Cx::new(&arena, &engine.settings.services);
            ATTEMPTS.set(0);
            sources.iter().for_each(|source| assert!(cx.compile_pattern(source, counted).is_err()));
            ATTEMPTS.get()
        };
        assert_eq!(evaluate(&["(old", "(hot"]), 2);
        for number in 0..600 {
            assert_eq!(evaluate(&["(hot", &format!("({number}")]), 1);
        }
        assert_eq!(evaluate(&["(old"]), 1);
    }
}

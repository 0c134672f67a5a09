//! Compiles a pattern within a number of bytes. Each stage is priced before it runs.

use std::sync::Arc;

use regex_automata::meta;
use regex_syntax::ast;
use regex_syntax::hir::translate::Translator;
use regex_syntax::hir::{Hir, Look};

use super::screen::Screen;
use super::{Pattern, Regex, Translate, price, words};
use crate::error::{Error, error, quoted};
use crate::limits::{exceeded, with_large_stack};

/// The most that each of a pattern's automata may take.
const LARGEST: usize = 64 << 20;
/// Even a small pattern counts as this much, for the memory that its searches keep.
const SMALLEST: usize = 32 << 10;

/// How a pattern's text is to be understood.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub translate: Translate,
    pub at_start: bool,
}

impl Reading {
    pub fn identity(self) -> (usize, bool) {
        (self.translate as usize, self.at_start)
    }

    pub fn anchor(self, hir: Hir) -> Hir {
        if self.at_start { Hir::concat(vec![Hir::look(Look::Start), hir]) } else { hir }
    }
}

#[derive(Clone)]
pub(super) enum Failure {
    /// The pattern is bad, or too big under any limits.
    Always(Error),
    /// Trying again is of no use with fewer bytes than this.
    Needs(usize),
}

pub(super) fn too_big() -> Error {
    exceeded("compiled pattern", LARGEST, "bytes")
}

/// Gives the outcome, after how many of the `available` bytes were spent on it.
pub(super) fn compile(
    source: Arc<str>,
    reading: Reading,
    available: usize,
) -> (usize, Result<Pattern, Failure>) {
    let mut budget = Budget { available, spent: 0 };
    let outcome = with_large_stack(|| build(source, reading, &mut budget));
    (budget.spent, outcome)
}

struct Budget {
    available: usize,
    spent: usize,
}

impl Budget {
    /// For memory that is given back at once.
    fn check(&self, bytes: usize) -> Result<(), Failure> {
        let needed = self.spent.saturating_add(bytes);
        if needed > self.available { Err(Failure::Needs(needed)) } else { Ok(()) }
    }

    fn spend(&mut self, bytes: usize) -> Result<(), Failure> {
        self.check(bytes).map(|()| self.spent += bytes)
    }
}

fn build(source: Arc<str>, reading: Reading, budget: &mut Budget) -> Result<Pattern, Failure> {
    let bad = |cause: &dyn std::fmt::Display| {
        Failure::Always(error!(Value, "bad pattern {}: {cause}", quoted(&source)))
    };
    let translated = (reading.translate)(&source).map_err(|fault| bad(&fault.message()))?;

    budget.check(price::of_parsing(&translated))?;
    let tree = ast::parse::Parser::new().parse(&translated).map_err(|fault| bad(fault.kind()))?;
    let expansion = price::of_expanding(&tree);
    budget.spend(expansion.classes)?;
    budget.check(expansion.letters)?;
    let hir = Translator::new().translate(&translated, &tree).map_err(|fault| bad(fault.kind()))?;
    drop(tree);
    let hir = reading.anchor(words::share_prefixes(hir, &translated));

    budget.check(SMALLEST)?;
    // A power of two, so that a little more memory is no reason to try again.
    let allowance = LARGEST.min(1 << (budget.available - budget.spent).ilog2());
    let states = price::states(&hir);
    let config = meta::Config::new()
        .nfa_size_limit(Some(allowance))
        .hybrid_cache_capacity(price::search_cache(states));
    let mut builder = meta::Builder::new();
    let regex = match builder.configure(config).build_from_hir(&hir) {
        Ok(regex) => regex,
        Err(fault) if fault.size_limit().is_none() => return Err(bad(&fault)),
        Err(_) => {
            budget.spend(allowance)?;
            if allowance < LARGEST {
                return Err(Failure::Needs(budget.spent + allowance));
            }
            let hint = r"`\w` takes in every script; `(?-u:\w)` is ASCII only, and far smaller";
            return Err(Failure::Always(
                too_big().with_hint(translated.contains(r"\w").then(|| hint.to_owned())),
            ));
        }
    };
    let groups = price::of_tracking_groups(states, hir.properties().explicit_captures_len());
    let size = regex.memory_usage().saturating_add(groups).max(SMALLEST);
    // Where the pattern cannot be kept, the work of building it still counts.
    budget.spend(size).inspect_err(|_| budget.spent += allowance.min(regex.memory_usage()))?;
    // A screen only saves time, so a pattern goes without one where there is no room.
    let screen = budget.check(2 * size).ok().and_then(|()| {
        let screen = Screen::of(&hir, states, |twin| builder.build_from_hir(twin).ok())?;
        budget.spend(screen.memory_usage()).ok().map(|()| screen)
    });
    let size = size + screen.as_ref().map_or(0, Screen::memory_usage);
    let is_quick_to_parse = expansion.classes <= 64 << 10 && translated.len() <= 512;
    Ok(Pattern { source, regex: Regex::new(regex, screen), reading, size, is_quick_to_parse })
}

//! Finds every match, and pays for the text that is read more than once.
//!
//! To be sure of a match, the engine may have to read far beyond it, and the next search reads that part again. With
//! `.*x|a` on a long run of `a`, the work is quadratic. The engine does not say how far it read. So each match pays for
//! the worst case, until that has cost as much as an automaton of our own, which then finds out.

use regex_automata::Input;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::{self, WhichCaptures};

use super::{Groups, Pattern};
use crate::error::Res;
use crate::runtime::Cx;

const REREAD_BYTES_A_STEP: usize = 64;

impl Pattern {
    /// Where each match starts and ends.
    pub fn spans(&self, cx: &Cx<'_>, text: &str) -> impl Iterator<Item = Res<[usize; 2]>> {
        let mut meter = Rereading::new(self, text);
        self.regex
            .find_iter(text)
            .map(move |found| meter.pay(cx, found.end()).map(|()| [found.start(), found.end()]))
    }

    /// Each match, with its groups.
    pub fn groups<'t>(&self, cx: &Cx<'_>, text: &'t str) -> impl Iterator<Item = Res<Groups<'t>>> {
        let mut meter = Rereading::new(self, text);
        self.regex.captures_iter(text).map(move |groups| meter.pay(cx, groups.whole().end()).map(|()| groups))
    }
}

struct Rereading<'p, 't> {
    pattern: &'p Pattern,
    text: &'t str,
    /// Where the latest search began.
    start: usize,
    /// The steps that have been paid for the worst case.
    guessed: usize,
    probe: Option<Box<Probe>>,
}

impl<'p, 't> Rereading<'p, 't> {
    fn new(pattern: &'p Pattern, text: &'t str) -> Self {
        Rereading { pattern, text, start: 0, guessed: 0, probe: None }
    }

    /// Pays for what the search may have read beyond the `end` of its match.
    fn pay(&mut self, cx: &Cx<'_>, end: usize) -> Res<()> {
        let start = std::mem::replace(&mut self.start, end);
        if self.probe.is_none() && self.guessed > self.pattern.size {
            self.guessed = 0;
            self.probe = crate::limits::with_large_stack(|| Probe::new(self.pattern));
        }
        let reached = self.probe.as_mut().map_or(self.text.len(), |probe| probe.reach(self.text, start));
        let steps = reached.saturating_sub(end) / REREAD_BYTES_A_STEP;
        self.guessed += steps;
        cx.charge(steps as u64)
    }
}

/// Reads as the engine does, one byte at a time.
struct Probe {
    automaton: DFA,
    cache: Cache,
}

impl Probe {
    fn new(pattern: &Pattern) -> Option<Box<Probe>> {
        let states = thompson::Compiler::new()
            .configure(thompson::Config::new().which_captures(WhichCaptures::None))
            .build_from_hir(&pattern.parse()?)
            .ok()?;
        let config = DFA::config().unicode_word_boundary(true).skip_cache_capacity_check(true);
        let automaton = DFA::builder().configure(config).build_from_nfa(states).ok()?;
        Some(Box::new(Probe { cache: automaton.create_cache(), automaton }))
    }

    /// How far the search from `start` reads. If it finds an empty match there, the engine searches again from the next
    /// character.
    fn reach(&mut self, text: &str, start: usize) -> usize {
        let again = self.automaton.get_nfa().has_empty().then(|| text.ceil_char_boundary(start + 1));
        [start]
            .into_iter()
            .chain(again)
            .map(|start| self.stop(text, start).unwrap_or(start))
            .fold(0, usize::max)
    }

    /// The automaton cannot judge a Unicode word boundary, so with one it also stops at any byte beyond ASCII.
    fn stop(&mut self, text: &str, start: usize) -> Option<usize> {
        let input = Input::new(text).range(start..);
        let mut state = self.automaton.start_state_forward(&mut self.cache, &input).ok()?;
        for (at, &byte) in (start..).zip(&text.as_bytes()[start..]) {
            state = self.automaton.next_state(&mut self.cache, state, byte).ok()?;
            if state.is_dead() || state.is_quit() {
                return Some(at);
            }
        }
        Some(text.len())
    }
}

//! Searches with a compiled pattern, giving parts of the text where the engine gives offsets.

use regex_automata::util::captures::Captures;
use regex_automata::{PatternID, Span, meta};

use super::screen::Screen;

#[derive(Clone, Debug)]
pub(crate) struct Regex {
    engine: meta::Regex,
    screen: Option<Box<Screen>>,
}

/// What a pattern, or one of its groups, matched.
#[derive(Clone, Copy)]
pub(crate) struct Found<'t> {
    text: &'t str,
    span: Span,
}

/// One match with its groups. The whole match is group 0.
pub(crate) struct Groups<'t> {
    text: &'t str,
    captures: Captures,
}

impl Regex {
    pub(super) fn new(engine: meta::Regex, screen: Option<Screen>) -> Regex {
        Regex { engine, screen: screen.map(Box::new) }
    }

    #[inline]
    fn verdict(&self, text: &str) -> Option<bool> {
        self.screen.as_ref()?.verdict(text)
    }

    #[inline]
    pub fn is_match(&self, text: &str) -> bool {
        self.verdict(text).unwrap_or_else(|| self.engine.is_match(text))
    }

    pub fn find<'t>(&self, text: &'t str) -> Option<Found<'t>> {
        if self.verdict(text) == Some(false) {
            return None;
        }
        self.engine.find(text).map(|found| Found { text, span: found.span() })
    }

    pub(super) fn find_iter<'t>(&self, text: &'t str) -> impl Iterator<Item = Found<'t>> {
        self.engine.find_iter(text).map(move |found| Found { text, span: found.span() })
    }

    /// The number of groups, with the whole match.
    pub fn captures_len(&self) -> usize {
        self.engine.captures_len()
    }

    pub fn captures<'t>(&self, text: &'t str) -> Option<Groups<'t>> {
        if self.verdict(text) == Some(false) {
            return None;
        }
        let mut captures = self.engine.create_captures();
        self.engine.captures(text, &mut captures);
        captures.is_match().then_some(Groups { text, captures })
    }

    pub(super) fn captures_iter<'t>(&self, text: &'t str) -> impl Iterator<Item = Groups<'t>> {
        self.engine.captures_iter(text).map(move |captures| Groups { text, captures })
    }
}

impl<'t> Found<'t> {
    pub fn start(self) -> usize {
        self.span.start
    }

    pub fn end(self) -> usize {
        self.span.end
    }

    pub fn as_str(self) -> &'t str {
        &self.text[self.span]
    }
}

impl<'t> Groups<'t> {
    pub fn len(&self) -> usize {
        self.captures.group_len()
    }

    pub fn whole(&self) -> Found<'t> {
        Found { text: self.text, span: self.captures.get_group(0).unwrap_or(Span { start: 0, end: 0 }) }
    }

    /// `None` if there is no such group, or it took no part in the match.
    pub fn get(&self, number: usize) -> Option<Found<'t>> {
        let span = (number < self.len()).then(|| self.captures.get_group(number))??;
        Some(Found { text: self.text, span })
    }

    pub fn iter(&self) -> impl Iterator<Item = Option<Found<'t>>> {
        (0..self.len()).map(|number| self.get(number))
    }

    /// The named groups that took part in the match.
    pub fn named(&self) -> impl Iterator<Item = (&str, Found<'t>)> {
        let names = self.captures.group_info().pattern_names(PatternID::ZERO);
        names.zip(self.iter()).filter_map(|(name, group)| name.zip(group))
    }

    /// Appends `template`, in which `$1`, `${1}` and `$name` are groups.
    pub fn expand(&self, template: &str, out: &mut String) {
        self.captures.interpolate_string_into(self.text, template, out);
    }
}

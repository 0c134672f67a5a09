//! Finds the prefixes, suffixes and substrings that a text has, by one automaton for each sort.
//! The case of ASCII letters is ignored, so that patterns that ignore it can be indexed too.

use std::collections::BTreeMap;

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use hashbrown::HashSet;

/// Where in a text a part must be.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Anchor {
    Start,
    End,
    Anywhere,
}

#[derive(Default)]
pub(super) struct Texts([Parts; 3]);

#[derive(Default)]
struct Parts {
    /// Emptied when the automaton is built.
    pending: BTreeMap<Box<str>, Vec<u32>>,
    automaton: Option<AhoCorasick>,
    /// By pattern.
    rules: Vec<Vec<u32>>,
}

impl Texts {
    pub fn add(&mut self, anchor: Anchor, part: &str, rule: u32) {
        self.0[anchor as usize].pending.entry(part.to_ascii_lowercase().into()).or_default().push(rule);
    }

    pub fn finish(&mut self) {
        for parts in self.0.iter_mut().filter(|parts| !parts.pending.is_empty()) {
            let pending = std::mem::take(&mut parts.pending);
            // A full table of transitions would take a kilobyte for each byte of pattern.
            let mut builder = AhoCorasick::builder();
            builder.kind(Some(AhoCorasickKind::ContiguousNFA)).ascii_case_insensitive(true);
            parts.automaton = builder.build(pending.keys().map(|part| part.as_bytes())).ok();
            parts.rules = pending.into_values().collect();
        }
    }

    #[inline]
    pub fn find(&self, text: &str, found: &mut Vec<u32>) {
        for anchor in [Anchor::Start, Anchor::End, Anchor::Anywhere] {
            let parts = &self.0[anchor as usize];
            if !parts.rules.is_empty() {
                parts.find(anchor, text.as_bytes(), found);
            }
        }
    }
}

impl Parts {
    fn find(&self, anchor: Anchor, text: &[u8], found: &mut Vec<u32>) {
        /// Up to this many finds, repeats are left for the caller to remove.
        const FEW: usize = 16;
        let Some(automaton) = &self.automaton else { return found.extend(self.rules.iter().flatten()) };
        let longest = automaton.max_pattern_len().min(text.len());
        let window = match anchor {
            Anchor::Start => &text[..longest],
            Anchor::End => &text[text.len() - longest..],
            Anchor::Anywhere => text,
        };
        let hits = automaton.find_overlapping_iter(window).filter(|hit| match anchor {
            Anchor::Start => hit.start() == 0,
            Anchor::End => hit.end() == window.len(),
            Anchor::Anywhere => true,
        });
        let mut seen = HashSet::new();
        for (count, hit) in hits.enumerate() {
            if count > window.len() + self.rules.len() {
                // Patterns that overlap this much are cheaper to run than to find.
                return found.extend(self.rules.iter().flatten());
            }
            if count < FEW || seen.insert(hit.pattern()) {
                found.extend_from_slice(&self.rules[hit.pattern().as_usize()]);
            }
        }
    }
}

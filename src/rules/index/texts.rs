//! Finds the prefixes, suffixes and substrings that a text has, by one automaton for each sort.
//! The case of ASCII letters is ignored, so that patterns that ignore it can be indexed too.

use std::sync::Arc;

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use hashbrown::HashMap;

use crate::runtime::Anchor;

/// A full table of transitions takes some hundreds of bytes for each byte of the pieces.
const MOST_TABLED_BYTES: usize = 8 << 10;

/// The number of each piece.
pub(super) type Pieces = HashMap<(Anchor, Arc<[u8]>), u32>;

#[derive(Default)]
pub(super) struct Texts(Box<[Finder]>);

struct Finder {
    anchor: Anchor,
    /// `None` if the pieces are too many for one.
    automaton: Option<AhoCorasick>,
    /// By pattern.
    numbers: Vec<u32>,
}

impl Texts {
    pub fn new(pieces: &Pieces) -> Texts {
        let finder = |anchor: Anchor| {
            let own = pieces.iter().filter(|((own, _), _)| *own == anchor);
            let (pieces, numbers): (Vec<&[u8]>, Vec<u32>) =
                own.map(|((_, piece), &number)| (&**piece, number)).unzip();
            let is_small = pieces.iter().map(|piece| piece.len()).sum::<usize>() <= MOST_TABLED_BYTES;
            let mut builder = AhoCorasick::builder();
            builder.kind(Some(if is_small { AhoCorasickKind::DFA } else { AhoCorasickKind::ContiguousNFA }));
            builder.ascii_case_insensitive(true);
            (!pieces.is_empty()).then(|| Finder { anchor, automaton: builder.build(pieces).ok(), numbers })
        };
        Texts([Anchor::Start, Anchor::End, Anchor::Anywhere].into_iter().filter_map(finder).collect())
    }

    /// Adds the numbers of the pieces that `text` may have, some perhaps twice.
    #[inline]
    pub fn find(&self, text: &str, found: &mut Vec<u32>) {
        self.0.iter().for_each(|finder| finder.find(text.as_bytes(), found));
    }
}

impl Finder {
    fn find(&self, text: &[u8], found: &mut Vec<u32>) {
        let Some(automaton) = &self.automaton else { return found.extend(&self.numbers) };
        let longest = automaton.max_pattern_len().min(text.len());
        let window = match self.anchor {
            Anchor::Start => &text[..longest],
            Anchor::End => &text[text.len() - longest..],
            Anchor::Anywhere => text,
        };
        let start = found.len();
        for (count, hit) in automaton.find_overlapping_iter(window).enumerate() {
            if count > window.len() + self.numbers.len() {
                // Pieces that overlap this much are cheaper to run than to find.
                found.truncate(start);
                return found.extend(&self.numbers);
            }
            let is_in_place = match self.anchor {
                Anchor::Start => hit.start() == 0,
                Anchor::End => hit.end() == window.len(),
                Anchor::Anywhere => true,
            };
            found.extend(is_in_place.then(|| self.numbers[hit.pattern().as_usize()]));
        }
    }
}

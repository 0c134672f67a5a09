//! What a set found in one slice, in a form that suits both rules that seldom hold and rules that often do.

use arrow_buffer::BooleanBuffer;

use crate::Value;

/// Some of the rows in which a rule holds, among 64 that lie together.
#[derive(Clone, Copy, Default)]
pub(crate) struct Piece {
    pub rule: u32,
    /// The first of the 64, divided by 64.
    pub word: u32,
    pub bits: u64,
}

impl Piece {
    pub fn sort_by_rule(pieces: &mut Vec<Piece>) {
        let rules = pieces.iter().map(|piece| piece.rule as usize + 1).max().unwrap_or(0);
        if rules > 8 * pieces.len() || pieces.len() < 32 {
            pieces.sort_unstable_by_key(|piece| piece.rule);
        } else {
            *pieces = Groups::new(rules, pieces.iter().map(|&piece| (piece.rule as usize, piece))).items;
        }
    }

    pub fn rows(self) -> impl Iterator<Item = usize> + Clone {
        let rest = std::iter::successors(Some(self.bits), |bits| Some(bits & bits.wrapping_sub(1)));
        rest.take_while(|&bits| bits != 0)
            .map(move |bits| self.word as usize * 64 + bits.trailing_zeros() as usize)
    }
}

#[derive(Default)]
pub(crate) struct Found {
    /// In no order. Each match is in just one.
    pub pieces: Vec<Piece>,
    /// The `then` values, by row and rule.
    pub values: Vec<((usize, u32), Value)>,
}

impl Found {
    /// It has no branch, since whether a rule holds is seldom predictable.
    #[inline]
    pub(super) fn add_if(&mut self, holds: bool, rule: u32, row: usize) {
        self.pieces.push(Piece { rule, word: (row / 64) as u32, bits: 1 << (row % 64) });
        self.pieces.truncate(self.pieces.len() - usize::from(!holds));
    }

    pub(super) fn add_column(&mut self, rule: u32, holds: &BooleanBuffer) {
        let words = holds.bit_chunks().iter_padded().zip(0..);
        self.pieces.extend(words.filter(|&(bits, _)| bits != 0).map(|(bits, word)| Piece {
            rule,
            word,
            bits,
        }));
    }
}

/// Items sorted into numbered groups, in linear time.
pub(crate) struct Groups<T> {
    /// One more than there are groups.
    pub starts: Vec<usize>,
    pub items: Vec<T>,
}

impl<T: Copy + Default> Groups<T> {
    pub fn new(count: usize, numbered: impl Iterator<Item = (usize, T)> + Clone) -> Groups<T> {
        let mut starts = vec![0; count + 2];
        numbered.clone().for_each(|(group, _)| starts[group + 2] += 1);
        (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut items = vec![T::default(); starts.pop().unwrap_or(0)];
        // Each group's start serves as its cursor, one place on, and ends as the start of the next.
        numbered.for_each(|(group, item)| {
            items[starts[group + 1]] = item;
            starts[group + 1] += 1;
        });
        Groups { starts, items }
    }
}

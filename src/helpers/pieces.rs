//! Helpers that answer questions about the pieces of a split text, without making the list.

use jibline_abi::RawValue;

use super::word;
use crate::runtime::{Helper, Val, helper, text};

/// How a text is cut.
pub(crate) struct Cuts {
    /// Not empty. `None` for runs of white space, of which any number is cut.
    pub separator: Option<Box<str>>,
    pub most: usize,
    pub from_end: bool,
    pub none_if_empty: bool,
}

impl Cuts {
    /// The pieces, beginning at one end.
    #[inline(always)]
    fn pieces<'t>(&self, separator: &str, whole: &'t str, from_end: bool) -> impl Iterator<Item = &'t str> {
        let mut rest = Some(whole).filter(|whole| !(self.none_if_empty && whole.is_empty()));
        let mut left = self.most;
        std::iter::from_fn(move || {
            let all = rest.take()?;
            let found = if from_end { text::rfind(all, separator) } else { text::find(all, separator) };
            let Some(at) = found.filter(|_| left > 0) else { return Some(all) };
            left -= 1;
            let (before, after) = (&all[..at], &all[at + separator.len()..]);
            rest = Some(if from_end { before } else { after });
            Some(if from_end { after } else { before })
        })
    }

    fn count(&self, whole: &str) -> usize {
        match &self.separator {
            None => whole.split_whitespace().count(),
            Some(_) if self.none_if_empty && whole.is_empty() => 0,
            Some(separator) => 1 + text::count(whole, separator).min(self.most),
        }
    }

    /// Counts from the end if `index` is negative.
    #[inline(always)]
    fn piece<'t>(&self, whole: &'t str, index: i64) -> Option<&'t str> {
        let (from_end, skipped) = if index < 0 { (true, !index as usize) } else { (false, index as usize) };
        let Some(separator) = &self.separator else {
            let mut words = whole.split_whitespace();
            return if from_end { words.nth_back(skipped) } else { words.nth(skipped) };
        };
        let is_symmetric = separator.len() == 1 && self.most == usize::MAX;
        if from_end == self.from_end || is_symmetric {
            self.pieces(separator, whole, from_end).nth(skipped)
        } else {
            self.piece_from_far_end(separator, whole, skipped)
        }
    }

    #[inline(never)]
    fn piece_from_far_end<'t>(&self, separator: &str, whole: &'t str, skipped: usize) -> Option<&'t str> {
        self.pieces(separator, whole, self.from_end)
            .nth(self.count(whole).checked_sub(skipped)?.checked_sub(1)?)
    }
}

pub(crate) static PIECE: Helper = helper!(piece(text, len, cuts, index)).costly();

extern "C" fn piece(whole: *const u8, len: usize, cuts: &Cuts, index: i64) -> RawValue {
    cuts.piece(text!(whole, len), index).map_or(Val::ABSENT, Val::text).raw()
}

pub(crate) static PIECE_COUNT: Helper = helper!(piece_count(text, len, cuts)).costly();

extern "C" fn piece_count(whole: *const u8, len: usize, cuts: &Cuts) -> RawValue {
    word(cuts.count(text!(whole, len)) as i64)
}

pub(crate) static HAS_PIECE: Helper = helper!(has_piece(text, len, cuts, part, part_len)).costly();

extern "C" fn has_piece(
    whole: *const u8,
    len: usize,
    cuts: &Cuts,
    part: *const u8,
    part_len: usize,
) -> RawValue {
    let (whole, part) = (text!(whole, len), text!(part, part_len));
    word(match &cuts.separator {
        Some(separator) => cuts.pieces(separator, whole, cuts.from_end).any(|piece| piece == part),
        None => whole.split_whitespace().any(|piece| piece == part),
    })
}

//! A tally of what the cells of one column look like. It does not depend on their order.

use super::date::Written;
use super::number::{Amount, Look, Number, Numeral, Showing, infinity, is_null_word, loose_truth, truth};
use crate::input::columns::dates::is_iso;
use crate::records::{DateOrder, Decimal};

/// With more cells than this that are not numbers, a column is text however long it is.
const MOST_STRAYS: u64 = 100;

/// What is counted. One cell may count as several.
#[derive(Clone, Copy)]
pub(super) enum Count {
    Empty,
    NullWords,
    /// The cells that are neither of those.
    Values,
    Numbers,
    Fractions,
    Negatives,
    Doubtful,
    Dressed,
    Codes,
    /// Numbers such as `1,234`.
    AmbiguousCommas,
    /// Numbers such as `1.234`.
    AmbiguousPoints,
    /// The numbers that only a decimal point makes, and those of them that show it fairly and strongly.
    Points,
    FairPoints,
    StrongPoints,
    Commas,
    FairCommas,
    StrongCommas,
    Infinities,
    Bools,
    LooseBools,
    /// Words such as `no` and `F`, which may mean something else.
    Denials,
    WithDigits,
    Dates,
    /// Dates that do not sort as text.
    LocalDates,
    AmbiguousDates,
    DayFirst,
    MonthFirst,
    /// Cells such as `1.10` and `2.9`.
    LikeVersions,
}

#[derive(Clone, Default)]
pub(super) struct Evidence {
    counts: [u64; Count::LikeVersions as usize + 1],
    /// A bit for each of 0.0 to 12.7, where it was written as `1.1`, and where as `1.10`.
    tenths: [u128; 2],
    /// The first value that is not plainly a number or a bool, and its line.
    pub odd_cell: Option<(u64, String)>,
}

impl std::ops::Index<Count> for Evidence {
    type Output = u64;

    fn index(&self, count: Count) -> &u64 {
        &self.counts[count as usize]
    }
}

impl Evidence {
    #[inline]
    fn count(&mut self, count: Count, holds: bool) {
        self.counts[count as usize] += u64::from(holds);
    }

    /// Dates are looked for only if `minds_dates`.
    pub fn add(&mut self, cell: &str, line: u64, minds_dates: bool) {
        if cell.is_empty() || is_null_word(cell) {
            return self.count(if cell.is_empty() { Count::Empty } else { Count::NullWords }, true);
        }
        self.count(Count::Values, true);
        let is_plain = match Numeral::of(cell) {
            Some(numeral) => self.add_number(cell, numeral) < Look::Dressed,
            None => self.add_word(cell, minds_dates),
        };
        if !is_plain && self.odd_cell.as_ref().is_none_or(|(first, _)| line < *first) {
            self.odd_cell = Some((line, cell.to_owned()));
        }
    }

    fn add_number(&mut self, cell: &str, numeral: Numeral) -> Look {
        let Number { amount, look, .. } = match numeral {
            Numeral::Either(number) => number,
            Numeral::Only(mark, number) => {
                let counts = match mark {
                    Decimal::Point => [Count::Points, Count::FairPoints, Count::StrongPoints],
                    Decimal::Comma => [Count::Commas, Count::FairCommas, Count::StrongCommas],
                };
                for (count, least) in counts.into_iter().zip([Showing::Faint, Showing::Fair, Showing::Strong])
                {
                    self.count(count, number.showing >= least);
                }
                self.add_version(cell);
                number
            }
            Numeral::Ambiguous(point, comma) => {
                let has_point = cell.contains('.');
                self.count(if has_point { Count::AmbiguousPoints } else { Count::AmbiguousCommas }, true);
                // Whether it is a fraction waits for the mark.
                if has_point { comma } else { point }
            }
        };
        self.count(Count::Numbers, true);
        self.count(Count::WithDigits, true);
        self.count(Count::Fractions, matches!(amount, Amount::Float(_)));
        self.count(Count::Negatives, cell.starts_with('-'));
        self.count(Count::LooseBools, matches!(cell, "0" | "1"));
        self.count(Count::Doubtful, look == Look::Doubtful);
        self.count(Count::Dressed, look == Look::Dressed);
        self.count(Count::Codes, look == Look::Code);
        look
    }

    fn add_version(&mut self, cell: &str) {
        let Some((major, minor)) = cell.split_once('.').filter(|_| cell.len() <= 5) else { return };
        let Some((major, tenth)) = major.parse::<u32>().ok().zip(minor.bytes().next()) else { return };
        self.count(Count::LikeVersions, minor.len() <= 2);
        if tenth.is_ascii_digit() && matches!(&minor[1..], "" | "0") {
            let bit = 1_u128.checked_shl(major * 10 + u32::from(tenth - b'0'));
            self.tenths[minor.len() - 1] |= bit.unwrap_or(0);
        }
    }

    /// Says whether it is a bool or an infinity.
    fn add_word(&mut self, cell: &str, minds_dates: bool) -> bool {
        let is_bool = truth(cell).is_some();
        let is_infinite = infinity(cell).is_some();
        let has_digits = cell.bytes().any(|byte| byte.is_ascii_digit());
        self.count(Count::Bools, is_bool);
        self.count(Count::Infinities, is_infinite);
        self.count(Count::LooseBools, loose_truth(cell).is_some());
        self.count(Count::Denials, !is_bool && loose_truth(cell) == Some(false));
        self.count(Count::WithDigits, has_digits);
        if is_iso(cell) {
            self.count(Count::Dates, true);
        } else if let Some(date) = (minds_dates && has_digits).then(|| Written::of(cell)).flatten() {
            self.count(Count::Dates, true);
            self.count(Count::LocalDates, true);
            self.count(Count::AmbiguousDates, date.is_ambiguous());
            self.count(Count::DayFirst, date.shows() == Some(DateOrder::DayFirst));
            self.count(Count::MonthFirst, date.shows() == Some(DateOrder::MonthFirst));
        }
        is_bool || is_infinite
    }

    pub fn merge(&mut self, other: Evidence) {
        self.counts.iter_mut().zip(other.counts).for_each(|(own, other)| *own += other);
        self.tenths.iter_mut().zip(other.tenths).for_each(|(own, other)| *own |= other);
        self.odd_cell = self.odd_cell.take().into_iter().chain(other.odd_cell).min();
    }

    /// Whether there are values, and all are these.
    pub fn is_all(&self, count: Count) -> bool {
        self[count] > 0 && self[count] == self[Count::Values]
    }

    /// Whether more than half of the values are these.
    pub fn is_mostly(&self, count: Count) -> bool {
        self[count] * 2 > self[Count::Values]
    }

    /// Whether so many values leave only a few strays, which should not turn all the rest into text.
    pub fn is_nearly_all(&self, count: u64) -> bool {
        let strays = self[Count::Values] - count;
        count > 0 && strays <= MOST_STRAYS && strays * 10 <= self[Count::Values]
    }

    /// Whether the column is text by its own cells, whatever further cells it has.
    pub fn is_surely_text(&self) -> bool {
        let best = (self[Count::Numbers] + self[Count::Infinities]).max(self[Count::Bools]);
        self[Count::Codes] > 0 || self[Count::Values] - best > MOST_STRAYS
    }

    /// Whether the cells are versions. No writer of numbers puts `1.10` beside `1.9`, or `2.50` beside `2.5`.
    pub fn has_versions(&self, is_named_so: bool) -> bool {
        const TENTH_AND_TWENTIETH: u128 = 0b110;
        const ANY_MINOR: u128 = (1 << 10) - 1;
        let [short, padded] = self.tenths;
        let counts_on =
            |first: usize| (padded >> first) & TENTH_AND_TWENTIETH != 0 && (short >> first) & ANY_MINOR != 0;
        self.is_all(Count::LikeVersions)
            && ((is_named_so && padded != 0) || padded & short != 0 || (0..128).step_by(10).any(counts_on))
    }

    /// The mark that most of the numbers which show one show, and how well the column as a whole vouches for it.
    pub fn decimal(&self) -> Option<(Decimal, Showing)> {
        let (mark, [fair, strong]) = match (self[Count::Points], self[Count::Commas]) {
            (0, 0) => return None,
            (points, commas) if points >= commas => {
                (Decimal::Point, [Count::FairPoints, Count::StrongPoints])
            }
            _ => (Decimal::Comma, [Count::FairCommas, Count::StrongCommas]),
        };
        let showing = match self[fair] {
            _ if self[strong] > 0 => Showing::Strong,
            fair if fair > 1 || fair * 2 >= self[Count::Numbers] => Showing::Fair,
            _ => Showing::Faint,
        };
        Some((mark, showing))
    }

    pub fn date_order(&self) -> Option<DateOrder> {
        match (self[Count::DayFirst], self[Count::MonthFirst]) {
            (1.., 0) => Some(DateOrder::DayFirst),
            (0, 1..) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }
}

//! Numbers as people write them, and whether reading one would lose anything.

use crate::records::Decimal;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Amount {
    Int(i64),
    Uint(u64),
    Float(f64),
    /// An integer beyond 64 bits, rounded.
    Wide(f64),
}

/// How surely a cell is meant as a number, the surest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Look {
    Plain,
    /// `+44`, `123 456`, `1.234.567`: a number among fractions, and otherwise perhaps a code.
    Doubtful,
    /// `$12`, `(12)`: a number and something more.
    Dressed,
    /// `08001`, `12E3`, `10.100.100.200`, a very long id: a number would not keep it.
    Code,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Number {
    pub amount: Amount,
    pub look: Look,
    /// How well it shows its decimal mark.
    pub showing: Showing,
}

/// How well a cell shows the decimal mark with which it was read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Showing {
    #[default]
    Nothing,
    /// `1,2`, which may as well be a list.
    Faint,
    /// `12,50`, `0,5`.
    Fair,
    /// `1.250,5`.
    Strong,
}

/// What a cell is with either mark.
#[derive(Clone, Copy)]
pub(super) enum Numeral {
    Either(Number),
    Only(Decimal, Number),
    /// `1,234` or `1.234`: with a decimal point, and with a decimal comma.
    Ambiguous(Number, Number),
}

impl Numeral {
    #[inline]
    pub fn of(cell: &str) -> Option<Numeral> {
        let first = *cell.as_bytes().first()?;
        if first.is_ascii_alphabetic() {
            return None;
        }
        match plain(cell) {
            Some(number) if number.showing == Showing::Nothing => Some(Numeral::Either(number)),
            Some(number) if cell.len() < 5 || cell.as_bytes()[cell.len() - 4] != b'.' => {
                Some(Numeral::Only(Decimal::Point, number))
            }
            _ => Numeral::by_both_marks(cell),
        }
    }

    fn by_both_marks(cell: &str) -> Option<Numeral> {
        Some(match (written(cell, Decimal::Point), written(cell, Decimal::Comma)) {
            (Some(point), Some(comma)) if point.amount == comma.amount => Numeral::Either(point),
            (Some(point), Some(_)) if cell.contains(['$', '£']) && cell.contains(',') => {
                Numeral::Only(Decimal::Point, point)
            }
            (Some(point), Some(comma)) => Numeral::Ambiguous(point, comma),
            (Some(point), None) => Numeral::Only(Decimal::Point, point),
            (None, comma) => Numeral::Only(Decimal::Comma, comma?),
        })
    }
}

/// The common case, quickly: up to 15 digits without padding, perhaps with a minus and a point.
#[inline]
fn plain(cell: &str) -> Option<Number> {
    const POWERS: [f64; 15] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
    let digits = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
    if digits.len() > POWERS.len() || matches!(digits, [] | [b'0', b'0'..=b'9', ..] | [b'.', ..] | [.., b'.'])
    {
        return None;
    }
    let mut value = 0_i64;
    let mut places = None;
    for (at, &byte) in digits.iter().enumerate() {
        match byte {
            b'0'..=b'9' => value = value * 10 + i64::from(byte - b'0'),
            b'.' if places.is_none() => places = Some(digits.len() - at - 1),
            _ => return None,
        }
    }
    let sign = if digits.len() < cell.len() { -1 } else { 1 };
    let (amount, showing) = match places {
        None => (Amount::Int(sign * value), Showing::Nothing),
        // Both are exact, so their quotient is the nearest float.
        Some(places) => (
            Amount::Float(sign as f64 * (value as f64 / POWERS[places])),
            showing_of(digits[0] == b'0', places),
        ),
    };
    Some(Number { amount, look: Look::Plain, showing })
}

fn showing_of(starts_with_zero: bool, places: usize) -> Showing {
    if starts_with_zero || places > 1 { Showing::Fair } else { Showing::Faint }
}

/// A number without its sign and its currency.
struct Bare<'c> {
    body: &'c str,
    is_negative: bool,
    has_plus: bool,
    is_dressed: bool,
}

fn undress(cell: &str) -> Option<Bare<'_>> {
    const CURRENCIES: [char; 8] = ['$', '€', '£', '¥', '₹', '₩', '₽', '₺'];
    const MINUSES: [char; 2] = ['-', '\u{2212}'];
    let without_currency = |text| {
        let text: &str = text;
        text.strip_prefix(CURRENCIES).or(text.strip_suffix(CURRENCIES)).map_or(text, str::trim)
    };
    let unsigned = cell.strip_prefix(MINUSES).or(cell.strip_prefix('+')).unwrap_or(cell);
    let inner = without_currency(unsigned);
    let bracketed = inner.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).map(without_currency);
    let negated = bracketed.or(inner.strip_prefix(MINUSES)).or(inner.strip_suffix(MINUSES));
    if negated.is_some() && unsigned.len() < cell.len() {
        return None;
    }
    let body = negated.unwrap_or(inner);
    Some(Bare {
        body,
        is_negative: negated.is_some() || cell.starts_with(MINUSES),
        has_plus: cell.starts_with('+'),
        is_dressed: body.len() < unsigned.len(),
    })
}

/// The number that `cell` is with this mark, and with thousands grouped by any other.
fn written(cell: &str, decimal: Decimal) -> Option<Number> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let Bare { body, is_negative, has_plus, is_dressed } = undress(cell)?;
    let (mantissa, exponent) =
        body.split_once(['e', 'E']).map_or((body, None), |(own, rest)| (own, Some(rest)));
    let (whole, fraction) =
        mantissa.split_once(mark).map_or((mantissa, None), |(own, rest)| (own, Some(rest)));
    let places = fraction.unwrap_or_default();
    if !is_digits(places) || (whole.is_empty() && places.is_empty()) {
        return None;
    }
    let separator = whole.chars().find(|character| !character.is_ascii_digit());
    let groups: Vec<&str> = separator.map_or(vec![whole], |separator| whole.split(separator).collect());
    if let (Some(separator), [first, middle @ .., last]) = (separator, &groups[..]) {
        let is_separator = separator == other || " '\u{2019}\u{a0}\u{202f}\u{2009}".contains(separator);
        let are_all = |size: usize| middle.iter().all(|group| group.len() == size);
        // In India, all but the last three digits go in twos.
        let is_even = are_all(3) || (separator == ',' && first.len() < 3 && are_all(2));
        let has_ends = (1..=3).contains(&first.len()) && !first.starts_with('0') && last.len() == 3;
        if !(is_separator && is_even && has_ends && groups.iter().all(|group| is_digits(group))) {
            return None;
        }
    }
    let digits = groups.concat();
    let integer = format!("{}{digits}", if is_negative { "-" } else { "" });
    let float = format!("{integer}.{places}0e{}", exponent.unwrap_or("0"));
    let float = float.parse().ok().filter(|float: &f64| float.is_finite())?;
    // A long id stays exact though a program has written `.0` after it.
    let is_whole = fraction.is_none() || (digits.len() > 15 && places.bytes().all(|digit| digit == b'0'));
    let amount = match () {
        _ if !is_whole || exponent.is_some() => Amount::Float(float),
        _ if let Ok(int) = integer.parse() => Amount::Int(int),
        _ => integer.parse().map_or(Amount::Wide(float), Amount::Uint),
    };

    let is_bare = fraction.is_none() && exponent.is_none();
    let is_address = is_bare && groups.len() == 4 && groups.iter().all(|group| group.parse::<u8>().is_ok());
    let is_hex = fraction.is_none() && digits.len() > 1 && exponent.is_some_and(is_digits);
    let look = match amount {
        Amount::Uint(_) | Amount::Wide(_) => Look::Code,
        _ if (digits.len() > 1 && digits.starts_with('0')) || is_hex => Look::Code,
        _ if (is_address && separator == Some('.')) || (is_bare && has_plus && digits.len() > 7) => {
            Look::Code
        }
        _ if is_dressed => Look::Dressed,
        _ if is_bare && (has_plus || separator == Some(' ')) => Look::Doubtful,
        _ if is_bare && separator == Some('.') && groups.len() > 2 => Look::Doubtful,
        _ => Look::Plain,
    };
    let showing = match (fraction, separator) {
        (Some(_), Some(_)) => Showing::Strong,
        (Some(places), None) => showing_of(digits == "0", places.len()),
        (None, Some(separator)) if separator == other && look != Look::Code => Showing::Faint,
        (None, _) => Showing::Nothing,
    };
    Some(Number { amount, look, showing })
}

/// Whether `cell` is a usual word for a missing value. In a column of text it is only a word: `NA` is Namibia.
pub(super) fn is_null_word(cell: &str) -> bool {
    const WORDS: [&str; 9] = ["na", "n/a", "null", "\\n", "nan", "none", "nil", "#n/a", "<na>"];
    cell.len() <= 4 && cell != "\\n" && WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

pub(super) fn infinity(cell: &str) -> Option<f64> {
    let word = cell.strip_prefix(['+', '-']).unwrap_or(cell);
    let is_infinite = word.eq_ignore_ascii_case("inf") || word.eq_ignore_ascii_case("infinity");
    is_infinite.then(|| if cell.starts_with('-') { f64::NEG_INFINITY } else { f64::INFINITY })
}

/// `true` or `false`, in any case.
pub(super) fn truth(cell: &str) -> Option<bool> {
    first_or_second(cell, ["true", "false"])
}

/// Any usual way to write a truth.
pub(super) fn loose_truth(cell: &str) -> Option<bool> {
    const PAIRS: [[&str; 2]; 6] =
        [["true", "false"], ["yes", "no"], ["y", "n"], ["t", "f"], ["on", "off"], ["1", "0"]];
    PAIRS.into_iter().find_map(|pair| first_or_second(cell, pair))
}

fn first_or_second(cell: &str, pair: [&str; 2]) -> Option<bool> {
    pair.iter().position(|word| cell.eq_ignore_ascii_case(word)).map(|at| at == 0)
}

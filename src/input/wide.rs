//! Integers beyond 64 bits in JSON text. They are read as floats, but two that differ must not compare equal.
//!
//! Each is its nearest float, unless a smaller one in the same text has that float already: then it is the next
//! float out. So they keep their order and their differences, whichever of them a program reads.

use super::scanner::Scanner;
use crate::error::Res;
use crate::runtime::{Cx, ListBuf};

/// Whether `number` is written as an integer, and 64 bits cannot hold it.
#[inline]
pub(super) fn is_wide(number: &str) -> bool {
    const FEWEST_CHARACTERS: usize = 20;
    number.len() >= FEWEST_CHARACTERS
        && number.bytes().skip(1).all(|byte| byte.is_ascii_digit())
        && number.parse::<u64>().is_err()
        && number.parse::<i64>().is_err()
}

/// Orders the integers of each sign by their size.
fn rank(number: &str) -> (bool, usize, &str) {
    (number.starts_with('-'), number.len(), number)
}

/// The float that stands for `number`, a wide integer in the scanner's text.
#[cold]
pub(super) fn float_for<'a>(cx: &Cx<'a>, scanner: &mut Scanner<'a>, number: &str) -> Res<f64> {
    let nearest = |number: &str| number.parse().unwrap_or(f64::NAN);
    if scanner.wide.is_empty() {
        let mut all = ListBuf::new(cx.arena);
        scanner
            .all_numbers()
            .filter(|number| is_wide(number))
            .try_for_each(|number| all.push((number, 0.0)))?;
        let all = all.into_slice();
        all.sort_unstable_by_key(|&(number, _)| rank(number));
        // The last size that was given out on each side. The least int has a float in common with its neighbours.
        let mut above = 0.0_f64;
        let has_least = scanner.all_numbers().any(|number| number.parse() == Ok(i64::MIN));
        let mut below = if has_least { -(i64::MIN as f64) } else { 0.0 };
        for same in all.chunk_by_mut(|(one, _), (other, _)| one == other) {
            let float: f64 = nearest(same[0].0);
            let last = if float > 0.0 { &mut above } else { &mut below };
            *last = float.abs().max(last.next_up());
            same.iter_mut().for_each(|(_, own)| *own = last.copysign(float));
        }
        scanner.wide = all;
    }
    let found = scanner.wide.binary_search_by_key(&rank(number), |&(number, _)| rank(number));
    Ok(found.map_or_else(|_| nearest(number), |at| scanner.wide[at].1))
}

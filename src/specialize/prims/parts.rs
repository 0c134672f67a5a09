//! Parts of texts, found where they lie: substrings and the pieces of a split.

use super::Plain;
use super::affix::Byte;
use crate::helpers::{self, Cuts};
use crate::ir::Expr;
use crate::runtime::{Bounds, Cond, Prim, Splitting};
use crate::specialize::code::LONGEST_INLINE;
use crate::specialize::value::{Cutting, Known, Storage, Value};
use crate::specialize::{Flow, Specializer};
use crate::typed::{Pure, Reg};
use crate::types::kinds::*;

/// A place in a text, by its distance from one end.
#[derive(Clone, Copy)]
enum Edge {
    FromStart(usize),
    FromEnd(usize),
}

pub(super) fn is_left_out(value: &Value<'_>) -> bool {
    value.kinds().within(NULLISH.optional())
}

/// The start and the stop that constant bounds stand for.
fn edges(bounds: Bounds, ints: &[Value<'_>]) -> Option<[Edge; 2]> {
    let given = |at: usize| match ints.get(at).filter(|int| !is_left_out(int)) {
        Some(int) => {
            int.constant()?.as_int().filter(|int| int.unsigned_abs() <= LONGEST_INLINE as u64).map(Some)
        }
        None => Some(None),
    };
    let edge = |int: i64| if int < 0 { Edge::FromEnd(-int as usize) } else { Edge::FromStart(int as usize) };
    let (start, second) = (given(0)?.unwrap_or(0), given(1)?);
    let stop = match bounds {
        Bounds::EitherEnd => second,
        Bounds::One => Some(start + 1).filter(|&stop| stop != 0),
        _ if start < 0 || second.is_some_and(i64::is_negative) => return None,
        Bounds::Forward => second,
        Bounds::Counted => second.map(|count| start + count),
        Bounds::First => return None,
    };
    Some([edge(start), stop.map_or(Edge::FromEnd(0), edge)])
}

impl<'a> Specializer<'a> {
    /// Where a text is long enough and the code points up to the bounds are ASCII, they are its bytes.
    pub(super) fn substring(
        &mut self,
        text: &Value<'a>,
        bounds: Bounds,
        ints: &[Value<'a>],
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let Some([start, stop]) = edges(bounds, ints) else { return Ok(None) };
        let (head, tail) = match (start, stop) {
            (Edge::FromStart(start), Edge::FromStart(stop)) if start <= stop && stop <= LONGEST_INLINE => {
                (stop, 0)
            }
            (Edge::FromEnd(start), Edge::FromEnd(stop)) if start >= stop => (0, start),
            (Edge::FromStart(start), Edge::FromEnd(stop)) => (start, stop),
            _ => return Ok(None),
        };
        let len = self.code.length(text);
        let mut is_simple = self.code.op_imm(Pure::Unsigned(Cond::Ge), len, (head + tail) as i64);
        for (edge, count) in [(Edge::FromStart(0), head), (Edge::FromEnd(tail), tail)] {
            let offset = self.offset_of(edge, len);
            let address = self.code.op(Pure::Add, &[text.bits, offset]);
            is_simple = self.code.bytes_match(is_simple, address, &vec![Byte::ANY_ASCII; count], false);
        }
        let bytes = |this: &mut Self| {
            let offset = this.offset_of(start, len);
            let address = this.code.op(Pure::Add, &[text.bits, offset]);
            let len = match (start, stop) {
                (Edge::FromStart(a), Edge::FromStart(b)) | (Edge::FromEnd(b), Edge::FromEnd(a)) => {
                    this.code.word((b - a) as i64)
                }
                _ => this.code.op_imm(Pure::Sub, len, (head + tail) as i64),
            };
            Ok(this.code.sized(TEXT.into(), address, len, Storage::ARENA))
        };
        self.either(at, is_simple, bytes, |this| this.rarely(plain)).map(Some)
    }

    pub(super) fn without_affix(
        &mut self,
        text: &Value<'a>,
        affix: &Value<'a>,
        is_prefix: bool,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let has_it =
            self.search(if is_prefix { Prim::StartsWith } else { Prim::EndsWith }, text, affix, at)?;
        let [len, affix_len] = [text, affix].map(|text| self.code.length(text));
        let nothing = self.code.word(0);
        let cut = self.code.select(has_it, affix_len, nothing);
        let address = if is_prefix { self.code.op(Pure::Add, &[text.bits, cut]) } else { text.bits };
        let len = self.code.op(Pure::Sub, &[len, cut]);
        Ok(self.code.sized(TEXT.into(), address, len, Storage::ARENA))
    }

    fn offset_of(&mut self, edge: Edge, len: Reg) -> Reg {
        match edge {
            Edge::FromStart(count) => self.code.word(count as i64),
            Edge::FromEnd(count) => self.code.op_imm(Pure::Sub, len, count as i64),
        }
    }

    pub(super) fn split(
        &mut self,
        text: &Value<'a>,
        splitting: Splitting,
        how: &[Value<'a>],
        plain: Plain<'_, 'a>,
    ) -> Flow<Option<Value<'a>>> {
        let Some(cuts) = constant_cuts(splitting, how) else { return Ok(None) };
        let is_regular = cuts.most == usize::MAX && !cuts.from_end;
        let (gap, none_if_empty) =
            (cuts.separator.as_deref().filter(|_| is_regular).map(str::len), cuts.none_if_empty);
        let cuts = self.tables.keep_table(cuts);
        let cutting = Cutting { cuts: self.code.address(cuts), gap, none_if_empty };
        let known = Known::Pieces(cutting, [text.clone()].into_iter().collect());
        Ok(Some(Value { known, ..plain(self)? }))
    }

    /// Absent if there is none at `index`, which counts from the end if it is negative.
    pub(super) fn piece(&mut self, whole: &Value<'a>, cuts: Reg, index: Reg) -> Value<'a> {
        let len = self.code.length(whole);
        self.pay_if_repeated(len);
        let words = self.code.call(&helpers::PIECE, Vec::new(), &[whole.bits, len, cuts, index], |_| {});
        self.code.trusted(words, TEXT.optional().into(), Storage::ARENA)
    }
}

fn constant_cuts(splitting: Splitting, how: &[Value<'_>]) -> Option<Cuts> {
    /// Each mention keeps a copy.
    const LONGEST_SEPARATOR: usize = 64;
    let given = |at: usize| how.get(at).filter(|value| !is_left_out(value));
    let most = match given(1) {
        Some(most) => usize::try_from(most.constant()?.as_int()?).unwrap_or(usize::MAX),
        None => usize::MAX,
    };
    let none_if_empty = splitting == Splitting::NoneIfEmpty;
    let separator = match given(0) {
        Some(separator) => Some(
            separator.constant()?.as_text().filter(|text| (1..=LONGEST_SEPARATOR).contains(&text.len()))?,
        ),
        None if none_if_empty => Some(" "),
        None if most == usize::MAX => None,
        None => return None,
    };
    Some(Cuts {
        separator: separator.map(Box::from),
        most,
        from_end: splitting == Splitting::FromEnd,
        none_if_empty,
    })
}

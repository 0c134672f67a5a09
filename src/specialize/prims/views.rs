//! Lists whose items are those of other lists: a part, the reverse, two in a row, or several side by side. Each item
//! is read where it lies, and the list is made only if something needs it whole.

use super::Plain;
use super::parts::is_left_out;
use crate::ir::Expr;
use crate::runtime::{Bounds, Cond, IntOp, Val};
use crate::specialize::value::{Arrangement, Known, Parts, Value};
use crate::specialize::{Flow, Specializer};
use crate::typed::{Pure, Reg};
use crate::types::Type;
use crate::types::kinds::*;

/// An item takes code for each list that it may come from, so these are few and are not nested deeply.
const MOST_LISTS: usize = 4;
const DEEPEST: usize = 2;

fn constant_int(value: &Value<'_>) -> Option<i64> {
    value.constant().and_then(Val::as_int)
}

impl<'a> Specializer<'a> {
    /// See [`Prim::Sublist`](crate::runtime::Prim::Sublist).
    pub(super) fn sublist(
        &mut self,
        list: &Value<'a>,
        bounds: Bounds,
        ints: &[Value<'a>],
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let fits = |int: &Value<'a>| {
            is_left_out(int)
                || constant_int(int).is_some_and(|int| int >= 0 || bounds == Bounds::First)
                || (bounds == Bounds::EitherEnd && int.kinds() == INT)
        };
        if !ints.iter().all(fits) {
            return Ok(None);
        }
        let list = &self.code.with_positions(list);
        let given = |position: usize| ints.get(position).filter(|int| !is_left_out(int));
        let is_first =
            bounds == Bounds::First && given(0).and_then(constant_int).is_some_and(|count| count >= 0);
        let (first, second) = if is_first { (None, given(0)) } else { (given(0), given(1)) };
        let len = self.code.length(list);
        let start = match first {
            Some(start) => self.clamped(start.bits, len),
            None => self.code.word(0),
        };
        let rest = self.code.op(Pure::Sub, &[len, start]);
        let count = match second {
            None => rest,
            Some(count) if bounds == Bounds::Counted => self.clamped(count.bits, rest),
            Some(stop) if first.is_none() => self.clamped(stop.bits, len),
            Some(stop) => {
                let stop = self.clamped(stop.bits, len);
                let count = self.code.op(Pure::Sub, &[stop, start]);
                self.not_below_zero(count)
            }
        };
        let most = match (first.and_then(constant_int), second.and_then(constant_int)) {
            (Some(from_end @ ..0), _) => Some(from_end.unsigned_abs() as usize),
            (_, second) => second.and_then(|second| usize::try_from(second).ok()),
        };
        let end = match (first.map_or(Some(0), constant_int), most) {
            (Some(end @ -1..=0), Some(1)) => self.end_of_sorted(list, end == -1, at)?,
            _ => None,
        };
        let (source, start) = end.unwrap_or_else(|| (list.clone(), start));
        Ok(Some(Value { ty: list.ty.clone(), ..Self::window(plain(self)?, &source, start, count, most) }))
    }

    /// `made`, noting that it has `count` items of `list`, from `start`, and that those are no more than `most`.
    pub(in crate::specialize) fn window(
        made: Value<'a>,
        list: &Value<'a>,
        start: Reg,
        count: Reg,
        most: Option<usize>,
    ) -> Value<'a> {
        let known =
            Known::Arranged(Arrangement::Window { start, most }, [list.clone()].into_iter().collect());
        Value { known, len: Some(count), ..made }
    }

    /// A position from 0 to `len`, which counts from the end if it is negative.
    fn clamped(&mut self, position: Reg, len: Reg) -> Reg {
        let is_negative = self.code.op_imm(Pure::Signed(Cond::Lt), position, 0);
        let from_end = self.code.op(Pure::Add, &[position, len]);
        let from_end = self.not_below_zero(from_end);
        let is_within = self.code.op(Pure::Signed(Cond::Lt), &[position, len]);
        let from_start = self.code.select(is_within, position, len);
        self.code.select(is_negative, from_end, from_start)
    }

    pub(super) fn not_below_zero(&mut self, int: Reg) -> Reg {
        let zero = self.code.word(0);
        let is_negative = self.code.op(Pure::Signed(Cond::Lt), &[int, zero]);
        self.code.select(is_negative, zero, int)
    }

    /// See [`Prim::Reverse`](crate::runtime::Prim::Reverse).
    pub(super) fn reverse(
        &mut self,
        list: &Value<'a>,
        slice: &[Value<'a>],
        plain: Plain<'_, 'a>,
    ) -> Flow<Option<Value<'a>>> {
        match slice {
            [] => {}
            [start, stop, stride]
                if is_left_out(start) && is_left_out(stop) && constant_int(stride) == Some(-1) => {}
            _ => return Ok(None),
        }
        self.arrange_lists(Arrangement::Reversed, std::slice::from_ref(list), plain)
    }

    /// What `plain` makes, noting that it has the items of `lists`. `None` if those are too many, or not all lists.
    pub(super) fn arrange_lists(
        &mut self,
        arrangement: Arrangement,
        lists: &[Value<'a>],
        plain: Plain<'_, 'a>,
    ) -> Flow<Option<Value<'a>>> {
        let is_simple =
            (1..=MOST_LISTS).contains(&lists.len()) && lists.iter().all(|list| list.kinds() == LIST);
        if !is_simple || lists.iter().cloned().collect::<Parts<'a>>().depth > DEEPEST {
            return Ok(None);
        }
        let lists: Parts<'a> = lists.iter().map(|list| self.code.with_positions(list)).collect();
        let mut ty = Type::join_all(lists.iter().map(|list| list.ty.clone()));
        let mut len = self.code.length(&lists[0]);
        for list in &lists[1..] {
            let both = [len, self.code.length(list)];
            len = match arrangement {
                Arrangement::Zipped => self.code.integer(IntOp::Min, both[0], both[1])?,
                _ => self.code.op(Pure::Add, &both),
            };
        }
        if matches!(arrangement, Arrangement::Zipped) {
            ty = Type::made_list(ty);
        }
        Ok(Some(Value { ty, len: Some(len), known: Known::Arranged(arrangement, lists), ..plain(self)? }))
    }

    /// As [`Specializer::item`].
    pub(super) fn arranged_item(
        &mut self,
        arrangement: Arrangement,
        lists: &[Value<'a>],
        index: Reg,
        is_anchored: bool,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let first = &lists[0];
        let index = match arrangement {
            Arrangement::Window { start, .. } => self.code.op(Pure::Add, &[start, index]),
            Arrangement::Reversed => {
                let len = self.code.length(first);
                let last = self.code.op_imm(Pure::Sub, len, 1);
                self.code.op(Pure::Sub, &[last, index])
            }
            Arrangement::Chained => {
                let len = self.code.length(first);
                let is_in_first = self.code.op(Pure::Unsigned(Cond::Lt), &[index, len]);
                let in_second = |this: &mut Self| {
                    let index = this.code.op(Pure::Sub, &[index, len]);
                    this.item(&lists[1], index, false, at)
                };
                return self.either(at, is_in_first, |this| this.item(first, index, false, at), in_second);
            }
            Arrangement::Zipped => {
                let items: Vec<Value<'a>> =
                    lists.iter().map(|list| self.item(list, index, is_anchored, at)).collect::<Flow<_>>()?;
                return Ok(self.list(&items));
            }
        };
        self.item(first, index, is_anchored, at)
    }
}

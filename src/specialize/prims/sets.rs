//! Short lists as sets: their items are compared in turn, where they lie. Long ones are left to the operation.

use super::Plain;
use crate::ir::Expr;
use crate::runtime::set::SEARCHED;
use crate::runtime::{Cond, Op, Val};
use crate::specialize::value::Value;
use crate::specialize::{Flow, Specializer};
use crate::typed::{Pure, Reg};
use crate::types::Kind;
use crate::types::kinds::*;

/// Whether equality among the items of `list` is plain, and holds between any two that equal a third.
fn has_plain_items(list: &Value<'_>) -> bool {
    let kinds = list.ty.item().kinds;
    list.kinds() == LIST
        && !kinds.is_empty()
        && kinds.within(NUMBER.or(TEXT).or(BOOL).or(NULL))
        && !NUMBER.within(kinds)
}

/// Whether its items are compared in turn, where it is enough to find any two that are equal.
fn is_searched(list: &Value<'_>) -> bool {
    has_plain_items(list) || (list.kinds() == LIST && list.storage.store.is_some() && list.ty.item.is_some())
}

impl<'a> Specializer<'a> {
    pub(super) fn position_in(
        &mut self,
        equal: &'static Op,
        list: &Value<'a>,
        value: &Value<'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        if !is_searched(list) {
            return Ok(None);
        }
        self.position_where(list, at, |this, item, _| this.is_equal(equal, value, item, at)).map(Some)
    }

    /// The position of the first item that passes `test`, or -1.
    pub(super) fn position_where(
        &mut self,
        list: &Value<'a>,
        at: Expr,
        test: impl Fn(&mut Self, Value<'a>, Reg) -> Flow<Reg>,
    ) -> Flow<Value<'a>> {
        self.accumulate(Val::int(-1), at, |this, found| {
            this.over_items(list, true, at, |this, item, index| {
                let passes = test(this, item, index)?;
                let nowhere = this.code.word(-1);
                let position = this.code.select(passes, index, nowhere);
                let position = this.code.scalar(Kind::Int, position);
                this.variables.assign(found, position);
                Ok(Some(passes))
            })
        })
    }

    pub(super) fn is_unique(
        &mut self,
        equal: &'static Op,
        list: &Value<'a>,
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        if !is_searched(list) {
            return Ok(None);
        }
        let is_short = self.is_short(list);
        let in_turn = |this: &mut Self| {
            let counts = [this.count_distinct(equal, list, None, at)?.bits, this.code.length(list)];
            let is_unique = this.code.op(Pure::Signed(Cond::Eq), &counts);
            Ok(this.code.scalar(Kind::Bool, is_unique))
        };
        self.either(at, is_short, in_turn, |this| this.rarely(plain)).map(Some)
    }

    pub(super) fn distinct(
        &mut self,
        equal: &'static Op,
        list: &Value<'a>,
        other: Option<&Value<'a>>,
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        if !has_plain_items(list) || !other.is_none_or(has_plain_items) {
            return Ok(None);
        }
        let mut is_short = self.is_short(list);
        if let Some(other) = other.filter(|other| other.constant().is_none()) {
            let is_other_short = self.is_short(other);
            is_short = self.code.and(is_short, is_other_short);
        }
        let by_operation = |this: &mut Self| {
            let made = this.rarely(plain)?;
            let len = this.code.length(&made);
            Ok(this.code.scalar(Kind::Int, len))
        };
        let len =
            self.either(at, is_short, |this| this.count_distinct(equal, list, other, at), by_operation)?;
        Ok(Some(Value { len: Some(len.bits), ..plain(self)? }))
    }

    fn is_short(&mut self, list: &Value<'a>) -> Reg {
        let len = self.code.length(list);
        self.code.op_imm(Pure::Unsigned(Cond::Le), len, SEARCHED as i64)
    }

    /// How many items of `list` equal none before them, and are in `other` if there is one.
    fn count_distinct(
        &mut self,
        equal: &'static Op,
        list: &Value<'a>,
        other: Option<&Value<'a>>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let list = &self.code.with_positions(list);
        let count = |this: &mut Self, count: usize| {
            this.over_items(list, false, at, |this, item, index| {
                let is_wanted = match other {
                    Some(other) => this.is_among(equal, &item, other, at)?.bits,
                    None => this.code.bit(true),
                };
                let is_first = |this: &mut Self| {
                    let start = this.code.word(0);
                    let earlier = Self::window(list.clone(), list, start, index, None);
                    let is_repeated = this.search_items(equal, &item, &earlier, at)?;
                    let is_first = this.code.not(is_repeated.bits);
                    Ok(this.code.scalar(Kind::Bool, is_first))
                };
                let counts =
                    this.either(at, is_wanted, is_first, |this| Ok(this.code.embed(Val::bool(false))))?;
                let terms = [this.variables.slots[count].bits, this.code.as_word(counts.bits)];
                let sum = this.code.op(Pure::Add, &terms);
                let sum = this.code.scalar(Kind::Int, sum);
                this.variables.assign(count, sum);
                Ok(None)
            })
        };
        self.accumulate(Val::int(0), at, count)
    }
}

//! Looks in a list, where it lies, for records that have the fields of an object and for texts that match a pattern.

use crate::ir::Expr;
use crate::runtime::{Among, Cond, IntOp, Map, Matcher, Op, Val};
use crate::specialize::value::{Arrangement, Known, Parts, Value};
use crate::specialize::{Flow, Specializer, Stop};
use crate::typed::{Pure, Reg};
use crate::types::Kind;
use crate::types::kinds::*;

/// Keys, each with the value that is wanted under it.
type Wanted<'a> = Vec<[Value<'a>; 2]>;

impl<'a> Specializer<'a> {
    /// `None` unless the keys of `object` are fixed.
    fn wanted_by(&mut self, object: &Value<'a>, at: Expr) -> Flow<Option<Wanted<'a>>> {
        let Some(keys) = self.fixed_keys(object) else { return Ok(None) };
        let pair =
            |name| Ok([self.keep(Val::text(name)).ok_or(Stop::Exited)?, self.under_name(object, name, at)?]);
        keys.into_iter().map(pair).collect::<Flow<_>>().map(Some)
    }

    fn has_wanted(&mut self, matcher: Matcher, item: &Value<'a>, wanted: &Wanted<'a>, at: Expr) -> Flow<Reg> {
        let is_map = self.code.is(item, MAP);
        self.on_behalf(|this| {
            this.all_hold(is_map, wanted, at, |this, [key, value]| {
                let map = this.code.narrow(item, MAP);
                let own = this.call(matcher.field, vec![map, key.clone()], at)?;
                this.is_equal(matcher.equal, &own, value.clone(), at)
            })
        })
    }

    /// See [`Prim::Fits`](crate::runtime::Prim::Fits).
    pub(super) fn fits(
        &mut self,
        matcher: Matcher,
        item: &Value<'a>,
        object: &Value<'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let Some(wanted) = self.wanted_by(object, at)? else { return Ok(None) };
        let fits = self.has_wanted(matcher, item, &wanted, at)?;
        Ok(Some(self.code.scalar(Kind::Bool, fits)))
    }

    /// See [`Prim::FirstFit`](crate::runtime::Prim::FirstFit).
    pub(super) fn first_fit(
        &mut self,
        matcher: Matcher,
        among: Among,
        [list, second, third]: [&Value<'a>; 3],
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let wanted = if among == Among::All {
            Some(vec![[second.clone(), third.clone()]])
        } else {
            self.wanted_by(third, at)?
        };
        let Some(wanted) = wanted else { return Ok(None) };
        let list = self.code.with_positions(list);
        let list =
            if among == Among::All { list } else { self.beside(&list, second.bits, among == Among::After) };
        let position = self
            .position_where(&list, at, |this, item, _| this.has_wanted(matcher, &item, &wanted, at))?
            .bits;
        let parts = [list, self.code.embed(Val::map(&Map::EMPTY))].into_iter().collect();
        let picked = self.with_picked(position, &parts, at, |_, picked| Ok(picked))?;
        Ok(Some(Value { known: Known::Picked(position, parts), ..picked }))
    }

    /// See [`Prim::FirstMatch`](crate::runtime::Prim::FirstMatch).
    pub(super) fn first_match(
        &mut self,
        [list, pattern, side, skipped]: [&Value<'a>; 4],
        looks_further: bool,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let side = side.constant().and_then(Val::as_text);
        let skipped = skipped.constant().and_then(Val::as_int);
        let (Some(side @ ("l" | "r")), Some(skipped @ 0..)) = (side, skipped) else { return Ok(None) };
        if list.ty.item().kinds != TEXT || pattern.constant().is_none() {
            return Ok(None);
        }
        let list = self.code.with_positions(list);
        let len = self.code.length(&list);
        let last_skipped =
            if side == "l" { self.code.word(skipped - 1) } else { self.code.op_imm(Pure::Sub, len, skipped) };
        let mut rest = self.beside(&list, last_skipped, side == "l");
        if !looks_further {
            let [zero, one, len] = [self.code.word(0), self.code.word(1), self.code.length(&rest)];
            let count = self.code.integer(IntOp::Min, len, one)?;
            rest = Self::window(rest.clone(), &rest, zero, count, Some(1));
        }
        let matches = |this: &mut Self, item, _| {
            let text = this.code.expect(&item, TEXT)?;
            this.matches(&text, pattern, at)
        };
        let position = self.position_where(&rest, at, matches)?.bits;
        let is_found = self.code.op_imm(Pure::Signed(Cond::Ge), position, 0);
        let found = |this: &mut Self| this.item(&rest, position, false, at);
        self.either(at, is_found, found, |this| Ok(this.code.embed(Val::text("")))).map(Some)
    }

    /// The items after a position or before it, the nearest first. They can only be read one by one.
    fn beside(&mut self, list: &Value<'a>, position: Reg, is_after: bool) -> Value<'a> {
        let len = self.code.length(list);
        let is_within = self.code.op(Pure::Signed(Cond::Lt), &[position, len]);
        let edge = self.code.op_imm(Pure::Add, position, is_after.into());
        let edge = self.code.select(is_within, edge, len);
        let edge = self.not_below_zero(edge);
        if is_after {
            let count = self.code.op(Pure::Sub, &[len, edge]);
            return Self::window(list.clone(), list, edge, count, None);
        }
        let start = self.code.word(0);
        let before = Self::window(list.clone(), list, start, edge, None);
        Value {
            known: Known::Arranged(Arrangement::Reversed, [before.clone()].into_iter().collect()),
            ..before
        }
    }

    /// What `then` makes of the value that [`Known::Picked`] describes.
    fn with_picked(
        &mut self,
        position: Reg,
        parts: &Parts<'a>,
        at: Expr,
        then: impl Fn(&mut Self, Value<'a>) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let found = |this: &mut Self| {
            let item = this.item(&parts[0], position, false, at)?;
            let map = this.code.expect(&item, MAP)?;
            then(this, map)
        };
        let is_found = self.code.op_imm(Pure::Signed(Cond::Ge), position, 0);
        self.either(at, is_found, found, |this| then(this, parts[1].clone()))
    }

    /// A call on a picked record is made for the record where it lies, and again for the lack of one.
    pub(in crate::specialize) fn call_on_picked(
        &mut self,
        op: &'static Op,
        args: &[Value<'a>],
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let picked = args.iter().enumerate().find_map(|(nth, arg)| match &arg.known {
            Known::Picked(position, parts) if self.code.is_small() => Some((nth, *position, parts)),
            _ => None,
        });
        let Some((nth, position, parts)) = picked else { return Ok(None) };
        let call = |this: &mut Self, picked| {
            let mut args = args.to_vec();
            args[nth] = picked;
            this.call(op, args, at)
        };
        self.with_picked(position, parts, at, call).map(Some)
    }
}

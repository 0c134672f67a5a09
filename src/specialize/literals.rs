//! Lists and maps whose parts are known: written out in the program, or constant. Their parts are used
//! where they are, so that most are never built, and a loop over a short one is unrolled.

use super::membership::TextPositions;
use super::value::{Known, Parts, Storage, Value};
use super::{Flow, Specializer};
use crate::error::Error;
use crate::ir::Expr;
use crate::runtime::{Cond, Val};
use crate::typed::{Helper, Pure, Reg};
use crate::types::kinds::*;
use crate::types::{Kinds, Type};

/// A loop is unrolled if it has few turns, those come to few nodes, and there is little code so far.
const MOST_TURNS: usize = 8;
const MOST_UNROLLED_NODES: usize = 400;
const LARGEST_UNROLLING: usize = 2_000;

impl<'a> Specializer<'a> {
    pub(super) fn list(&mut self, items: &[Value<'a>]) -> Value<'a> {
        let constants: Option<Vec<Val<'a>>> = items.iter().map(Value::constant).collect();
        if let Some(list) = constants.and_then(|items| self.constant_list(&items)) {
            return list;
        }
        let values = self.boxed_all(items);
        let [_, address] = self.code.call(Helper::List, values, &[], |call| call.removable = true);
        let (ty, len) = (Type::join_all(items.iter().map(|item| item.ty.clone())), items.len() as i64);
        let len = self.code.word(len);
        Value {
            known: Known::Items(items.iter().cloned().collect()),
            ..self.sized(Type::made_list(ty), address, len, Storage::Runtime)
        }
    }

    fn constant_list(&mut self, items: &[Val<'a>]) -> Option<Value<'a>> {
        self.keep(self.folder.arena.list(items).ok()?)
    }

    /// The items of a list, if they are known and few.
    fn few_items(&mut self, list: &Value<'a>) -> Option<Parts<'a>> {
        match &list.known {
            Known::Items(items) if items.len() <= MOST_TURNS => Some(items.clone()),
            Known::Constant(list) => {
                let is_small = |item: &Val<'_>| !item.is(LIST.or(MAP).or(TABLE)) && item.weight() < 32;
                let items =
                    list.as_list().filter(|items| items.len() <= MOST_TURNS && items.iter().all(is_small))?;
                items.iter().map(|&item| self.keep(item)).collect()
            }
            _ => None,
        }
    }

    /// The items of `list`, if the loop `scope` over it is better unrolled.
    pub(super) fn items_to_unroll(&mut self, list: &Value<'a>, scope: Expr) -> Option<Parts<'a>> {
        let items = (self.code.size() < LARGEST_UNROLLING).then(|| self.few_items(list))??;
        (items.len() * self.scopes.size(scope) <= MOST_UNROLLED_NODES).then_some(items)
    }

    /// As [`Specializer::over_items`], with the code of each turn in a row.
    pub(super) fn unrolled(
        &mut self,
        items: &[Value<'a>],
        scope: Expr,
        mut turn: impl FnMut(&mut Self, Value<'a>, Reg) -> Flow<Option<Reg>>,
    ) -> Flow<()> {
        // The body may tell the items apart, so only what goes wrong in every turn is a fault of the program.
        let (earlier, mut common) = (self.fault.take(), None);
        let result = self.joined(scope, |this, join| {
            for (position, item) in (0..).zip(items) {
                let index = this.code.word(position);
                let ends = turn(this, item.clone(), index);
                let fault = this.fault.take();
                let place = fault.as_ref().map(Error::span);
                common = if position == 0 {
                    fault
                } else {
                    common.take().filter(|first| Some(first.span()) == place)
                };
                if let Some(ends) = ends? {
                    this.leave_if(join, ends, |this| Ok(this.embed(Val::NULL)))?;
                }
            }
            Ok(this.embed(Val::NULL))
        });
        self.fault = earlier.or(common);
        result.map(drop)
    }

    /// `map`, noting that it was made from these keys and values.
    pub(super) fn with_fields(map: Value<'a>, keys: &Value<'a>, values: &Value<'a>) -> Value<'a> {
        match (keys.constant().and_then(Val::as_list), &values.known) {
            (Some(keys), Known::Items(values)) if keys.len() == values.len() => {
                Value { known: Known::Fields(keys, values.clone()), ..map }
            }
            _ => map,
        }
    }

    /// The value under a text `key` among constant entries with different keys, or else `otherwise`.
    /// `None`, with nothing emitted, if the entries are too large to keep.
    pub(super) fn look_up(
        &mut self,
        entries: impl Iterator<Item = (&'a str, Val<'a>)> + Clone,
        key: &Value<'a>,
        at: Expr,
        otherwise: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Option<Value<'a>>> {
        if !self.affords_table(entries.clone().map(|(key, _)| key.len())) {
            return Ok(None);
        }
        let (keys, values): (Vec<&str>, Vec<Val<'a>>) = entries.unzip();
        let Some(list) = self.constant_list(&values) else { return Ok(None) };
        let positions: TextPositions = keys.iter().map(|key| key.as_bytes().into()).zip(0..).collect();
        let position = self.text_position(key, positions, values.len());
        let is_found = self.code.with(Pure::Signed(Cond::Ne), position, values.len() as i64);
        self.either(at, is_found, |this| this.item(&list, position, false, at), otherwise).map(Some)
    }

    /// See [`Prim::Entry`](crate::runtime::Prim::Entry).
    pub(super) fn entry(
        &mut self,
        [table, key, default]: [&Value<'a>; 3],
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let Some(pairs) = table.constant().and_then(Val::as_table) else { return Ok(None) };
        let fits = |[own, value]: &[Val<'a>; 2]| own.is(TEXT) && Kinds::of(value.kind()) == default.kinds();
        if key.kinds() != TEXT || !self.affords_table(pairs.iter().map(|_| 0)) || !pairs.iter().all(fits) {
            return Ok(None);
        }
        let entries = pairs.iter().filter_map(|&[own, value]| Some((own.as_text()?, value)));
        self.look_up(entries, key, at, |_| Ok(default.clone()))
    }
}

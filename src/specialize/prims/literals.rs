//! Lists and maps whose parts are known: written out in the program, or constant. Their parts are used
//! where they are, so that most are never built, and a loop over a short one is unrolled.

use std::sync::Arc;

use jibline_abi::RawValue;

use super::membership::TextSearch;
use crate::error::Error;
use crate::helpers;
use crate::ir::Expr;
use crate::runtime::{Cond, Val};
use crate::specialize::value::{Arrangement, Known, Parts, Storage, Value};
use crate::specialize::walk::Turn;
use crate::specialize::{Flow, Specializer};
use crate::typed::{Pure, Reg};
use crate::types::kinds::*;
use crate::types::{Kinds, Type};

/// A loop is unrolled if it has few turns, those come to few nodes, and there is little code so far.
const MOST_TURNS: usize = 8;
const MOST_UNROLLED_NODES: usize = 400;
const LARGEST_UNROLLING: usize = 2_000;

/// The entries of a constant whose keys are texts.
pub(in crate::specialize) struct Lookup {
    keys: TextSearch,
    /// A list that the code keeps.
    values: RawValue,
    count: usize,
    kinds: Kinds,
}

impl<'a> Specializer<'a> {
    pub(in crate::specialize) fn list(&mut self, items: &[Value<'a>]) -> Value<'a> {
        let constants: Option<Vec<Val<'a>>> = items.iter().map(Value::constant).collect();
        if let Some(list) = constants.and_then(|items| self.constant_list(&items)) {
            return list;
        }
        let values = self.code.boxed_all(items);
        let [_, address] = self.code.call(&helpers::LIST, values, &[], |call| call.removable = true);
        let (ty, len) = (Type::join_all(items.iter().map(|item| item.ty.clone())), items.len() as i64);
        let len = self.code.word(len);
        Value {
            known: Known::Items(items.iter().cloned().collect()),
            ..self.code.sized(Type::made_list(ty), address, len, Storage::ARENA)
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

    /// As [`Specializer::over_items`], with the code of each turn in a row. False, with nothing emitted, if a loop
    /// is better.
    pub(in crate::specialize) fn unrolled(
        &mut self,
        list: &Value<'a>,
        scope: Expr,
        turn: Turn<'_, 'a>,
    ) -> Flow<bool> {
        if self.code.size() >= LARGEST_UNROLLING {
            return Ok(false);
        }
        let items = self.few_items(list);
        let turns = match (&items, &list.known) {
            (Some(items), _) => items.len(),
            (_, &Known::Arranged(Arrangement::Window { most: Some(most @ ..=MOST_TURNS), .. }, _)) => most,
            _ => return Ok(false),
        };
        if turns * self.scopes.size(scope) > MOST_UNROLLED_NODES {
            return Ok(false);
        }
        // The body may tell the items apart, so only what goes wrong in every turn is a fault of the program.
        let (earlier, mut common) = (self.findings.fault.take(), None);
        let result = self.joined(scope, |this, join| {
            for position in 0..turns {
                let index = this.code.word(position as i64);
                let item = match &items {
                    Some(items) => items[position].clone(),
                    None => {
                        let len = this.code.length(list);
                        let is_past = this.code.op(Pure::Unsigned(Cond::Ge), &[index, len]);
                        this.leave_if(join, is_past, |this| Ok(this.code.embed(Val::NULL)))?;
                        this.item(list, index, false, scope)?
                    }
                };
                let ends = turn(this, item, index);
                let fault = this.findings.fault.take();
                let place = fault.as_ref().map(Error::span);
                common = if position == 0 {
                    fault
                } else {
                    common.take().filter(|first| Some(first.span()) == place)
                };
                if let Some(ends) = ends? {
                    this.leave_if(join, ends, |this| Ok(this.code.embed(Val::NULL)))?;
                }
            }
            Ok(this.code.embed(Val::NULL))
        });
        self.findings.fault = earlier.or(common);
        result.map(|_| true)
    }

    /// `map`, noting that it was made from these keys and values.
    pub(in crate::specialize) fn with_fields(
        map: Value<'a>,
        keys: &Value<'a>,
        values: &Value<'a>,
    ) -> Value<'a> {
        match (keys.constant().and_then(Val::as_list), &values.known) {
            (Some(keys), Known::Items(values)) if keys.len() == values.len() => {
                Value { known: Known::Fields(keys, values.clone()), ..map }
            }
            _ => map,
        }
    }

    /// `map`, noting that it was made from a list of keys that are each followed by a value.
    pub(super) fn with_pairs(&self, map: Value<'a>, pairs: &Value<'a>) -> Value<'a> {
        let Known::Items(pairs) = &pairs.known else { return map };
        let keys: Option<Vec<Val<'a>>> =
            pairs.iter().step_by(2).map(|key| key.constant().filter(|key| key.is(TEXT))).collect();
        match keys.and_then(|keys| self.folder.arena.copy(&keys).ok()) {
            Some(keys) => Value {
                known: Known::Fields(keys, pairs.iter().skip(1).step_by(2).cloned().collect()),
                ..map
            },
            None => map,
        }
    }

    /// A bit that says whether a constant has a text `key`, and the position of its value.
    pub(super) fn find_key(&mut self, lookup: &Lookup, key: &Value<'a>) -> (Reg, Reg) {
        let position = self.text_position(key, &lookup.keys, lookup.count);
        (self.code.op_imm(Pure::Signed(Cond::Ne), position, lookup.count as i64), position)
    }

    /// As [`Specializer::lookup_in`], for a map that has no note.
    pub(super) fn lookup_in_map(&mut self, constant: Val<'a>) -> Arc<Option<Lookup>> {
        let map = constant.as_map().filter(|map| map.is_plain());
        self.lookup_in(constant, || {
            Some(map?.entries().iter().map(|entry| (entry.key, entry.value)).collect())
        })
    }

    /// The value under a text `key` in a constant, or else `otherwise`.
    pub(in crate::specialize) fn look_up(
        &mut self,
        lookup: &Lookup,
        key: &Value<'a>,
        at: Expr,
        otherwise: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let (is_found, position) = self.find_key(lookup, key);
        let (address, len) =
            (self.code.function.new_address(lookup.values.bits), self.code.word(lookup.count as i64));
        let values = self.code.sized(Type::list(lookup.kinds.into()), address, len, Storage::ARENA);
        self.either(at, is_found, |this| this.item(&values, position, false, at), otherwise)
    }

    /// `None` if `constant` has no `entries` under texts, or they are too large to keep.
    pub(in crate::specialize) fn lookup_in(
        &mut self,
        constant: Val<'a>,
        entries: impl FnOnce() -> Option<Vec<(&'a str, Val<'a>)>>,
    ) -> Arc<Option<Lookup>> {
        self.tables.once(constant, |tables| {
            let (keys, values): (Vec<&str>, Vec<Val<'a>>) = entries()?.into_iter().unzip();
            let kinds = values.iter().map(|value| value.kind()).collect::<Kinds>();
            let positions = keys.iter().map(|key| key.as_bytes().into()).zip(0..).collect();
            let values = tables.keep_value(Val::list(&values))?;
            Some(Lookup { keys: TextSearch::new(tables, positions), values, count: keys.len(), kinds })
        })
    }

    /// See [`Prim::Entry`](crate::runtime::Prim::Entry).
    pub(in crate::specialize) fn entry(
        &mut self,
        [table, key, default]: [&Value<'a>; 3],
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let Some(table) = table.constant().filter(|_| key.kinds() == TEXT) else { return Ok(None) };
        let entries =
            || table.as_table()?.iter().map(|&[key, value]| Some((key.as_text()?, value))).collect();
        match &*self.lookup_in(table, entries) {
            Some(lookup) if lookup.kinds.single().is_some() && lookup.kinds == default.kinds() => {
                self.look_up(lookup, key, at, |_| Ok(default.clone())).map(Some)
            }
            _ => Ok(None),
        }
    }
}

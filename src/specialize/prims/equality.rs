//! Equality of lists and of maps, and the order of lists, a pair of parts at a time and where they lie. Each level
//! of the comparison uses up a level of a type or of a constant, so it ends; what is left unknown goes to the operation.

use crate::ir::Expr;
use crate::limits::with_stack;
use crate::runtime::{Cond, IntOp, Missing, Op, Val};
use crate::specialize::value::{Known, Storage, Value};
use crate::specialize::{Flow, Key, Specializer, Stop};
use crate::typed::{Pure, Reg};
use crate::types::Kind;
use crate::types::kinds::*;

/// A map with more keys is not compared field by field.
const MOST_FIELDS: usize = 32;

/// An operation that says whether two values are equal, or whether they are not.
#[derive(Clone, Copy)]
struct Test {
    op: &'static Op,
    when_equal: bool,
    at: Expr,
}

/// Whether calling the operation would take a copy.
fn is_unmade(value: &Value<'_>) -> bool {
    value.storage != Storage::ARENA
        || matches!(value.known, Known::Arranged(..) | Known::Held(..) | Known::Fields(..) | Known::Items(_))
}

fn has_known_items(left: &Value<'_>, right: &Value<'_>) -> bool {
    left.ty.item.is_some() || right.ty.item.is_some()
}

impl<'a> Specializer<'a> {
    /// See [`Prim::SameParts`](crate::runtime::Prim::SameParts).
    pub(super) fn same_parts(
        &mut self,
        op: &'static Op,
        cond: Cond,
        [left, right]: [&Value<'a>; 2],
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let test = Test { op, when_equal: cond == Cond::Eq, at };
        let is_worth_it = self.is_worth_comparing(left, right);
        let are_same = self.on_behalf(|this| match left.kinds().or(right.kinds()) {
            LIST => this.same_items(test, left, right, is_worth_it),
            MAP if is_worth_it => this.same_fields(test, left, right),
            _ => Ok(None),
        })?;
        Ok(are_same.map(|same| {
            let holds = if test.when_equal { same } else { self.code.not(same) };
            self.code.scalar(Kind::Bool, holds)
        }))
    }

    /// See [`Prim::InOrder`](crate::runtime::Prim::InOrder).
    pub(super) fn in_order(
        &mut self,
        [op, equal]: [&'static Op; 2],
        cond: Cond,
        [left, right]: [&Value<'a>; 2],
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        if !(has_known_items(left, right) && self.is_worth_comparing(left, right)) {
            return Ok(None);
        }
        let [left, right] = [left, right].map(|list| self.code.with_positions(list));
        let lengths = [self.code.length(&left), self.code.length(&right)];
        let (start, shorter) = (self.code.word(0), self.code.integer(IntOp::Min, lengths[0], lengths[1])?);
        let pairs = Self::window(left.clone(), &left, start, shorter, None);
        let by_items = |this: &mut Self| {
            let position = this.position_where(&pairs, at, |this, item, index| {
                let other = this.item(&right, index, false, at)?;
                this.are_same(Test { op: equal, when_equal: true, at }, item, &other)
                    .map(|same| this.code.not(same))
            })?;
            let by_pair = |this: &mut Self| {
                let pair = vec![
                    this.item(&left, position.bits, false, at)?,
                    this.item(&right, position.bits, false, at)?,
                ];
                with_stack(|| this.call(op, pair, at))
            };
            let by_length = |this: &mut Self| {
                let holds = this.code.op(Pure::Signed(cond), &lengths);
                Ok(this.code.scalar(Kind::Bool, holds))
            };
            let differ = this.code.op_imm(Pure::Signed(Cond::Ge), position.bits, 0);
            this.either(at, differ, by_pair, by_length)
        };
        self.on_behalf(by_items).map(Some)
    }

    fn is_worth_comparing(&self, left: &Value<'a>, right: &Value<'a>) -> bool {
        (is_unmade(left) || is_unmade(right)) && self.code.is_small()
    }

    /// False if `right` is absent.
    fn are_same(&mut self, test: Test, left: Value<'a>, right: &Value<'a>) -> Flow<Reg> {
        let compare = |this: &mut Self| {
            let args = [&left, right].map(|value| this.code.narrow(value, ANY));
            let verdict = with_stack(|| this.call(test.op, args.into(), test.at))?;
            let are_same = this.code.is_bool(&verdict, test.when_equal);
            Ok(this.code.scalar(Kind::Bool, are_same))
        };
        let is_present = self.code.is(right, ANY);
        Ok(self.either(test.at, is_present, compare, |this| Ok(this.code.embed(Val::bool(false))))?.bits)
    }

    /// Whether `counts` are equal and each item of `list` then passes `test`, which is given its index too.
    fn all_agree(
        &mut self,
        counts: [Reg; 2],
        list: &Value<'a>,
        at: Expr,
        test: impl Fn(&mut Self, Value<'a>, Reg) -> Flow<Reg>,
    ) -> Flow<Option<Reg>> {
        let in_turn = |this: &mut Self, verdict: usize| {
            this.over_items(list, true, at, |this, item, index| {
                let passes = test(this, item, index)?;
                let so_far = this.code.scalar(Kind::Bool, passes);
                this.variables.assign(verdict, so_far);
                Ok(Some(this.code.not(passes)))
            })
        };
        let are_as_many = self.code.op(Pure::Signed(Cond::Eq), &counts);
        let all_pass = |this: &mut Self| this.accumulate(Val::bool(true), at, in_turn);
        Ok(Some(self.either(at, are_as_many, all_pass, |this| Ok(this.code.embed(Val::bool(false))))?.bits))
    }

    fn same_items(
        &mut self,
        test: Test,
        left: &Value<'a>,
        right: &Value<'a>,
        is_worth_it: bool,
    ) -> Flow<Option<Reg>> {
        let is_empty = |list: &Value<'a>| list.constant().and_then(Val::as_list).is_some_and(<[_]>::is_empty);
        let has_no_pairs = is_empty(left) || is_empty(right);
        let are_plain = [INT, FLOAT, TEXT, BOOL].contains(&left.ty.item().kinds.or(right.ty.item().kinds));
        if !(has_no_pairs || are_plain || is_worth_it && has_known_items(left, right)) {
            return Ok(None);
        }
        let lengths = [self.code.length(left), self.code.length(right)];
        if has_no_pairs {
            return Ok(Some(self.code.op(Pure::Signed(Cond::Eq), &lengths)));
        }
        // A loop over what is written out is unrolled.
        let is_written = matches!(right.known, Known::Constant(_) | Known::Items(_));
        let (left, right) = if is_written { (right, left) } else { (left, right) };
        let right = &self.code.with_positions(right);
        self.all_agree(lengths, left, test.at, |this, item, index| {
            let other = this.item(right, index, false, test.at)?;
            this.are_same(test, item, &other)
        })
    }

    fn same_fields(&mut self, test: Test, left: &Value<'a>, right: &Value<'a>) -> Flow<Option<Reg>> {
        let at = test.at;
        for (known, other) in [(left, right), (right, left)] {
            // Any other map in the arena may have a note.
            let other_keys = self.fixed_keys(other);
            let Some(keys) =
                self.fixed_keys(known).filter(|_| other_keys.is_some() || other.storage != Storage::ARENA)
            else {
                continue;
            };
            let count = match other_keys {
                Some(keys) => self.code.word(keys.len() as i64),
                None => self.count_fields(other),
            };
            let are_as_many = self.code.equals(count, keys.len() as i64);
            let are_same = self.all_hold(are_as_many, keys, at, |this, name| {
                let (own, other) = (this.under_name(known, name, at)?, this.under_name(other, name, at)?);
                this.are_same(test, own, &other)
            });
            return are_same.map(Some);
        }
        let is_keyed = |map: &Value<'a>| map.storage.store.is_some_and(|store| store.keyed().is_some());
        if !(is_keyed(left) && is_keyed(right) && left.ty.fields.is_some()) {
            return Ok(None);
        }
        let Some(keys) = self.keys(left) else { return Ok(None) };
        let counts = [self.count_fields(left), self.count_fields(right)];
        self.all_agree(counts, &keys, at, |this, key, _| {
            // The input has no undefined value, so that one equals none of its own.
            let [own, other] =
                [left, right].map(|map| this.under_key(map, &key, Missing::Undefined, &Self::fail, at));
            let (own, other) = (own?.ok_or(Stop::Exited)?, other?.ok_or(Stop::Exited)?);
            let is_found = this.code.is(&other, ANY.without(UNDEFINED));
            this.all_hold(is_found, [()], at, |this, ()| {
                let other = this.code.narrow(&other, ANY.without(UNDEFINED));
                this.are_same(test, own.clone(), &other)
            })
        })
    }

    /// Whether `first` holds, and then `test` for each of `cases`. It stops at one for which that does not.
    pub(super) fn all_hold<T>(
        &mut self,
        first: Reg,
        cases: impl IntoIterator<Item = T>,
        at: Expr,
        test: impl Fn(&mut Self, T) -> Flow<Reg>,
    ) -> Flow<Reg> {
        let verdict = self.joined(at, |this, join| {
            let mut holds = first;
            for case in cases {
                let fails = this.code.not(holds);
                this.leave_if(join, fails, |this| Ok(this.code.embed(Val::bool(false))))?;
                holds = test(this, case)?;
            }
            Ok(this.code.scalar(Kind::Bool, holds))
        });
        Ok(verdict?.bits)
    }

    /// All the keys of a map without a note, if they are few and are the same whenever the code runs.
    pub(super) fn fixed_keys(&mut self, map: &Value<'a>) -> Option<Vec<&'a str>> {
        let mut keys: Vec<&'a str> = match (&map.known, map.storage.store) {
            (Known::Constant(map), _) => {
                map.as_map().filter(|map| map.is_plain())?.keys().take(MOST_FIELDS + 1).collect()
            }
            (Known::Fields(keys, _), _) => keys.iter().map(|key| key.as_text()).collect::<Option<_>>()?,
            (_, Some(store)) if store.keyed().is_none() => {
                let fields = map.ty.closed_fields().filter(|fields| fields.len() <= MOST_FIELDS)?;
                let count = store.count(&mut self.code, map);
                self.code.constant(count).filter(|&count| count == fields.len() as u64)?;
                fields.keys().map(|name| Some(&*self.folder.arena.str(name).ok()?)).collect::<Option<_>>()?
            }
            _ => return None,
        };
        let is_few = keys.len() <= MOST_FIELDS;
        keys.sort_unstable();
        keys.dedup();
        is_few.then_some(keys)
    }

    /// The field of a map that is in a store or has fixed keys. Absent if there is none.
    pub(super) fn under_name(&mut self, map: &Value<'a>, name: &'a str, at: Expr) -> Flow<Value<'a>> {
        let found = match (&map.known, map.storage.store) {
            (Known::Constant(map), _) => match map.as_map().and_then(|map| map.get(name)) {
                Some(value) => Some(self.keep(value).ok_or(Stop::Exited)?),
                None => None,
            },
            (Known::Fields(keys, values), _) => keys
                .iter()
                .rposition(|key| key.as_text() == Some(name))
                .map(|position| values[position].clone()),
            (_, store) => {
                let address = self.keep(Val::text(name)).ok_or(Stop::Exited)?.bits;
                let key = Key { name, address, ty: map.ty.field(name), path: self.path_under(map, name) };
                Some(store.ok_or(Stop::Exited)?.field(self, map, key, at)?)
            }
        };
        Ok(found.unwrap_or_else(|| self.code.embed(Val::ABSENT)))
    }
}

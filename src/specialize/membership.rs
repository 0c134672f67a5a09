//! `value in list`: comparisons for a short constant list, a bit or hash set for a long one, two
//! bounds for a range, and a loop over the input's own list.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};

use super::prims::Plain;
use super::text::LONGEST_INLINE;
use super::value::{Known, Storage, Value};
use super::{Flow, Specializer};
use crate::ir::Expr;
use crate::runtime::{Cond, Op, Prim, Val};
use crate::typed::{Helper, Pure, Reg, Width};
use crate::types::{Kind, Kinds};

pub(crate) type TextPositions = HashMap<Box<[u8]>, u32>;

/// Up to this many items are compared in turn. Twice as many are, where the other way is a hash.
const LONGEST_COMPARED: usize = 4;
/// Ints that lie this close together are looked up in a table of bytes.
const WIDEST_TABLE: u64 = 4096;

impl<'a> Specializer<'a> {
    pub(super) fn membership(
        &mut self,
        equal: &'static Op,
        value: &Value<'a>,
        list: &Value<'a>,
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        // The one kind of the items, if equality on it is plain and the value may have it.
        let kind = list.ty.item().kinds.single().filter(|&kind| {
            let is_plain = matches!(
                equal.form_for(&[kind, kind]).and_then(|form| form.prim),
                Some(Prim::Compare(Cond::Eq))
            );
            is_plain && value.kinds().has(kind)
        });
        let Some(kind) = kind else {
            let is_in_place = (list.storage != Storage::Runtime || matches!(list.known, Known::Items(_)))
                && equal.forms.iter().any(|form| form.may_take(&[value.kinds(), list.ty.item().kinds]));
            return is_in_place.then(|| self.search_items(equal, value, list, at)).transpose();
        };
        let same_kind = |this: &mut Self| {
            let value = this.narrow(value, Kinds::of(kind));
            let found = match (&list.known, list.constant().and_then(Val::as_list), kind) {
                (&Known::Range(start), ..) => {
                    let args = [this.code.op(Pure::Sub, &[value.bits, start]), this.length(list)];
                    this.code.op(Pure::Unsigned(Cond::Lt), &args)
                }
                (_, Some(items), _) if items.len() <= LONGEST_COMPARED => {
                    this.compare_each(equal, &value, items, at)?
                }
                (_, Some(items), _)
                    if !this.affords_table(items.iter().map(|item| item.as_text().map_or(0, str::len))) =>
                {
                    return this.search_items(equal, &value, list, at);
                }
                (_, Some(items), Kind::Int) => {
                    this.in_ints(value.bits, items.iter().filter_map(|item| item.as_int()).collect())
                }
                (_, Some(items), Kind::Text) => {
                    let texts = items.iter().filter_map(|item| Some((item.as_text()?.as_bytes().into(), 1)));
                    let found = this.text_position(&value, texts.collect(), 0);
                    this.code.with(Pure::Signed(Cond::Ne), found, 0)
                }
                _ => return this.search_items(equal, &value, list, at),
            };
            Ok(this.scalar(Kind::Bool, found))
        };
        let is_same_kind = self.is(value, Kinds::of(kind));
        self.either(at, is_same_kind, same_kind, plain).map(Some)
    }

    /// The position that `positions` gives a text, or `otherwise`.
    pub(super) fn text_position(
        &mut self,
        text: &Value<'a>,
        positions: TextPositions,
        otherwise: usize,
    ) -> Reg {
        if positions.len() <= 2 * LONGEST_COMPARED && positions.keys().all(|key| key.len() <= LONGEST_INLINE)
        {
            let mut entries: Vec<(Box<[u8]>, u32)> = positions.into_iter().collect();
            entries.sort_unstable();
            return entries.iter().fold(self.code.word(otherwise as i64), |rest, (key, position)| {
                let (is_key, position) = (self.is_exactly(text, key), self.code.word((*position).into()));
                self.code.select(is_key, position, rest)
            });
        }
        let args = [self.keep_table(positions), self.code.word(otherwise as i64)];
        self.scan(Helper::TextPosition, text, &args)
    }

    fn is_equal(&mut self, equal: &'static Op, value: &Value<'a>, item: Value<'a>, at: Expr) -> Flow<Reg> {
        let verdict = self.call(equal, vec![value.clone(), item], at)?;
        Ok(self.is_bool(&verdict, true))
    }

    fn compare_each(
        &mut self,
        equal: &'static Op,
        value: &Value<'a>,
        items: &[Val<'a>],
        at: Expr,
    ) -> Flow<Reg> {
        let mut found = self.code.bit(false);
        for &item in items {
            let item = self.keep(item).ok_or(super::Stop::TooLarge)?;
            let is_equal = self.is_equal(equal, value, item, at)?;
            found = self.code.or(found, is_equal);
        }
        Ok(found)
    }

    fn search_items(
        &mut self,
        equal: &'static Op,
        value: &Value<'a>,
        list: &Value<'a>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        self.accumulate(Val::bool(false), at, |this, found| {
            this.over_items(list, true, at, |this, item, _| {
                let is_equal = this.is_equal(equal, value, item, at)?;
                let verdict = this.scalar(Kind::Bool, is_equal);
                this.assign(found, verdict);
                Ok(Some(is_equal))
            })
        })
    }

    fn in_ints(&mut self, value: Reg, ints: HashSet<i64>) -> Reg {
        let (least, most) =
            ints.iter().fold((i64::MAX, i64::MIN), |(least, most), &int| (least.min(int), most.max(int)));
        let reach = most.abs_diff(least);
        if reach >= WIDEST_TABLE && reach != ints.len() as u64 - 1 {
            if ints.len() <= 2 * LONGEST_COMPARED {
                return BTreeSet::from_iter(ints).into_iter().fold(self.code.bit(false), |found, int| {
                    let is_equal = self.code.equals(value, int);
                    self.code.or(found, is_equal)
                });
            }
            let set = self.keep_table(ints);
            let found = self.code.leaf(Helper::InIntSet, &[value, set]);
            return self.code.with(Pure::Signed(Cond::Ne), found, 0);
        }
        let offset = self.code.with(Pure::Sub, value, least);
        let is_within = self.code.with(Pure::Unsigned(Cond::Le), offset, reach as i64);
        if reach == ints.len() as u64 - 1 {
            return is_within;
        }
        // One entry more, which is false, stands for everything outside.
        let table: Vec<bool> = (0..=reach + 1)
            .map(|offset| offset <= reach && ints.contains(&least.wrapping_add_unsigned(offset)))
            .collect();
        let (table, outside) = (self.keep_items(table), self.code.word(reach as i64 + 1));
        let offset = self.code.select(is_within, offset, outside);
        self.code.item(Width::Bit, table, offset)
    }
}

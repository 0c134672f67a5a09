//! `value in list`: comparisons for a short constant list, a bit or hash set for a long one, two
//! bounds for a range, a set's own lookup, and a loop over the input's own list.

use hashbrown::HashSet;

use super::Plain;
use crate::helpers::{self, TextPositions};
use crate::ir::Expr;
use crate::runtime::{Cond, Op, Prim, Val};
use crate::specialize::code::LONGEST_INLINE;
use crate::specialize::tables::Tables;
use crate::specialize::value::{Known, Storage, Value};
use crate::specialize::{Flow, Specializer, Stop, Store};
use crate::typed::{Buffer, Pure, Reg, Width};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// Up to this many items are compared in turn.
const MOST_COMPARED: usize = 8;
/// In a loop, a longer list than this is better hashed.
const LONGEST_SCANNED: i64 = 256;
/// Ints are looked up in a table of bytes if it has at most this many for each of them.
const WIDEST_SPREAD: u64 = 64;

/// How a text is found among constant ones.
pub(in crate::specialize) enum TextSearch {
    InTurn(Vec<(Box<[u8]>, u32)>),
    /// The address of a [`TextPositions`].
    Hashed(u64),
}

impl TextSearch {
    pub fn new(tables: &mut Tables, positions: TextPositions) -> TextSearch {
        if positions.len() > MOST_COMPARED || positions.keys().any(|key| key.len() > LONGEST_INLINE) {
            return TextSearch::Hashed(tables.keep_table(positions).expose_provenance() as u64);
        }
        let mut entries: Vec<(Box<[u8]>, u32)> = positions.into_iter().collect();
        entries.sort_unstable();
        TextSearch::InTurn(entries)
    }
}

/// How an int is found among constant ones. `reach` is how far the greatest lies above the `least`.
enum IntSearch {
    InTurn,
    Run {
        least: i64,
        reach: u64,
    },
    Table {
        least: i64,
        reach: u64,
        table: Buffer,
    },
    /// The address of a `HashSet<i64>`.
    Hashed(u64),
}

impl IntSearch {
    fn new(tables: &mut Tables, items: &[Val<'_>]) -> IntSearch {
        let ints: HashSet<i64> = items.iter().filter_map(|item| item.as_int()).collect();
        let (Some(&least), Some(&most)) = (ints.iter().min(), ints.iter().max()) else {
            return IntSearch::InTurn;
        };
        let (reach, count) = (most.abs_diff(least), ints.len() as u64);
        if items.len() <= MOST_COMPARED / 2 {
            IntSearch::InTurn
        } else if reach == count - 1 {
            IntSearch::Run { least, reach }
        } else if reach < WIDEST_SPREAD * count {
            // One entry more, which is false, stands for everything outside.
            let has = |offset: u64| offset <= reach && ints.contains(&least.wrapping_add_unsigned(offset));
            IntSearch::Table { least, reach, table: tables.keep_items((0..=reach + 1).map(has).collect()) }
        } else if items.len() <= MOST_COMPARED {
            IntSearch::InTurn
        } else {
            IntSearch::Hashed(tables.keep_table(ints).expose_provenance() as u64)
        }
    }
}

impl<'a> Specializer<'a> {
    /// `keeps_index` if `plain` hashes a long list that it is asked about again.
    pub(super) fn membership(
        &mut self,
        equal: &'static Op,
        [value, list]: [&Value<'a>; 2],
        keeps_index: bool,
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let stays = match list.known {
            Known::Path(_) => list.storage.store.is_none_or(Store::has_positions),
            Known::Nothing => list.storage == Storage::ARENA,
            _ => false,
        };
        if !(keeps_index && stays && self.may_repeat() && value.storage == Storage::ARENA) {
            return self.scan_for(equal, value, list, plain, at);
        }
        let len = self.code.length(list);
        let is_short = self.code.op_imm(Pure::Unsigned(Cond::Le), len, LONGEST_SCANNED);
        let in_turn =
            |this: &mut Self| this.scan_for(equal, value, list, plain, at)?.map_or_else(|| plain(this), Ok);
        self.either(at, is_short, in_turn, |this| this.rarely(plain)).map(Some)
    }

    /// For a `value` and items of which `equal` takes any pair.
    pub(super) fn is_among(
        &mut self,
        equal: &'static Op,
        value: &Value<'a>,
        list: &Value<'a>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let in_turn = |this: &mut Self| this.search_items(equal, value, list, at);
        self.scan_for(equal, value, list, &in_turn, at)?.map_or_else(|| in_turn(self), Ok)
    }

    fn scan_for(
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
            let is_in_place = (list.storage != Storage::ARENA
                || matches!(
                    list.known,
                    Known::Items(_) | Known::Arranged(..) | Known::Held(..) | Known::Characters(_)
                ))
                && equal.forms.iter().any(|form| form.may_take(&[value.kinds(), list.ty.item().kinds]));
            return is_in_place.then(|| self.search_items(equal, value, list, at)).transpose();
        };
        let same_kind = |this: &mut Self| {
            let value = this.code.narrow(value, Kinds::of(kind));
            let found = match list.known {
                Known::Range(start) => {
                    let args = [this.code.op(Pure::Sub, &[value.bits, start]), this.code.length(list)];
                    this.code.op(Pure::Unsigned(Cond::Lt), &args)
                }
                Known::Pieces(cutting, ref whole) => {
                    let more = [cutting.cuts, value.bits, this.code.length(&value)];
                    let found = this.scan(&helpers::HAS_PIECE, &whole[0], &more);
                    this.code.equals(found, 1)
                }
                Known::Constant(constant)
                    if let Some(found) = this.in_constant(equal, &value, constant, at)? =>
                {
                    found
                }
                _ if let Some(found) = this.in_set(equal, &value, list) => found,
                _ => return this.search_items(equal, &value, list, at),
            };
            Ok(this.code.scalar(Kind::Bool, found))
        };
        let is_same_kind = self.code.is(value, Kinds::of(kind));
        self.either(at, is_same_kind, same_kind, plain).map(Some)
    }

    /// Whether `value` is in a set of its own kind. `None` if `list` has no lookup.
    fn in_set(&mut self, equal: &'static Op, value: &Value<'a>, list: &Value<'a>) -> Option<Reg> {
        let passes_wide =
            equal.form_for(&[Kind::Int, Kind::Uint]).is_some_and(|form| form.returns.kinds() == BOOL);
        let found = list.storage.store?.contains(self, list, value, passes_wide)?;
        self.pay_for_key(value);
        Some(found)
    }

    /// Whether `value` is in a constant list of its own kind. `None` if that takes a loop.
    fn in_constant(
        &mut self,
        equal: &'static Op,
        value: &Value<'a>,
        list: Val<'a>,
        at: Expr,
    ) -> Flow<Option<Reg>> {
        let items = list.as_list().unwrap_or_default();
        let is_short = |item: &Val<'_>| item.as_text().is_none_or(|text| text.len() <= LONGEST_INLINE);
        let is_listed = |name: &str| items.iter().any(|item| item.as_text() == Some(name));
        let found = match value.kinds() {
            TEXT if let Some(found) = self.code.is_variant(value, is_listed) => Some(found),
            INT => {
                let search = self.tables.once(list, |tables| IntSearch::new(tables, items));
                self.in_ints(value.bits, &search)
            }
            TEXT if items.len() > MOST_COMPARED || !items.iter().all(is_short) => {
                let texts = items.iter().filter_map(|item| Some((item.as_text()?.as_bytes().into(), 1)));
                let search = self.tables.once(list, |tables| TextSearch::new(tables, texts.collect()));
                let found = self.text_position(value, &search, 0);
                Some(self.code.op_imm(Pure::Signed(Cond::Ne), found, 0))
            }
            _ => None,
        };
        match found {
            None if items.len() <= MOST_COMPARED => self.compare_each(equal, value, items, at).map(Some),
            found => Ok(found),
        }
    }

    /// The position that `search` gives a text, or `otherwise`.
    pub(in crate::specialize) fn text_position(
        &mut self,
        text: &Value<'a>,
        search: &TextSearch,
        otherwise: usize,
    ) -> Reg {
        let otherwise = self.code.word(otherwise as i64);
        match search {
            TextSearch::InTurn(entries) => entries.iter().fold(otherwise, |rest, (key, position)| {
                let (is_key, position) =
                    (self.code.is_exactly(text, key), self.code.word((*position).into()));
                self.code.select(is_key, position, rest)
            }),
            TextSearch::Hashed(positions) => {
                let args = [self.code.function.new_address(*positions), otherwise];
                self.scan(&helpers::TEXT_POSITION, text, &args)
            }
        }
    }

    pub(in crate::specialize) fn is_equal(
        &mut self,
        equal: &'static Op,
        value: &Value<'a>,
        item: Value<'a>,
        at: Expr,
    ) -> Flow<Reg> {
        let verdict = self.call(equal, vec![value.clone(), item], at)?;
        Ok(self.code.is_bool(&verdict, true))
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
            let item = self.keep(item).ok_or(Stop::TooLarge)?;
            let is_equal = self.is_equal(equal, value, item, at)?;
            found = self.code.or(found, is_equal);
        }
        Ok(found)
    }

    pub(super) fn search_items(
        &mut self,
        equal: &'static Op,
        value: &Value<'a>,
        list: &Value<'a>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        self.accumulate(Val::bool(false), at, |this, found| {
            this.over_items(list, true, at, |this, item, _| {
                let is_equal = this.is_equal(equal, value, item, at)?;
                let verdict = this.code.scalar(Kind::Bool, is_equal);
                this.variables.assign(found, verdict);
                Ok(Some(is_equal))
            })
        })
    }

    /// `None` if the ints are to be compared in turn.
    fn in_ints(&mut self, value: Reg, search: &IntSearch) -> Option<Reg> {
        let code = &mut self.code;
        let (least, reach) = match *search {
            IntSearch::InTurn => return None,
            IntSearch::Hashed(set) => {
                let set = code.function.new_address(set);
                return Some(code.test(&helpers::IN_INT_SET, &[value, set]));
            }
            IntSearch::Run { least, reach } | IntSearch::Table { least, reach, .. } => (least, reach as i64),
        };
        let offset = code.op_imm(Pure::Sub, value, least);
        let is_within = code.op_imm(Pure::Unsigned(Cond::Le), offset, reach);
        let IntSearch::Table { table, .. } = *search else { return Some(is_within) };
        let outside = code.word(reach + 1);
        let offset = code.select(is_within, offset, outside);
        Some(code.item(Width::Bit, table, offset))
    }
}

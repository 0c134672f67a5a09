//! Reads the fields of maps and the items of lists, wherever they are stored.

use jibline_abi::RawValue;

use super::Plain;
use crate::error::{did_you_mean, error};
use crate::helpers;
use crate::ir::Expr;
use crate::runtime::{Cond, Missing, Val};
use crate::specialize::value::{Known, Storage, Value};
use crate::specialize::{Flow, Key, Specializer, Stop};
use crate::typed::{Pure, Reg};
use crate::types::kinds::*;
use crate::types::{Kind, Type};

impl<'a> Specializer<'a> {
    pub(in crate::specialize) fn field(
        &mut self,
        map: &Value<'a>,
        key: &Value<'a>,
        missing: Missing,
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        if map.kinds() != MAP || key.kinds() != TEXT {
            return Ok(None);
        }
        let Some(name) = key.constant().and_then(Val::as_text) else {
            let Some(constant) = map.constant() else { return self.under_key(map, key, missing, plain, at) };
            let Some(lookup) = &*self.lookup_in_map(constant) else { return Ok(None) };
            return self.look_up(lookup, key, at, |this| this.missing(missing)).map(Some);
        };
        if let Known::Fields(keys, values) = &map.known
            && let Some(position) = keys.iter().rposition(|key| key.as_text() == Some(name))
        {
            return Ok(Some(values[position].clone()));
        }
        let ty = map.ty.field(name);
        if ty.kinds == ABSENT {
            let unknown =
                error!(Name, "unknown field `{name}`").with_hint(did_you_mean(name, map.ty.field_names()));
            self.findings.fault.get_or_insert(unknown.at(self.ir.span(at)));
        }
        let Some(store) = map.storage.store else {
            let len = self.code.word(name.len() as i64);
            let words = self.code.call(&helpers::MAP_FIELD, Vec::new(), &[map.bits, key.bits, len], |_| {});
            let found = self.code.guarded(words, ANY.optional(), ty, Storage::ARENA)?;
            return self.unless_absent(&found, at, |this| this.missing_in_arena(missing, plain)).map(Some);
        };
        let path = self.path_under(map, name);
        let found = store.field(self, map, Key { name, address: key.bits, ty, path }, at)?;
        let found = self.unless_absent(&found, at, |this| this.missing(missing))?;
        Ok(Some(found.at_path(path)))
    }

    pub(super) fn path_under(&mut self, map: &Value<'a>, name: &'a str) -> Option<u32> {
        map.path().map(|parent| self.reads.path(parent, name))
    }

    /// `value`, or what `instead` gives where it is absent.
    pub(in crate::specialize) fn unless_absent(
        &mut self,
        value: &Value<'a>,
        at: Expr,
        instead: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let is_present = self.code.is(value, ANY);
        self.either(at, is_present, |this| Ok(this.code.narrow(value, ANY)), instead)
    }

    /// The operation is asked, in case the map has a note.
    pub(super) fn missing_in_arena(&mut self, missing: Missing, plain: Plain<'_, 'a>) -> Flow<Value<'a>> {
        if missing == Missing::Exit && self.is_caught() { self.fail() } else { plain(self) }
    }

    pub(super) fn missing(&mut self, missing: Missing) -> Flow<Value<'a>> {
        match missing {
            Missing::Null => Ok(self.code.embed(Val::NULL)),
            Missing::Undefined => Ok(self.code.embed(Val::UNDEFINED)),
            Missing::Exit => self.fail(),
        }
    }

    pub(in crate::specialize) fn index(
        &mut self,
        list: &Value<'a>,
        mut index: Reg,
        from_end: bool,
        missing: Missing,
        at: Expr,
    ) -> Flow<Value<'a>> {
        if let Known::Pieces(cutting, whole) = &list.known
            && (from_end || self.code.constant(index).is_some_and(|index| index as i64 >= 0))
        {
            let piece = self.piece(&whole[0], cutting.cuts, index);
            return self.unless_absent(&piece, at, |this| this.missing(missing));
        }
        let len = self.code.length(list);
        if let Some(end @ -1..=0) = self.code.constant(index).map(|index| index as i64)
            && (from_end || end == 0)
            && let Some((unsorted, position)) = self.end_of_sorted(list, end == -1, at)?
        {
            let has_items = self.code.op_imm(Pure::Signed(Cond::Ne), len, 0);
            let item = |this: &mut Self| this.item(&unsorted, position, false, at);
            return self.either(at, has_items, item, |this| this.missing(missing));
        }
        if from_end {
            let (is_negative, counted_back) =
                (self.code.op_imm(Pure::Signed(Cond::Lt), index, 0), self.code.op(Pure::Add, &[index, len]));
            index = self.code.select(is_negative, counted_back, index);
        }
        let is_within = self.code.op(Pure::Unsigned(Cond::Lt), &[index, len]);
        self.either(at, is_within, |this| this.item(list, index, false, at), |this| this.missing(missing))
    }

    /// See [`Prim::Unpack`](crate::runtime::Prim::Unpack).
    pub(super) fn unpack(&mut self, [list, index, len]: [&Value<'a>; 3], at: Expr) -> Flow<Value<'a>> {
        let lengths = [self.code.length(list), len.bits];
        let fits = self.code.op(Pure::Signed(Cond::Eq), &lengths);
        self.either(at, fits, |this| this.index(list, index.bits, true, Missing::Exit, at), Self::fail)
    }

    pub(in crate::specialize) fn count_items(&mut self, list: &Value<'a>) -> Reg {
        match &list.known {
            Known::Pieces(cutting, whole) => self.scan(&helpers::PIECE_COUNT, &whole[0], &[cutting.cuts]),
            Known::Characters(text) => self.scan(&helpers::CHAR_COUNT, &text[0], &[]),
            _ => self.code.length(list),
        }
    }

    /// The item at `index`, which is within bounds: on every path from here on if `is_anchored`.
    pub(in crate::specialize) fn item(
        &mut self,
        list: &Value<'a>,
        index: Reg,
        is_anchored: bool,
        at: Expr,
    ) -> Flow<Value<'a>> {
        if let Known::Arranged(arrangement, lists) = &list.known {
            return self.arranged_item(*arrangement, lists, index, is_anchored, at);
        }
        if let Known::Held(start, storage) = list.known {
            let address = self.code.item_address(start, index, size_of::<RawValue>());
            let words = self.code.load_words(address, 0);
            return self.code.guarded(words, list.ty.item().kinds, list.ty.item(), storage);
        }
        if let Known::Range(start) = list.known {
            let item = self.code.op(Pure::Add, &[start, index]);
            return Ok(self.code.scalar(Kind::Int, item));
        }
        if let (Known::Items(items), Some(index)) = (&list.known, self.code.constant(index)) {
            return items.get(index as usize).cloned().ok_or(Stop::Exited);
        }
        if let Known::Keys(map) = &list.known {
            return Ok(self.key_at(map[0].identity(), list, index));
        }
        let list = &self.code.with_positions(list);
        if let Some(store) = list.storage.store {
            return store.item(self, list, index, is_anchored, at);
        }
        let address = self.code.item_address(list.bits, index, size_of::<RawValue>());
        let words = self.code.load_words(address, 0);
        self.code.guarded(words, ANY.optional(), list.ty.item(), Storage::ARENA)
    }

    /// The list is made only if something needs more of it than its bounds.
    pub(in crate::specialize) fn range(&mut self, operands: &[Value<'a>]) -> Flow<Option<Value<'a>>> {
        let given: Vec<&Value<'a>> = operands.iter().filter(|operand| operand.kinds() != ABSENT).collect();
        let (start, stop) = match given[..] {
            _ if given.iter().any(|bound| bound.kinds() != INT) => return Ok(None),
            [stop] => (self.code.word(0), stop.bits),
            [start, stop] => (start.bits, stop.bits),
            _ => return Ok(None),
        };
        let (is_rising, zero) = (self.code.op(Pure::Signed(Cond::Lt), &[start, stop]), self.code.word(0));
        let distance = self.code.op(Pure::Sub, &[stop, start]);
        let len = self.code.select(is_rising, distance, zero);
        // Whether or not the list is made, one that the limits forbid is the interpreter's to refuse.
        let limits = &self.request.services.limits;
        let longest =
            ((limits.memory_bytes / size_of::<RawValue>()) as u64).min(limits.steps).min(u32::MAX.into());
        let is_too_long = self.code.op_imm(Pure::Unsigned(Cond::Gt), len, longest as i64);
        self.code.exit_if(is_too_long)?;
        let [_, address] =
            self.code.call(&helpers::RANGE, Vec::new(), &[start, len], |call| call.removable = true);
        Ok(Some(Value {
            known: Known::Range(start),
            ..self.code.sized(Type::list(INT.into()), address, len, Storage::ARENA)
        }))
    }
}

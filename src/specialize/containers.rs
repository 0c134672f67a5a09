//! Reads the fields of maps and the items of lists, wherever they are stored.

use jibline_abi::{Layout, RawValue};

use super::prims::Plain;
use super::value::{Known, Storage, Value};
use super::{Flow, Specializer, Stop};
use crate::error::{did_you_mean, error};
use crate::ir::Expr;
use crate::runtime::{Cond, Missing, Val};
use crate::typed::{Helper, Pure, Reg, Width};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds, Type};

/// The kinds that JSON can hold.
pub(super) const JSON_KINDS: Kinds = NULL.or(BOOL).or(NUMBER).or(UINT).or(TEXT).or(LIST).or(MAP);

impl<'a> Specializer<'a> {
    /// The head and bits of the value at `position` in an array of values.
    pub(super) fn load_words(&mut self, array: Reg, position: usize) -> [Reg; 2] {
        let is_valid = array == Reg::INPUT;
        [0, 8].map(|offset| {
            self.code.load(Width::WORD, array, position * size_of::<RawValue>() + offset, is_valid)
        })
    }

    pub(super) fn field(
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
            let constant = map.constant().and_then(Val::as_map).filter(|map| map.class.is_absent());
            let Some(map) = constant else { return Ok(None) };
            let entries = map.entries().iter().map(|entry| (entry.key, entry.value));
            return self.look_up(entries, key, at, |this| this.missing(missing));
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
            self.fault.get_or_insert(unknown.at(self.ir.span(at)));
        }
        let path = if let Known::Path(parent) = map.known { Some(self.path(parent, name)) } else { None };
        let found = match map.storage {
            Storage::Record(layout) => self.record_field(map.bits, layout, name, at)?,
            #[cfg(feature = "arrow")]
            Storage::Column(column) => self.column_field(column, map.bits, name, at)?,
            Storage::Json => self.json_field(map.bits, (key.bits, name.len()), ty, path)?,
            Storage::Runtime => {
                let len = self.code.word(name.len() as i64);
                let words = self.code.call(Helper::MapField, Vec::new(), &[map.bits, key.bits, len], |_| {});
                let found = self.guarded(words, ANY.optional(), ty, Storage::Runtime)?;
                return self.unless_absent(&found, at, plain).map(Some);
            }
        };
        let found = self.unless_absent(&found, at, |this| this.missing(missing))?;
        Ok(Some(found.at_path(path)))
    }

    /// `value`, or what `instead` gives where it is absent.
    pub(super) fn unless_absent(
        &mut self,
        value: &Value<'a>,
        at: Expr,
        instead: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let is_present = self.is(value, ANY);
        self.either(at, is_present, |this| Ok(this.narrow(value, ANY)), instead)
    }

    fn missing(&mut self, missing: Missing) -> Flow<Value<'a>> {
        match missing {
            Missing::Null => Ok(self.embed(Val::NULL)),
            Missing::Undefined => Ok(self.embed(Val::UNDEFINED)),
            Missing::Exit => Err(Stop::Exited),
        }
    }

    pub(super) fn index(
        &mut self,
        list: &Value<'a>,
        mut index: Reg,
        from_end: bool,
        missing: Missing,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let len = self.length(list);
        if from_end {
            let (is_negative, counted_back) =
                (self.code.with(Pure::Signed(Cond::Lt), index, 0), self.code.op(Pure::Add, &[index, len]));
            index = self.code.select(is_negative, counted_back, index);
        }
        let is_within = self.code.op(Pure::Unsigned(Cond::Lt), &[index, len]);
        self.either(at, is_within, |this| this.item(list, index, false, at), |this| this.missing(missing))
    }

    /// The item at `index`, which is within bounds: on every path from here on if `is_anchored`.
    pub(super) fn item(
        &mut self,
        list: &Value<'a>,
        index: Reg,
        is_anchored: bool,
        at: Expr,
    ) -> Flow<Value<'a>> {
        if let Known::Range(start) = list.known {
            let item = self.code.op(Pure::Add, &[start, index]);
            return Ok(self.scalar(Kind::Int, item));
        }
        if let (Known::Items(items), Some(index)) = (&list.known, self.code.constant(index)) {
            return items.get(index as usize).cloned().ok_or(Stop::Exited);
        }
        let mut address = |stride: usize| {
            let offset = self.code.with(Pure::Mul, index, stride as i64);
            self.code.op(Pure::Add, &[list.bits, offset])
        };
        match list.storage {
            Storage::Record(&(Layout::Slice { stride, item, .. } | Layout::Array { stride, item, .. })) => {
                let address = address(stride);
                self.anchors.extend(is_anchored.then_some(address));
                self.read(address, 0, item, at)
            }
            Storage::Record(_) => Err(Stop::Exited),
            #[cfg(feature = "arrow")]
            Storage::Column(column) => self.column_item(column, list.bits, index, at),
            Storage::Json => {
                let args = [
                    address(size_of::<serde_json::Value>()),
                    self.code.address(self.request.services.vocabulary),
                ];
                let words = self.code.call(Helper::JsonItem, Vec::new(), &args, |_| {});
                self.guarded(words, JSON_KINDS, list.ty.item(), Storage::Json)
            }
            Storage::Runtime => {
                let address = address(size_of::<RawValue>());
                let words = self.load_words(address, 0);
                self.guarded(words, ANY.optional(), list.ty.item(), Storage::Runtime)
            }
        }
    }

    /// The list is made only if something needs more of it than its bounds.
    pub(super) fn range(&mut self, operands: &[Value<'a>]) -> Flow<Option<Value<'a>>> {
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
        let is_too_long = self.code.with(Pure::Unsigned(Cond::Gt), len, longest as i64);
        self.code.exit_if(is_too_long)?;
        let [_, address] =
            self.code.call(Helper::Range, Vec::new(), &[start, len], |call| call.removable = true);
        Ok(Some(Value {
            known: Known::Range(start),
            ..self.sized(Type::list(INT.into()), address, len, Storage::Runtime)
        }))
    }
}

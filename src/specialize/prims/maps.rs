//! Uses a map where it lies, by keys that need not be constant: lookups, its size, and the list of its keys.

use std::mem::offset_of;

use jibline_abi::RawValue;

use super::Plain;
use crate::helpers;
use crate::ir::Expr;
use crate::runtime::{Cond, Entry, Helper, Missing, Val};
use crate::specialize::value::{Identity, Known, Storage, Value};
use crate::specialize::{Code, Flow, Key, Specializer, Stop, Store};
use crate::typed::{Pure, Reg, Width};
use crate::types::kinds::*;
use crate::types::{Kind, Type};

impl<'a> Specializer<'a> {
    /// The value under a text that is not constant. `None` if the map has to be imported for that.
    pub(super) fn under_key(
        &mut self,
        map: &Value<'a>,
        key: &Value<'a>,
        missing: Missing,
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let known_address = match key.known {
            Known::Key { map: owner, value } if owner == map.identity() => Some(value),
            _ => None,
        };
        let ty = self.type_of_values(map);
        let Some(store) = map.storage.store else {
            let words = match known_address {
                Some(address) => self.code.load_words(address, 0),
                None => {
                    let args = [map.bits, key.bits, self.code.length(key)];
                    self.pay_for_key(key);
                    self.code.call(&helpers::MAP_FIELD, Vec::new(), &args, |_| {})
                }
            };
            let found = self.code.guarded(
                words,
                ANY.optional(),
                ty.with_kinds(ty.kinds.optional()),
                Storage::ARENA,
            )?;
            return self.unless_absent(&found, at, |this| this.missing_in_arena(missing, plain)).map(Some);
        };
        let Some(keyed) = store.keyed() else { return Ok(None) };
        if let Some(address) = known_address {
            return keyed.value_at(self, address, ty, at).map(Some);
        }
        self.pay_for_key(key);
        let address = keyed.find(self, map, key);
        let is_found = self.code.op_imm(Pure::Signed(Cond::Ne), address, 0);
        self.either(at, is_found, |this| keyed.value_at(this, address, ty, at), |this| this.missing(missing))
            .map(Some)
    }

    /// What is expected under any key.
    fn type_of_values(&mut self, map: &Value<'a>) -> Type {
        let Some(fields) = &map.ty.fields else { return ANY.into() };
        self.code.work += fields.len();
        let all = Type::join_all(fields.values().chain(map.ty.others.as_deref()).cloned());
        if all.kinds.meets(ANY) { all.with_kinds(all.kinds.and(ANY)) } else { ANY.into() }
    }

    /// What `found` reads, or absent where `address` is zero.
    pub fn unless_missing(
        &mut self,
        address: Reg,
        at: Expr,
        found: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let is_found = self.code.op_imm(Pure::Signed(Cond::Ne), address, 0);
        self.either(at, is_found, found, |this| Ok(this.code.embed(Val::ABSENT)))
    }

    /// A lookup passes over its key. Where that may repeat, it pays for the length.
    pub(super) fn pay_for_key(&mut self, key: &Value<'a>) {
        if key.kinds() == TEXT && key.constant().is_none() {
            let len = self.code.length(key);
            self.pay_if_repeated(len);
        }
    }

    pub(super) fn has_key(&mut self, map: &Value<'a>, key: &Value<'a>, at: Expr) -> Flow<Option<Value<'a>>> {
        let has = match (map.storage.store, key.constant().and_then(Val::as_text)) {
            (None, _)
                if let Some(lookup) = map.constant().map(|map| self.lookup_in_map(map))
                    && let Some(lookup) = &*lookup =>
            {
                self.find_key(lookup, key).0
            }
            (None, _) => {
                let args = [map.bits, key.bits, self.code.length(key)];
                self.code.test(&helpers::MAP_HAS, &args)
            }
            // A read of the field that follows finds this lookup made.
            (Some(store), Some(name)) => {
                let key = Key {
                    name,
                    address: key.bits,
                    ty: ANY.optional().into(),
                    path: self.path_under(map, name),
                };
                let found = store.field(self, map, key, at)?;
                self.code.is(&found, ANY)
            }
            (Some(store), None) => {
                let Some(keyed) = store.keyed() else { return Ok(None) };
                let address = keyed.find(self, map, key);
                self.code.op_imm(Pure::Signed(Cond::Ne), address, 0)
            }
        };
        self.pay_for_key(key);
        Ok(Some(self.code.scalar(Kind::Bool, has)))
    }

    pub(in crate::specialize) fn count_fields(&mut self, map: &Value<'a>) -> Reg {
        match map.storage.store {
            None if let Some(constant) = map.constant().and_then(Val::as_map) => {
                self.code.word(constant.len() as i64)
            }
            Some(store) => store.count(&mut self.code, map),
            None => {
                let entries = entries_of(&mut self.code, map);
                self.code.length(&entries)
            }
        }
    }

    /// `None` if the map has to be imported.
    pub(super) fn keys(&mut self, map: &Value<'a>) -> Option<Value<'a>> {
        let keys = match map.storage.store {
            None => entries_of(&mut self.code, map),
            Some(store) => {
                let (helper, more) = store.keyed()?.lister(&mut self.code);
                let memo = map.path();
                let args = [vec![map.bits], more].concat();
                let words = self
                    .code
                    .call(helper, Vec::new(), &args, |call| (call.removable, call.memo) = (true, memo));
                self.code.trusted(words, Type::list(TEXT.into()), Storage::ARENA)
            }
        };
        Some(Value { known: Known::Keys([map.clone()].into_iter().collect()), ..keys })
    }

    /// An item of what [`Specializer::keys`] gave for `map`.
    pub(super) fn key_at(&mut self, map: Identity, keys: &Value<'a>, index: Reg) -> Value<'a> {
        let code = &mut self.code;
        let (key, value) = if keys.storage == Storage::ARENA {
            let address = code.item_address(keys.bits, index, size_of::<RawValue>());
            let words = code.load_words(address, 0);
            let len = code.length(keys);
            let partner = code.item_address(address, len, size_of::<RawValue>());
            let value = code.load(Width::WORD, partner, offset_of!(RawValue, bits), false);
            (code.trusted(words, TEXT.into(), Storage::ARENA), value)
        } else {
            let entry = code.item_address(keys.bits, index, size_of::<Entry<'_>>());
            (key_of(code, entry), code.op_imm(Pure::Add, entry, offset_of!(Entry<'_>, value) as i64))
        };
        Value { known: Known::Key { map, value }, ..key }
    }
}

/// The keys of a map in the arena. Their list has the address of the map's entries.
struct Entries;

fn entries_of<'a>(code: &mut Code, map: &Value<'a>) -> Value<'a> {
    static ENTRIES: Entries = Entries;
    // The store has no size, so it may share its address with another. The part tells them apart.
    let storage = Storage { store: Some(&ENTRIES), part: usize::MAX - 1 };
    let words = code.call(&helpers::MAP_ENTRIES, Vec::new(), &[map.bits], |_| {});
    code.trusted(words, Type::list(TEXT.into()), storage)
}

fn key_of<'a>(code: &mut Code, entry: Reg) -> Value<'a> {
    let words = code.call(&helpers::ENTRY_KEY, Vec::new(), &[entry], |_| {});
    code.trusted(words, TEXT.into(), Storage::ARENA)
}

/// It has no maps.
impl Store for Entries {
    fn field<'a>(&'a self, _: &mut Specializer<'a>, _: &Value<'a>, _: Key<'a>, _: Expr) -> Flow<Value<'a>> {
        Err(Stop::Exited)
    }

    fn item<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        list: &Value<'a>,
        index: Reg,
        _: bool,
        _: Expr,
    ) -> Flow<Value<'a>> {
        let entry = s.code.item_address(list.bits, index, size_of::<Entry<'_>>());
        Ok(key_of(&mut s.code, entry))
    }

    fn count(&self, code: &mut Code, _: &Value<'_>) -> Reg {
        code.word(0)
    }

    fn importer(&self, _: &mut Code, _: usize) -> (&'static Helper, Vec<Reg>) {
        (&helpers::IMPORT_KEYS, Vec::new())
    }
}

//! How native code reads a `serde_json::Value`: by lookups, each made at most once.

use jibline_abi::RawValue;
use serde_json::Value as Json;

use crate::helpers::{import, slice, text, word};
use crate::input::json;
use crate::ir::Expr;
use crate::runtime::{Cx, Helper, Val, helper};
use crate::specialize::{Access, Code, Flow, Key, Specializer, Storage, Store, Value};
use crate::typed::Reg;
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// The kinds that JSON can hold.
const KINDS: Kinds = NULL.or(BOOL).or(NUMBER).or(UINT).or(TEXT).or(LIST).or(MAP);

/// A map has the address of its object, and a list that of its first item.
pub(super) struct Lookups;

impl Lookups {
    fn look_up<'a>(&'a self, s: &mut Specializer<'a>, object: Reg, key: Key<'a>) -> Flow<Value<'a>> {
        let args = [object, key.address, s.code.word(key.name.len() as i64)];
        let words = s.code.call(&JSON_FIELD, Vec::new(), &args, |call| call.memo = key.path);
        s.code.guarded(words, KINDS.optional(), key.ty, Storage::of(self))
    }
}

impl Access for Lookups {
    fn input<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        _: usize,
        key: Option<Key<'a>>,
        _: Expr,
    ) -> Flow<Value<'a>> {
        match key {
            Some(key) => self.look_up(s, Reg::INPUT, key),
            None => Ok(Value { storage: Storage::of(self), ..s.code.scalar(Kind::Map, Reg::INPUT) }),
        }
    }
}

impl Store for Lookups {
    fn field<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        map: &Value<'a>,
        key: Key<'a>,
        _: Expr,
    ) -> Flow<Value<'a>> {
        self.look_up(s, map.bits, key)
    }

    fn item<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        list: &Value<'a>,
        index: Reg,
        _: bool,
        _: Expr,
    ) -> Flow<Value<'a>> {
        let args = [s.code.item_address(list.bits, index, size_of::<Json>())];
        let words = s.code.call(&JSON_ITEM, Vec::new(), &args, |_| {});
        s.code.guarded(words, KINDS, list.ty.item(), Storage::of(self))
    }

    fn has_fields(&self, code: &mut Code, map: &Value<'_>) -> Reg {
        code.test(&JSON_TRUTHY, &[map.head, map.bits])
    }

    fn importer(&self, _: &mut Code, _: usize) -> (&'static Helper, Vec<Reg>) {
        (&IMPORT_JSON, Vec::new())
    }
}

static IMPORT_JSON: Helper = helper!(import_json(context, head, address));

extern "C" fn import_json(cx: &Cx<'_>, head: u64, address: *const Json) -> RawValue {
    let list = |len| json::import_items(cx, slice!(address, len));
    // SAFETY: the condition of all helpers.
    import(RawValue { head, bits: address.addr() as u64 }, list, || json::import(cx, unsafe { &*address }))
}

static JSON_FIELD: Helper = helper!(json_field(object, key, len));

extern "C" fn json_field(object: &Json, key: *const u8, len: usize) -> RawValue {
    json::field(object, text!(key, len)).map_or(Val::ABSENT.raw(), |found| json_item(found))
}

static JSON_ITEM: Helper = helper!(json_item(item));

/// A scalar as a value; an array as the address of its items; an object as its own address.
#[inline(always)]
extern "C" fn json_item(item: &Json) -> RawValue {
    match (json::scalar(item), item) {
        (Some(scalar), _) => scalar.raw(),
        (_, Json::Array(items)) => {
            RawValue::new(Kind::List, items.len() as u64, items.as_ptr().expose_provenance() as u64)
        }
        _ => RawValue::new(Kind::Map, 0, std::ptr::from_ref(item).expose_provenance() as u64),
    }
}

static JSON_TRUTHY: Helper = helper!(json_truthy(head, object));

extern "C" fn json_truthy(_: u64, object: &Json) -> RawValue {
    word(object.as_object().is_some_and(|entries| !entries.is_empty()))
}

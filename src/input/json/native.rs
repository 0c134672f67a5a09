//! How native code reads a `serde_json::Value`: by lookups, each made at most once.

use jibline_abi::RawValue;
use serde_json::Value as Json;

use crate::helpers::{attempt, import, keys_and_addresses, slice, text, word};
use crate::input::json;
use crate::ir::Expr;
use crate::runtime::{Cx, Helper, Val, helper};
use crate::specialize::{Access, Adopts, Code, Flow, Key, Keyed, Specializer, Storage, Store, Value};
use crate::typed::Reg;
use crate::types::kinds::*;
use crate::types::{Kind, Kinds, Type};

/// The kinds that JSON can hold.
const KINDS: Kinds = NULL.or(BOOL).or(NUMBER).or(UINT).or(TEXT).or(LIST).or(MAP);

/// A map has the address of its object, and a list that of its first item. One more than an address is that of
/// an adopted list.
pub(super) struct Lookups;

static LOOKUPS: Lookups = Lookups;

/// The store has no size, so it may share its address with another. The part tells them apart.
fn storage<'a>() -> Storage<'a> {
    Storage { store: Some(&LOOKUPS), part: usize::MAX }
}

fn look_up<'a>(s: &mut Specializer<'a>, object: Reg, key: Key<'a>) -> Flow<Value<'a>> {
    let args = [object, key.address, s.code.word(key.name.len() as i64)];
    let words = s.code.call(&JSON_FIELD, Vec::new(), &args, |call| call.memo = key.path);
    s.code.guarded(words, KINDS.optional(), key.ty, storage())
}

/// The value at `address`, which is expected to have the type `ty`.
pub(in crate::input) fn read<'a>(s: &mut Specializer<'a>, address: Reg, ty: Type) -> Flow<Value<'a>> {
    let args = [address];
    let words = s.code.call(&JSON_VALUE, Vec::new(), &args, |_| {});
    s.code.guarded(words, KINDS, ty, storage())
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
            Some(key) => look_up(s, Reg::INPUT, key),
            None => Ok(Value { storage: storage(), ..s.code.scalar(Kind::Map, Reg::INPUT) }),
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
        look_up(s, map.bits, key)
    }

    fn item<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        list: &Value<'a>,
        index: Reg,
        _: bool,
        _: Expr,
    ) -> Flow<Value<'a>> {
        let ty = list.ty.item();
        let args = [list.bits, index];
        let words = s.code.call(&JSON_ITEM, Vec::new(), &args, |call| call.fallible = true);
        s.code.guarded(words, KINDS, ty, storage())
    }

    fn count(&self, code: &mut Code, map: &Value<'_>) -> Reg {
        code.leaf(&JSON_LEN, &[map.bits])
    }

    fn keyed(&self) -> Option<&dyn Keyed> {
        Some(self)
    }

    fn adopts(&self) -> Adopts {
        Adopts::Texts
    }

    fn importer(&self, _: &mut Code, _: usize) -> (&'static Helper, Vec<Reg>) {
        (&IMPORT_JSON, Vec::new())
    }
}

impl Keyed for Lookups {
    fn find<'a>(&self, s: &mut Specializer<'a>, map: &Value<'a>, key: &Value<'a>) -> Reg {
        let args = [map.bits, key.bits, s.code.length(key)];
        s.code.leaf(&JSON_FIND, &args)
    }

    fn value_at<'a>(&'a self, s: &mut Specializer<'a>, address: Reg, ty: Type, _: Expr) -> Flow<Value<'a>> {
        read(s, address, ty)
    }

    fn lister(&self, _: &mut Code) -> (&'static Helper, Vec<Reg>) {
        (&JSON_KEYS, Vec::new())
    }
}

/// The items of the list at `start`, if it is an adopted one.
fn adopted<'a>(start: *const Json) -> Option<*const Val<'a>> {
    (start.addr() & 1 == 1).then(|| start.wrapping_byte_sub(1).cast())
}

static IMPORT_JSON: Helper = helper!(import_json(context, head, address));

extern "C" fn import_json(cx: &Cx<'_>, head: u64, address: *const Json) -> RawValue {
    let list = |len| match adopted(address) {
        Some(items) => Ok(Val::list(slice!(items, len))),
        None => json::import_items(cx, slice!(address, len)),
    };
    // SAFETY: the condition of all helpers.
    import(RawValue { head, bits: address.addr() as u64 }, list, || json::import(cx, unsafe { &*address }))
}

static JSON_FIELD: Helper = helper!(json_field(object, key, len));

extern "C" fn json_field(object: &Json, key: *const u8, len: usize) -> RawValue {
    json::field(object, text!(key, len)).map_or(Val::ABSENT.raw(), |found| json_value(found))
}

static JSON_FIND: Helper = helper!(json_find(object, key, len));

extern "C" fn json_find(object: &Json, key: *const u8, len: usize) -> RawValue {
    word(
        json::field(object, text!(key, len))
            .map_or(0, |found| std::ptr::from_ref(found).expose_provenance() as i64),
    )
}

static JSON_ITEM: Helper = helper!(json_item(start, index));

extern "C" fn json_item(start: *const Json, index: usize) -> RawValue {
    // SAFETY: the condition of all helpers; the index is within bounds.
    unsafe {
        match adopted(start).map(|items| *items.add(index)) {
            None => json_value(&*start.add(index)),
            Some(text) if text.is(TEXT) => text.raw(),
            Some(_) => RawValue::EXIT,
        }
    }
}

static JSON_VALUE: Helper = helper!(json_value(item));

/// A scalar as a value; an array as the address of its items; an object as its own address.
#[inline(always)]
extern "C" fn json_value(item: &Json) -> RawValue {
    match (json::scalar(item), item) {
        (Some(scalar), _) => scalar.raw(),
        (_, Json::Array(items)) => {
            RawValue::new(Kind::List, items.len() as u64, items.as_ptr().expose_provenance() as u64)
        }
        _ => RawValue::new(Kind::Map, 0, std::ptr::from_ref(item).expose_provenance() as u64),
    }
}

static JSON_LEN: Helper = helper!(json_len(object));

extern "C" fn json_len(object: &Json) -> RawValue {
    word(object.as_object().map_or(0, |entries| entries.len() as i64))
}

static JSON_KEYS: Helper = helper!(json_keys(context, object));

extern "C" fn json_keys<'a>(cx: &Cx<'a>, object: &'a Json) -> RawValue {
    let Some(entries) = object.as_object() else { return RawValue::EXIT };
    attempt(|| {
        keys_and_addresses(cx, entries.iter().map(|(key, value)| (&**key, std::ptr::from_ref(value).cast())))
    })
}

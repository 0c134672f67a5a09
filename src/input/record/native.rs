//! How native code reads a host's struct: by loads at the offsets that its layout gives.

use jibline_abi::{Layout, RawValue};

use super::place::import_items;
use super::{Place, collections, scalars, type_of};
use crate::helpers::{attempt, import, word};
use crate::input::json;
pub(super) use crate::input::spot::Spot;
use crate::ir::Expr;
use crate::runtime::{Cond, Cx, Helper, Val, helper};
use crate::specialize::{
    Access, Adopts, Code, Flow, Key, Keyed, Scanned, Specializer, Stop, Storage, Store, Value,
};
use crate::typed::{Pure, Reg, Width};
use crate::types::kinds::*;
use crate::types::{Kind, Type};

pub(super) struct InPlace(pub &'static Layout);

impl Access for InPlace {
    fn input<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        _: usize,
        key: Option<Key<'a>>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        match key {
            Some(key) => field(s, Reg::INPUT, self.0, key.name, at),
            None => read(s, Spot::at(s, Reg::INPUT), self.0, at),
        }
    }
}

/// A map or a set has its own address, and any other list that of its first item.
impl Store for Layout {
    fn field<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        map: &Value<'a>,
        key: Key<'a>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let Layout::Map(entries) = self else { return field(s, map.bits, self, key.name, at) };
        let len = s.code.word(key.name.len() as i64);
        let name = s.code.sized(TEXT.into(), key.address, len, Storage::ARENA);
        let address = collections::find(s, self, map, &name, key.path);
        s.unless_missing(address, at, |s| read(s, Spot::at(s, address), entries.value, at))
    }

    fn item<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        list: &Value<'a>,
        index: Reg,
        is_anchored: bool,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let &(Layout::Slice { stride, item, .. } | Layout::Array { stride, item, .. }) = self else {
            return Err(Stop::Exited);
        };
        let address = s.code.item_address(list.bits, index, stride);
        s.reads.anchors.extend(is_anchored.then_some(address));
        read(s, Spot::at(s, address), item, at)
    }

    fn has_positions(&self) -> bool {
        !matches!(self, Layout::Set(_))
    }

    fn count(&self, code: &mut Code, map: &Value<'_>) -> Reg {
        match self {
            Layout::Record(fields) => code.word(fields.len() as i64),
            _ => collections::len(code, self, map.bits),
        }
    }

    fn keyed(&self) -> Option<&dyn Keyed> {
        matches!(self, Layout::Map(_)).then_some(self)
    }

    fn scanned(&self) -> Option<&dyn Scanned> {
        let is_plain = |item| {
            matches!(item, &Layout::Bool | Layout::Int { .. } | Layout::Text { .. } | Layout::Names(_))
        };
        collections::key_layout(self).is_some_and(is_plain).then_some(self)
    }

    fn contains<'a>(
        &self,
        s: &mut Specializer<'a>,
        list: &Value<'a>,
        value: &Value<'a>,
        passes_wide: bool,
    ) -> Option<Reg> {
        let Layout::Set(set) = self else { return None };
        let is_comparable = match set.item {
            Layout::Int { bytes: 16, .. } => false,
            Layout::Int { bytes: 8, signed: false } => passes_wide,
            Layout::Int { .. } | Layout::Text { .. } | Layout::Names(_) => true,
            _ => set.find.is_some(),
        };
        is_comparable.then(|| {
            let address = collections::find(s, self, list, value, None);
            s.code.op_imm(Pure::Signed(Cond::Ne), address, 0)
        })
    }

    fn adopts(&self) -> Adopts {
        if matches!(self, Layout::Slice { .. } | Layout::Array { .. }) {
            Adopts::Empty
        } else {
            Adopts::Nothing
        }
    }

    fn importer(&self, code: &mut Code, _: usize) -> (&'static Helper, Vec<Reg>) {
        (&IMPORT_RECORD, vec![code.address(self)])
    }
}

/// Absent if the record has no such field.
fn field<'a>(s: &mut Specializer<'a>, record: Reg, layout: &Layout, name: &str, at: Expr) -> Flow<Value<'a>> {
    let Layout::Record(fields) = layout else { return Err(Stop::Exited) };
    match fields.iter().find(|field| field.name == name) {
        Some(field) => read(s, Spot::at(s, record).further(field.offset), field.layout, at),
        None => Ok(s.code.embed(Val::ABSENT)),
    }
}

/// The type that the dialect sees.
pub(super) fn seen_as(s: &Specializer<'_>, layout: &Layout) -> Type {
    s.request.services.vocabulary.read_as(&type_of(layout))
}

/// The value with this layout that lies at `spot`.
pub(super) fn read<'a>(
    s: &mut Specializer<'a>,
    spot: Spot,
    layout: &'static Layout,
    at: Expr,
) -> Flow<Value<'a>> {
    let (kind, bits) = match *layout {
        Layout::Bool => (Kind::Bool, spot.load(&mut s.code, Width::Bit, 0)),
        Layout::F32 => (Kind::Float, spot.load(&mut s.code, Width::F32, 0)),
        Layout::F64 => (Kind::Float, spot.load(&mut s.code, Width::F64, 0)),
        Layout::Int { bytes, signed } => {
            let low = spot.load(&mut s.code, Width::Int { bytes: bytes.min(8), signed }, 0);
            let high = (bytes == 16).then(|| spot.load(&mut s.code, Width::WORD, 8));
            s.code.exit_unless_int(low, high, bytes >= 8 && !signed)?;
            (Kind::Int, low)
        }
        Layout::Text { words, .. } => {
            let Some(words) = words() else { return Ok(imported_text(s, spot, layout)) };
            let (address, len) = spot.slice(&mut s.code, words);
            return Ok(s.code.sized(TEXT.into(), address, len, Storage::ARENA));
        }
        Layout::Names(ref names) => return scalars::name(s, spot, layout, names, at),
        Layout::Ip(versions) => return Ok(scalars::address(s, spot, layout, versions)),
        Layout::Time | Layout::Duration => return scalars::nanos(s, spot, layout),
        Layout::Json => {
            let address = spot.address(&mut s.code);
            return json::read(s, address, ANY.into());
        }
        Layout::Slice { words, stride, .. } => {
            let Some(words) = words() else { return imported(s, spot, layout) };
            let (address, len) = spot.slice(&mut s.code, words);
            if stride == 0 {
                // Items without size can be more than a head can count.
                let is_too_long = s.code.op_imm(Pure::Unsigned(Cond::Gt), len, u32::MAX.into());
                s.code.exit_if(is_too_long)?;
            }
            return Ok(in_place_list(s, address, len, layout));
        }
        Layout::Array { len, .. } => {
            let address = spot.address(&mut s.code);
            let len = s.code.word(len as i64);
            return Ok(in_place_list(s, address, len, layout));
        }
        Layout::Set(_) => {
            let address = spot.address(&mut s.code);
            let len = collections::len(&mut s.code, layout, address);
            return Ok(in_place_list(s, address, len, layout));
        }
        Layout::Pointer { skip, inner, .. } => {
            let target = spot.target(&mut s.code, skip());
            return read(s, target, inner, at);
        }
        Layout::Record(_) | Layout::Map(_) => {
            let address = spot.address(&mut s.code);
            s.reads.anchors.extend(spot.is_anchored.then_some(address));
            let map = s.code.scalar(Kind::Map, address);
            return Ok(Value { ty: seen_as(s, layout), storage: Storage::of(layout), ..map });
        }
        Layout::Optional { content, presence, inner } => {
            let (is_some, content) = if let Some(presence) = presence() {
                let tag =
                    spot.load(&mut s.code, Width::Int { bytes: presence.bytes, signed: false }, presence.tag);
                let is_some = s.code.op_imm(Pure::Signed(Cond::Ne), tag, presence.none as i64);
                // The bytes are there in a `None` too, so they can be read without a branch, but not followed.
                (is_some, spot.further(presence.content).unanchored())
            } else {
                let args = [s.code.address(content as *const u8), spot.address(&mut s.code)];
                let address = s.code.leaf(&OPTION_CONTENT, &args);
                (s.code.op_imm(Pure::Signed(Cond::Ne), address, 0), Spot::at(s, address))
            };
            return s.either(at, is_some, |s| read(s, content, inner, at), |s| Ok(s.code.embed(Val::NULL)));
        }
    };
    Ok(s.code.scalar(kind, bits))
}

fn in_place_list<'a>(s: &mut Specializer<'a>, address: Reg, len: Reg, layout: &'static Layout) -> Value<'a> {
    let ty = seen_as(s, layout);
    s.code.sized(ty, address, len, Storage::of(layout))
}

/// The value as the interpreter reads it, for a layout that has no inline read.
pub(super) fn imported<'a>(s: &mut Specializer<'a>, spot: Spot, layout: &'static Layout) -> Flow<Value<'a>> {
    let words = import_call(&mut s.code, spot, layout);
    let ty = seen_as(s, layout);
    s.code.guarded(words, ANY, ty, Storage::ARENA)
}

/// The same for a text. It needs no test, so the call is dropped where the text is not used.
pub(super) fn imported_text<'a>(s: &mut Specializer<'a>, spot: Spot, layout: &'static Layout) -> Value<'a> {
    let words = import_call(&mut s.code, spot, layout);
    s.code.trusted(words, TEXT.into(), Storage::ARENA)
}

fn import_call(code: &mut Code, spot: Spot, layout: &'static Layout) -> [Reg; 2] {
    let args = [spot.address(code), code.address(layout)];
    code.call(&IMPORT_PLACE, Vec::new(), &args, |call| call.removable = true)
}

static IMPORT_PLACE: Helper = helper!(import_place(context, address, layout));

extern "C" fn import_place(cx: &Cx<'_>, address: *const u8, layout: &'static Layout) -> RawValue {
    // SAFETY: the condition of all helpers.
    attempt(|| unsafe { Place::from_raw(address, layout) }.import(cx))
}

static IMPORT_RECORD: Helper = helper!(import_record(context, head, address, layout));

extern "C" fn import_record(cx: &Cx<'_>, head: u64, address: *const u8, layout: &'static Layout) -> RawValue {
    // SAFETY: the condition of all helpers: a map or a set has its own address.
    let whole = || unsafe { Place::from_raw(address, layout) }.import(cx);
    // SAFETY: any other list has the address of its items.
    let items = |len| unsafe { import_items(cx, layout, address, len) };
    let list = |len| if layout.has_positions() { items(len) } else { whole() };
    import(RawValue { head, bits: address.addr() as u64 }, list, whole)
}

static OPTION_CONTENT: Helper = helper!(option_content(content, option));

extern "C" fn option_content(
    content: unsafe extern "C" fn(*const u8) -> *const u8,
    option: *const u8,
) -> RawValue {
    // SAFETY: the condition of all helpers; the function comes from this option's own layout.
    word(unsafe { content(option) }.expose_provenance() as i64)
}

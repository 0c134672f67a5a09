//! How native code reads a host's struct: by loads at the offsets that its layout gives.

use jibline_abi::{Layout, RawValue, SliceWords};

use super::{Place, import_items, type_of};
use crate::helpers::{import, word};
use crate::ir::Expr;
use crate::runtime::{Cond, Cx, Helper, Val, helper};
use crate::specialize::{Access, Code, Flow, Key, Specializer, Stop, Storage, Store, Value};
use crate::typed::{Pure, Reg, Repr, Width};
use crate::types::Kind;
use crate::types::kinds::*;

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
            None => read(s, Reg::INPUT, 0, self.0, at),
        }
    }
}

/// A map has the address of its record, and a list that of its first item.
impl Store for Layout {
    fn field<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        map: &Value<'a>,
        key: Key<'a>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        field(s, map.bits, self, key.name, at)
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
        read(s, address, 0, item, at)
    }

    fn has_fields(&self, code: &mut Code, _: &Value<'_>) -> Reg {
        code.bit(!matches!(self, Layout::Record([])))
    }

    fn importer(&self, code: &mut Code, _: usize) -> (&'static Helper, Vec<Reg>) {
        (&IMPORT_RECORD, vec![code.address(self)])
    }
}

/// Absent if the record has no such field.
fn field<'a>(s: &mut Specializer<'a>, record: Reg, layout: &Layout, name: &str, at: Expr) -> Flow<Value<'a>> {
    let Layout::Record(fields) = layout else { return Err(Stop::Exited) };
    match fields.iter().find(|field| field.name == name) {
        Some(field) => read(s, record, field.offset, field.layout, at),
        None => Ok(s.code.embed(Val::ABSENT)),
    }
}

/// The value with this layout that lies `offset` bytes from `base`.
fn read<'a>(
    s: &mut Specializer<'a>,
    base: Reg,
    offset: usize,
    layout: &'static Layout,
    at: Expr,
) -> Flow<Value<'a>> {
    let is_valid = s.reads.anchors.contains(&base);
    let mut load = |width: Width, further: usize| s.code.load(width, base, offset + further, is_valid);
    let mut slice = |words: SliceWords| (load(Width::WORD, words.address), load(Width::WORD, words.length));
    let (kind, bits) = match *layout {
        Layout::Bool => (Kind::Bool, load(Width::Bit, 0)),
        Layout::F32 => (Kind::Float, load(Width::F32, 0)),
        Layout::F64 => (Kind::Float, load(Width::F64, 0)),
        Layout::Int { bytes, signed } => {
            let low = load(Width::Int { bytes: bytes.min(8), signed }, 0);
            let high = (bytes == 16).then(|| load(Width::WORD, 8));
            s.code.exit_unless_int(low, high, bytes >= 8 && !signed)?;
            (Kind::Int, low)
        }
        Layout::Text(words) => {
            let (address, len) = slice(words());
            return Ok(s.code.sized(TEXT.into(), address, len, Storage::ARENA));
        }
        Layout::Slice { words, stride, .. } => {
            let (address, len) = slice(words());
            if stride == 0 {
                // Items without size can be more than a head can count.
                let is_too_long = s.code.op_imm(Pure::Unsigned(Cond::Gt), len, u32::MAX.into());
                s.code.exit_if(is_too_long)?;
            }
            return Ok(s.code.sized(type_of(layout), address, len, Storage::of(layout)));
        }
        Layout::Array { len, .. } => {
            let (address, len) = (s.code.op_imm(Pure::Add, base, offset as i64), s.code.word(len as i64));
            return Ok(s.code.sized(type_of(layout), address, len, Storage::of(layout)));
        }
        Layout::Pointer(inner) => {
            let address = load(Width::WORD, 0);
            s.reads.anchors.extend(is_valid.then_some(address));
            return read(s, address, 0, inner, at);
        }
        Layout::Record(_) => {
            let address = s.code.op_imm(Pure::Add, base, offset as i64);
            s.reads.anchors.extend(is_valid.then_some(address));
            return Ok(Value {
                ty: type_of(layout),
                storage: Storage::of(layout),
                ..s.code.scalar(Kind::Map, address)
            });
        }
        Layout::Optional { content, presence, inner } => {
            let (is_some, address) = if let Some(presence) = presence() {
                let tag = load(Width::Int { bytes: presence.bytes, signed: false }, presence.tag);
                let is_some = s.code.op_imm(Pure::Signed(Cond::Ne), tag, presence.none as i64);
                // A fresh register, and so no anchor: the content is there only in a `Some`.
                let further = s.code.word((offset + presence.content) as i64);
                (is_some, s.code.unfolded(Pure::Add, &[base, further], Repr::Word))
            } else {
                let args =
                    [s.code.address(content as *const u8), s.code.op_imm(Pure::Add, base, offset as i64)];
                let address = s.code.leaf(&OPTION_CONTENT, &args);
                (s.code.op_imm(Pure::Signed(Cond::Ne), address, 0), address)
            };
            return s.either(
                at,
                is_some,
                |s| read(s, address, 0, inner, at),
                |s| Ok(s.code.embed(Val::NULL)),
            );
        }
    };
    Ok(s.code.scalar(kind, bits))
}

static IMPORT_RECORD: Helper = helper!(import_record(context, head, address, layout));

extern "C" fn import_record(cx: &Cx<'_>, head: u64, address: *const u8, layout: &'static Layout) -> RawValue {
    // SAFETY: the condition of all helpers: a list has the address of its items, and a map that of its record.
    let (list, map) = unsafe {
        (|len| import_items(cx, layout, address, len), || Place::from_raw(address, layout).import(cx))
    };
    import(RawValue { head, bits: address.addr() as u64 }, list, map)
}

static OPTION_CONTENT: Helper = helper!(option_content(content, option));

extern "C" fn option_content(
    content: unsafe extern "C" fn(*const u8) -> *const u8,
    option: *const u8,
) -> RawValue {
    // SAFETY: the condition of all helpers; the function comes from this option's own layout.
    word(unsafe { content(option) }.expose_provenance() as i64)
}

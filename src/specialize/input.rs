//! Reads the input where it lies: a host's struct by its layout, JSON by lookups made at most once.

use jibline_abi::{Layout, SliceWords};

use super::containers::JSON_KINDS;
use super::value::{Storage, Value};
use super::{Access, Flow, GENEROUS_SIZE, Specializer, Stop};
use crate::input::record::type_of;
use crate::ir::Expr;
use crate::runtime::{Cond, Val};
use crate::typed::{Helper, Pure, Reg, Width};
use crate::types::kinds::*;
use crate::types::{Kind, Type};

/// The path of the input as a whole.
const TOP: u32 = 0;

impl<'a> Specializer<'a> {
    /// In a large program, reads every field once at the start, which makes far less code than a read
    /// at each mention. Reading has no effects, so doing it early changes no result.
    pub(super) fn read_ahead(&mut self, at: Expr) -> Flow<()> {
        const NODES_A_FIELD: usize = 500;
        self.fields.clear();
        if self.is_main() && self.ir.nodes().len() > NODES_A_FIELD * self.ir.inputs.len() {
            self.fields =
                (0..self.ir.inputs.len()).map(|field| self.read_for_all(field, at)).collect::<Flow<_>>()?;
        }
        Ok(())
    }

    /// In a huge program, what every mention of a field would have to ask is settled here too.
    fn read_for_all(&mut self, field: usize, at: Expr) -> Flow<Value<'a>> {
        let found = self.read_field(field, at)?;
        let is_untyped = JSON_KINDS.optional().within(found.kinds());
        if self.ir.nodes().len() < GENEROUS_SIZE / 2 || !is_untyped || self.ir.inputs[field].has_fallback {
            return Ok(found);
        }
        let present = self.unless_absent(&found, at, Self::absent_input)?;
        Ok(self.import(&present))
    }

    fn absent_input(&mut self) -> Flow<Value<'a>> {
        if self.ir.missing_is_null { Ok(self.embed(Val::NULL)) } else { Err(Stop::Exited) }
    }

    /// Absent if the input lacks it.
    fn read_field(&mut self, field: usize, at: Expr) -> Flow<Value<'a>> {
        let name: Option<&'a str> = self.ir.inputs[field].name();
        let ty = self.ir.inputs[field].type_in(self.request.input);
        Ok(match (self.request.access, name) {
            _ if !self.is_main() => {
                let field = self.code.word(field as i64);
                let words = self.code.call(Helper::Input, Vec::new(), &[field], |_| {});
                self.guarded(words, ANY.optional(), ty, Storage::Runtime)?
            }
            (Access::Record(layout), Some(name)) => self.record_field(Reg::INPUT, layout, name, at)?,
            (Access::Record(layout), None) => self.read(Reg::INPUT, 0, layout, at)?,
            #[cfg(feature = "arrow")]
            (Access::Columns(columns), _) => self.cell(columns.layout.inputs[field], Reg::ROW, at)?,
            (Access::Json, Some(name)) => {
                let (key, path) = (self.code.address(name), self.path(TOP, name));
                self.json_field(Reg::INPUT, (key, name.len()), ty, Some(path))?
            }
            (Access::Json, None) => Value { storage: Storage::Json, ..self.scalar(Kind::Map, Reg::INPUT) },
            (Access::Decoded { positions }, _) => {
                let words =
                    self.load_words(Reg::INPUT, positions.map_or(field, |positions| positions[field]));
                self.guarded(words, ANY.optional(), ty, Storage::Runtime)?
            }
        })
    }

    pub(super) fn input(&mut self, field: usize, fallback: Option<Expr>, at: Expr) -> Flow<Value<'a>> {
        let path = self.ir.inputs[field].name().map_or(TOP, |name| self.path(TOP, name));
        let found = self.fields.get(field).cloned().map_or_else(|| self.read_field(field, at), Ok)?;
        let value = self.unless_absent(&found, at, |this| match fallback {
            Some(fallback) => this.expr(fallback),
            None => this.absent_input(),
        })?;
        // Any other fallback is not the same at every mention of the field.
        Ok(value.at_path((fallback.is_none() || self.ir.falls_back_to_null(fallback)).then_some(path)))
    }

    pub(super) fn path(&mut self, parent: u32, key: &'a str) -> u32 {
        let next = self.paths.len() as u32 + 1;
        *self.paths.entry((parent, key)).or_insert(next)
    }

    /// The value under a key, given by address and length; absent if there is none.
    pub(super) fn json_field(
        &mut self,
        object: Reg,
        (key, len): (Reg, usize),
        ty: Type,
        path: Option<u32>,
    ) -> Flow<Value<'a>> {
        let args =
            [object, key, self.code.word(len as i64), self.code.address(self.request.services.vocabulary)];
        let words = self
            .code
            .call(Helper::JsonField, Vec::new(), &args, |call| call.memo = path.map(|path| 2 * path));
        self.guarded(words, JSON_KINDS.optional(), ty, Storage::Json)
    }

    /// Absent if the record has no such field.
    pub(super) fn record_field(
        &mut self,
        record: Reg,
        layout: &'static Layout,
        name: &str,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let Layout::Record(fields) = layout else { return Err(Stop::Exited) };
        match fields.iter().find(|field| field.name == name) {
            Some(field) => self.read(record, field.offset, field.layout, at),
            None => Ok(self.embed(Val::ABSENT)),
        }
    }

    /// The value with this layout that lies `offset` bytes from `base`.
    pub(super) fn read(
        &mut self,
        base: Reg,
        offset: usize,
        layout: &'static Layout,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let is_valid = self.anchors.contains(&base);
        let mut load = |width: Width, further: usize| self.code.load(width, base, offset + further, is_valid);
        let mut slice =
            |words: SliceWords| (load(Width::WORD, words.address), load(Width::WORD, words.length));
        let (kind, bits) = match *layout {
            Layout::Bool => (Kind::Bool, load(Width::Bit, 0)),
            Layout::F32 => (Kind::Float, load(Width::F32, 0)),
            Layout::F64 => (Kind::Float, load(Width::F64, 0)),
            Layout::Int { bytes, signed } => {
                let low = load(Width::Int { bytes: bytes.min(8), signed }, 0);
                let high = (bytes == 16).then(|| load(Width::WORD, 8));
                self.exit_unless_int(low, high, bytes >= 8 && !signed)?;
                (Kind::Int, low)
            }
            Layout::Text(words) => {
                let (address, len) = slice(words());
                return Ok(self.sized(TEXT.into(), address, len, Storage::Runtime));
            }
            Layout::Slice { words, stride, .. } => {
                let (address, len) = slice(words());
                if stride == 0 {
                    // Items without size can be more than a head can count.
                    let is_too_long = self.code.with(Pure::Unsigned(Cond::Gt), len, u32::MAX.into());
                    self.code.exit_if(is_too_long)?;
                }
                return Ok(self.sized(type_of(layout), address, len, Storage::Record(layout)));
            }
            Layout::Array { len, .. } => {
                let (address, len) =
                    (self.code.with(Pure::Add, base, offset as i64), self.code.word(len as i64));
                return Ok(self.sized(type_of(layout), address, len, Storage::Record(layout)));
            }
            Layout::Pointer(inner) => {
                let address = load(Width::WORD, 0);
                self.anchors.extend(is_valid.then_some(address));
                return self.read(address, 0, inner, at);
            }
            Layout::Record(_) => {
                let address = self.code.with(Pure::Add, base, offset as i64);
                self.anchors.extend(is_valid.then_some(address));
                return Ok(Value {
                    ty: type_of(layout),
                    storage: Storage::Record(layout),
                    ..self.scalar(Kind::Map, address)
                });
            }
            Layout::Optional { content, presence, inner } => {
                let (is_some, address) = if let Some(presence) = presence() {
                    let tag = load(Width::Int { bytes: presence.bytes, signed: false }, presence.tag);
                    let is_some = self.code.with(Pure::Signed(Cond::Ne), tag, presence.none as i64);
                    // A fresh register, and so no anchor: the content is there only in a `Some`.
                    let further = self.code.word((offset + presence.content) as i64);
                    (is_some, self.code.unfolded(Pure::Add, &[base, further], crate::typed::Repr::Word))
                } else {
                    let args = [
                        self.code.address(content as *const u8),
                        self.code.with(Pure::Add, base, offset as i64),
                    ];
                    let address = self.code.leaf(Helper::OptionContent, &args);
                    (self.code.with(Pure::Signed(Cond::Ne), address, 0), address)
                };
                return self.either(
                    at,
                    is_some,
                    |this| this.read(address, 0, inner, at),
                    |this| Ok(this.embed(Val::NULL)),
                );
            }
        };
        Ok(self.scalar(kind, bits))
    }

    /// Exits unless a 64-bit or 128-bit integer fits an int.
    pub(super) fn exit_unless_int(&mut self, low: Reg, high: Option<Reg>, is_unsigned: bool) -> Flow<()> {
        if is_unsigned {
            let is_too_large = self.code.with(Pure::Signed(Cond::Lt), low, 0);
            self.code.exit_if(is_too_large)?;
        }
        let Some(high) = high else { return Ok(()) };
        let sign = self.code.with(Pure::ShrSigned, low, 63);
        let differs = self.code.op(Pure::Signed(Cond::Ne), &[high, sign]);
        Ok(self.code.exit_if(differs)?)
    }
}

//! How native code reads a run-time layout: by loads at its offsets. It exits on whatever is no value.

use jibline_abi::RawValue;

use super::ascii::{self, Ways};
use super::shape::{Integer, Run, Shape};
use super::{Plan, place, text};
use crate::helpers::{attempt, import};
use crate::input::lookup;
use crate::input::spot::Spot;
use crate::ir::{Demand, Expr};
use crate::runtime::{Cond, Cx, Helper, Val, helper};
use crate::specialize::{Access, Adopts, Code, Flow, Key, Specializer, Stop, Storage, Store, Value};
use crate::typed::{End, Pure, Reg, Repr, Width};
use crate::types::kinds::*;
use crate::types::{Kind, Type};

impl Access for Plan {
    fn input<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        field: usize,
        key: Option<Key<'a>>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let whole = Site { within: Spot::at(s, Reg::INPUT), offset: 0, shape: &self.root, path: None, at };
        let Some(site) = key.map_or(Some(whole), |key| whole.member(key.name, key.path)) else {
            return Ok(s.code.embed(Val::ABSENT));
        };
        if matches!(site.shape, Shape::Struct(..) | Shape::Pointer { .. }) {
            site.check(s, &self.demands[field])?;
        }
        site.read(s)
    }
}

/// A struct has its own address, and a list that of its first item.
impl Store for Shape {
    fn field<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        map: &Value<'a>,
        key: Key<'a>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let whole = Site { within: Spot::at(s, map.bits), offset: 0, shape: self, path: None, at };
        match whole.member(key.name, key.path) {
            Some(site) => site.read(s),
            None => Ok(s.code.embed(Val::ABSENT)),
        }
    }

    fn item<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        list: &Value<'a>,
        index: Reg,
        _: bool,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let Shape::List { stride, item, .. } = self else { return Err(Stop::Exited) };
        let address = s.code.item_address(list.bits, index, *stride);
        Site { within: Spot::at(s, address), offset: 0, shape: item, path: None, at }.read(s)
    }

    fn count(&self, code: &mut Code, _: &Value<'_>) -> Reg {
        code.word(if let Shape::Struct(members, _) = self { members.all().len() as i64 } else { 0 })
    }

    fn adopts(&self) -> Adopts {
        if matches!(self, Shape::List { .. }) { Adopts::Empty } else { Adopts::Nothing }
    }

    fn importer(&self, code: &mut Code, _: usize) -> (&'static Helper, Vec<Reg>) {
        (&IMPORT_PLACED, vec![code.address(self)])
    }
}

/// A value to read.
#[derive(Clone, Copy)]
struct Site<'a> {
    /// The struct that it lies in, or itself.
    within: Spot,
    offset: usize,
    shape: &'a Shape,
    /// See [`Key::path`].
    path: Option<u32>,
    at: Expr,
}

impl<'a> Site<'a> {
    fn spot(self) -> Spot {
        self.within.further(self.offset)
    }

    fn member(self, name: &str, path: Option<u32>) -> Option<Self> {
        let Shape::Struct(members, _) = self.shape else { return None };
        let member = members.get(name)?;
        Some(Site { within: self.spot(), offset: member.offset, shape: &member.shape, path, ..self })
    }

    /// The type that the dialect sees.
    fn ty(self, s: &Specializer<'_>) -> Type {
        s.request.services.vocabulary.read_as(&self.shape.ty())
    }

    /// Exits if any part that the program mentions is faulty, since the interpreter reads them all at once.
    fn check(self, s: &mut Specializer<'a>, demand: &'a Demand) -> Flow<()> {
        match (self.shape, demand) {
            (shape, _) if !shape.may_be_faulty() => Ok(()),
            (Shape::Struct(..), Demand::Fields(fields)) => fields.iter().try_for_each(|(name, demand)| {
                let path = self.path.map(|parent| s.reads.path(parent, name));
                self.member(name, path).map_or(Ok(()), |member| member.check(s, demand))
            }),
            (Shape::Struct(..), Demand::Whole) => self.imported(s).map(drop),
            (Shape::Pointer { target, is_nullable }, _) => {
                let check = |s: &mut Specializer<'a>, site: Self| {
                    site.check(s, demand).map(|()| s.code.embed(Val::NULL))
                };
                self.follow(s, target, *is_nullable, check).map(drop)
            }
            _ => self.read(s).map(drop),
        }
    }

    fn read(self, s: &mut Specializer<'a>) -> Flow<Value<'a>> {
        let spot = self.spot();
        let (kind, bits) = match self.shape {
            Shape::Bool => {
                let byte = load_integer(&mut s.code, spot, Integer { bytes: 1, signed: false });
                (Kind::Bool, s.code.op_imm(Pure::Signed(Cond::Ne), byte, 0))
            }
            Shape::F32 => (Kind::Float, spot.load(&mut s.code, Width::F32, 0)),
            Shape::F64 => (Kind::Float, spot.load(&mut s.code, Width::F64, 0)),
            Shape::Int(integer) => {
                let bits = load_integer(&mut s.code, spot, *integer);
                let kind = self.ty(s).kinds.single().ok_or(Stop::Exited)?;
                s.code.exit_unless_int(bits, None, kind == Kind::Int && self.shape.ty().kinds == UINT)?;
                (kind, bits)
            }
            Shape::Time | Shape::Duration => {
                (self.ty(s).kinds.single().ok_or(Stop::Exited)?, spot.load(&mut s.code, Width::WORD, 0))
            }
            Shape::Text(run) => return self.run(s, run, |s, span| Ok(self.text(&mut s.code, run, span))),
            Shape::List { item, .. } if item.may_be_faulty() => return self.imported(s),
            Shape::List { run, .. } => {
                let ty = self.ty(s).with_kinds(LIST);
                return self.run(s, run, |s, span| {
                    let [start, count] = span.checked(&mut s.code, run)?;
                    Ok(s.code.sized(ty, start, count, Storage::of(self.shape)))
                });
            }
            Shape::Pointer { target, is_nullable } => {
                return self.follow(s, target, *is_nullable, |s, site| site.read(s));
            }
            Shape::Struct(..) => {
                let address = spot.address(&mut s.code);
                s.reads.anchors.extend(spot.is_anchored.then_some(address));
                let map = s.code.scalar(Kind::Map, address);
                return Ok(Value { ty: self.ty(s), storage: Storage::of(self.shape), ..map });
            }
            Shape::Cell(declared) if declared.kinds.meets(LIST.or(MAP)) => return self.imported(s),
            Shape::Cell(declared) => return self.cell(s, declared),
        };
        Ok(s.code.scalar(kind, bits))
    }

    fn cell(self, s: &mut Specializer<'a>, declared: &Type) -> Flow<Value<'a>> {
        let seen = self.ty(s);
        let code = &mut s.code;
        let [mut head, bits] = [0, 8].map(|offset| self.spot().load(code, Width::WORD, offset));
        let null = code.word(Kind::Null as i64);
        if declared.kinds.meets(NULL) {
            let is_unset = code.equals(head, Kind::Absent as i64);
            head = code.select(is_unset, null, head);
        }
        let value = code.guarded([head, bits], ANY.optional(), declared.clone(), Storage::ARENA)?;
        if seen == *declared {
            return Ok(value);
        }
        code.exit_unless_int(bits, None, declared.kinds.meets(UINT))?;
        let (is_null, int) = (code.is(&value, NULL), code.word(Kind::Int as i64));
        let head = code.select(is_null, null, int);
        Ok(code.trusted([head, bits], seen, Storage::ARENA))
    }

    /// What `read` makes of the value that this pointer leads to.
    fn follow(
        self,
        s: &mut Specializer<'a>,
        target: &'a Shape,
        is_nullable: bool,
        read: impl FnOnce(&mut Specializer<'a>, Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let address = self.spot().load(&mut s.code, Width::WORD, 0);
        let site = Site { within: Spot::at(s, address), offset: 0, shape: target, ..self };
        let is_null = s.code.equals(address, 0);
        if is_nullable {
            return s.either(self.at, is_null, |s| Ok(s.code.embed(Val::NULL)), |s| read(s, site));
        }
        s.code.exit_if(is_null)?;
        read(s, site)
    }

    /// What `make` makes of the bytes or items, unless they are a null that is allowed.
    fn run(
        self,
        s: &mut Specializer<'a>,
        run: &Run,
        make: impl FnOnce(&mut Specializer<'a>, Unchecked) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let (spot, code) = (self.spot(), &mut s.code);
        let start = if run.is_pointed { spot.load(code, Width::WORD, 0) } else { spot.address(code) };
        let count =
            run.count.map(|(offset, integer)| load_integer(code, self.within.further(offset), integer));
        let span = Unchecked { start, count, may_be_null: run.is_pointed && !run.is_nullable };
        if !run.is_nullable {
            return make(s, span);
        }
        let is_null = code.equals(start, 0);
        s.either(self.at, is_null, |s| Ok(s.code.embed(Val::NULL)), |s| make(s, span))
    }

    fn text(self, code: &mut Code, run: &Run, span: Unchecked) -> Value<'a> {
        let Unchecked { start, count, .. } = span;
        let helper = if count.is_some() { &COUNTED_TEXT } else { &ENDED_TEXT };
        let args: Vec<Reg> = [start, code.word(run.room as i64)].into_iter().chain(count).collect();
        if !code.is_small() || self.is_read_often(code) {
            let words = self.call(code, helper, &args);
            return code.trusted(words, TEXT.into(), Storage::ARENA);
        }
        let ways = Ways { found: code.new_block(), other: code.new_block() };
        if span.may_be_null {
            let (is_null, next) = (code.equals(start, 0), code.new_block());
            code.end(End::Branch(is_null, [ways.other.into(), next.into()]));
            code.current = next;
        }
        match count {
            Some(count) => ascii::counted(code, ways, start, count, run.room),
            None => ascii::ended(code, ways, start, run.room),
        }

        // The exit ends the block, so that all of this way is cold.
        code.current = ways.other;
        let [head, bits] = code.call(helper, Vec::new(), &args, |call| {
            (call.removable, call.is_rare, call.memo) = (false, true, self.path)
        });
        let len = code.op_imm(Pure::ShrUnsigned, head, RawValue::LENGTH_SHIFT.into());
        let (is_faulty, exit) = (code.equals(head, RawValue::EXIT.head as i64), code.new_block());
        code.end(End::Branch(is_faulty, [exit.into(), ways.found_with([bits, len])]));

        code.current = ways.found;
        let [start, len] = [(); 2].map(|()| code.param(ways.found, Repr::Word));
        code.sized(TEXT.into(), start, len, Storage::ARENA)
    }

    /// Then a call, whose result is remembered, costs less than a check at each mention.
    fn is_read_often(self, code: &Code) -> bool {
        let earlier = || code.function.calls().filter(|call| call.memo == self.path).count();
        self.path.is_some() && (code.loop_depth > 0 || earlier() >= 2)
    }

    /// The value as the interpreter reads it.
    fn imported(self, s: &mut Specializer<'a>) -> Flow<Value<'a>> {
        let code = &mut s.code;
        let args = [self.within.address(code), code.word(self.offset as i64), code.address(self.shape)];
        let words = self.call(code, &IMPORT_SITE, &args);
        let ty = self.ty(s);
        s.code.guarded(words, ANY, ty, Storage::ARENA)
    }

    /// The call checks the value, so it stays even if that is not used.
    fn call(self, code: &mut Code, helper: &'static Helper, args: &[Reg]) -> [Reg; 2] {
        code.call(helper, Vec::new(), args, |call| {
            (call.fallible, call.removable, call.memo) = (true, false, self.path)
        })
    }
}

/// The words of a text or a list, as the host gave them.
#[derive(Clone, Copy)]
struct Unchecked {
    start: Reg,
    count: Option<Reg>,
    may_be_null: bool,
}

impl Unchecked {
    /// The address of a list's first item, and how many there are.
    fn checked(self, code: &mut Code, run: &Run) -> Flow<[Reg; 2]> {
        let is_null = if self.may_be_null { code.equals(self.start, 0) } else { code.bit(false) };
        let [none, room, somewhere] = [0, run.room as i64, 1].map(|word| code.word(word));
        let Some(count) = self.count else {
            code.exit_if(is_null)?;
            return Ok([self.start, room]);
        };
        // A null pointer has room for nothing.
        let room = code.select(is_null, none, room);
        let is_too_many = code.op(Pure::Unsigned(Cond::Gt), &[count, room]);
        code.exit_if(is_too_many)?;
        Ok([code.select(is_null, somewhere, self.start), count])
    }
}

fn load_integer(code: &mut Code, spot: Spot, Integer { bytes, signed }: Integer) -> Reg {
    spot.load(code, Width::Int { bytes, signed }, 0)
}

static COUNTED_TEXT: Helper = helper!(counted_text(start, room, len));

extern "C" fn counted_text(start: *const u8, room: usize, len: usize) -> RawValue {
    let found = match len {
        0 => Some(""),
        _ if start.is_null() || len > room => None,
        // SAFETY: the condition of all helpers.
        _ => unsafe { text::counted(start, len) },
    };
    found.map_or(RawValue::EXIT, |text| Val::text(text).raw())
}

static ENDED_TEXT: Helper = helper!(ended_text(start, room));

extern "C" fn ended_text(start: *const u8, room: usize) -> RawValue {
    // SAFETY: the condition of all helpers.
    let found = if start.is_null() { None } else { unsafe { text::ended(start, room) } };
    found.map_or(RawValue::EXIT, |text| Val::text(text).raw())
}

static IMPORT_SITE: Helper = helper!(import_site(context, within, offset, shape));

extern "C" fn import_site<'a>(cx: &Cx<'a>, within: *const u8, offset: usize, shape: &'a Shape) -> RawValue {
    // SAFETY: the condition of all helpers.
    attempt(|| lookup::whole(cx, unsafe { place::value(within, offset, shape) }, shape.declared()))
}

static IMPORT_PLACED: Helper = helper!(import_placed(context, head, address, shape));

extern "C" fn import_placed<'a>(cx: &Cx<'a>, head: u64, address: *const u8, shape: &'a Shape) -> RawValue {
    let list = |count| {
        let Shape::List { stride, item, .. } = shape else { return Ok(Val::NULL) };
        // SAFETY: the condition of all helpers: a list has the address of its items.
        lookup::whole(cx, Ok(unsafe { place::items(address, count, *stride, item) }), None)
    };
    // SAFETY: a struct has its own address.
    let map = || lookup::whole(cx, unsafe { place::value(address, 0, shape) }, shape.declared());
    import(RawValue { head, bits: address.addr() as u64 }, list, map)
}

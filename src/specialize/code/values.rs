//! Makes values, tests and narrows their kinds, and passes them between blocks.

use jibline_abi::RawValue;

use super::Code;
use crate::runtime::{Cond, Form, Passed, Val};
use crate::specialize::value::{CONTAINERS, Known, Shape, Storage, Value};
use crate::specialize::{Adopts, Flow, Stop, Store};
use crate::typed::{BlockId, Edge, End, Inst, Pure, Reg, Repr, Width};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds, Type};

/// The kinds whose head is just their tag.
const UNSIZED: Kinds = ANY.optional().without(TEXT.or(BYTES).or(LIST).or(TABLE).or(DURATION).or(FAR_TIME));

fn repr_of(kinds: Kinds) -> Repr {
    match kinds.single() {
        Some(Kind::Bool) => Repr::Bit,
        Some(Kind::Float) => Repr::Float,
        _ => Repr::Word,
    }
}

fn fixed_head(kinds: Kinds) -> Option<Kind> {
    kinds.single().filter(|&kind| UNSIZED.has(kind))
}

impl Code {
    pub fn item_address(&mut self, start: Reg, index: Reg, stride: usize) -> Reg {
        let offset = self.op_imm(Pure::Mul, index, stride as i64);
        self.op(Pure::Add, &[start, offset])
    }

    /// A value of a kind that has no length.
    pub fn scalar<'a>(&mut self, kind: Kind, bits: Reg) -> Value<'a> {
        let head = self.word(kind as i64);
        let constant = self.constant(bits).and_then(|bits| match kind {
            Kind::Bool => Some(Val::bool(bits != 0)),
            Kind::Int => Some(Val::int(bits as i64)),
            Kind::Float => Some(Val::float(f64::from_bits(bits))),
            _ => None,
        });
        let known = constant.map_or(Known::Nothing, Known::Constant);
        Value { ty: Kinds::of(kind).into(), head, bits, len: None, storage: Storage::ARENA, known }
    }

    /// A text or a list.
    pub fn sized<'a>(&mut self, ty: Type, address: Reg, len: Reg, storage: Storage<'a>) -> Value<'a> {
        let kind = if ty.kinds == TEXT { Kind::Text } else { Kind::List };
        let shifted = self.op_imm(Pure::Shl, len, RawValue::LENGTH_SHIFT.into());
        let head = self.op_imm(Pure::Or, shifted, kind as i64);
        Value { ty, head, bits: address, len: Some(len), storage, known: Known::Nothing }
    }

    /// A constant whose memory outlives the code.
    pub fn embed<'a>(&mut self, value: Val<'a>) -> Value<'a> {
        self.embed_as(value, value.raw())
    }

    /// A constant of which the code has its own copy, `raw`.
    pub fn embed_as<'a>(&mut self, value: Val<'a>, raw: RawValue) -> Value<'a> {
        let kinds = Kinds::of(value.kind());
        let ty = value.as_list().map_or(kinds.into(), |items| {
            self.work += items.len() / 16;
            Type::list(items.iter().map(|item| item.kind()).collect::<Kinds>().into())
        });
        let head = self.word(raw.head as i64);
        let bits = if kinds.within(IN_PLACE) {
            self.function.new_reg(repr_of(kinds), Some(raw.bits))
        } else {
            self.function.new_address(raw.bits)
        };
        Value { ty, head, bits, len: None, storage: Storage::ARENA, known: Known::Constant(value) }
    }

    /// The head and bits of the value at `position` in an array of values.
    pub fn load_words(&mut self, array: Reg, position: usize) -> [Reg; 2] {
        let is_valid = array == Reg::INPUT;
        [0, 8]
            .map(|offset| self.load(Width::WORD, array, position * size_of::<RawValue>() + offset, is_valid))
    }

    /// Two words that are known to hold a value of type `ty`.
    pub fn trusted<'a>(&mut self, [head, bits]: [Reg; 2], ty: Type, storage: Storage<'a>) -> Value<'a> {
        let kinds = ty.kinds;
        let any = Value {
            ty: ty.with_kinds(ANY.optional()),
            head,
            bits,
            len: None,
            storage,
            known: Known::Nothing,
        };
        self.narrow(&any, kinds)
    }

    /// Two words that are expected to hold a value of type `ty`; native code exits if they do not.
    pub fn guarded<'a>(
        &mut self,
        words: [Reg; 2],
        found: Kinds,
        ty: Type,
        storage: Storage<'a>,
    ) -> Flow<Value<'a>> {
        let kinds = ty.kinds.and(found);
        if kinds.is_empty() {
            return Err(Stop::Exited);
        }
        let fits = self.has_kind(words[0], found, kinds);
        self.exit_unless(fits)?;
        Ok(self.trusted(words, ty.with_kinds(kinds), storage))
    }

    /// `value` on a path where it is known to have one of `kinds`.
    pub fn narrow<'a>(&mut self, value: &Value<'a>, kinds: Kinds) -> Value<'a> {
        let kinds = value.kinds().and(kinds);
        if kinds == value.kinds() {
            return value.clone();
        }
        let bits = match repr_of(kinds) {
            Repr::Bit => self.op_imm(Pure::Signed(Cond::Ne), value.bits, 0),
            Repr::Float => self.op(Pure::WordAsFloat, &[value.bits]),
            Repr::Word => value.bits,
        };
        let head = fixed_head(kinds).map_or(value.head, |kind| self.word(kind as i64));
        let storage = if kinds.meets(CONTAINERS) { value.storage } else { Storage::ARENA };
        Value { ty: value.ty.with_kinds(kinds), head, bits, len: None, storage, known: value.known.clone() }
    }

    /// A bit that says whether `value` has one of `kinds`.
    pub fn is<'a>(&mut self, value: &Value<'a>, kinds: Kinds) -> Reg {
        self.has_kind(value.head, value.kinds(), kinds)
    }

    fn has_kind(&mut self, head: Reg, possible: Kinds, wanted: Kinds) -> Reg {
        let (wanted, others) = (possible.and(wanted), possible.without(wanted));
        if wanted.is_empty() || others.is_empty() {
            return self.bit(others.is_empty());
        }
        let mut tag_test = |cond: Cond, kind: Kind| {
            let tag = if UNSIZED.has(kind) {
                head
            } else {
                self.op_imm(Pure::And, head, RawValue::KIND_MASK as i64)
            };
            self.op_imm(Pure::Signed(cond), tag, kind as i64)
        };
        match (wanted.single(), others.single()) {
            (_, Some(kind)) if UNSIZED.has(kind) => tag_test(Cond::Ne, kind),
            (Some(kind), _) => tag_test(Cond::Eq, kind),
            _ => {
                // The shift looks only at the low six bits of the head, which are the tag's.
                let mask = self.word(wanted.mask().into());
                let shifted = self.op(Pure::ShrUnsigned, &[mask, head]);
                let bit = self.op_imm(Pure::And, shifted, 1);
                self.op_imm(Pure::Signed(Cond::Ne), bit, 0)
            }
        }
    }

    pub fn fits<'a>(&mut self, args: &[Value<'a>], kinds: &[Kinds]) -> Reg {
        let always = self.bit(true);
        args.iter().zip(kinds).fold(always, |all, (arg, &kinds)| {
            let fits = self.is(arg, kinds);
            self.and(all, fits)
        })
    }

    /// `value`, where it has one of `kinds`. Elsewhere native code exits.
    pub fn expect<'a>(&mut self, value: &Value<'a>, kinds: Kinds) -> Flow<Value<'a>> {
        let fits = self.is(value, kinds);
        self.exit_unless(fits)?;
        Ok(self.narrow(value, kinds))
    }

    /// The bit in `value`, which must be a bool.
    pub fn condition<'a>(&mut self, value: &Value<'a>) -> Flow<Reg> {
        Ok(self.expect(value, BOOL)?.bits)
    }

    /// A bit that says whether `value` is exactly the bool `wanted`.
    pub fn is_bool<'a>(&mut self, value: &Value<'a>, wanted: bool) -> Reg {
        let is_bool = self.is(value, BOOL);
        if !value.kinds().meets(BOOL) {
            return is_bool;
        }
        let bit = self.narrow(value, BOOL).bits;
        let matches = if wanted { bit } else { self.not(bit) };
        self.and(is_bool, matches)
    }

    /// `and` if the bool that decides is false, `or` if it is true.
    pub fn three_valued<'a>(&mut self, left: &Value<'a>, right: &Value<'a>, decider: bool) -> Value<'a> {
        if left.constant().and_then(Val::as_bool) == Some(!decider) {
            return right.clone();
        }
        let (a, b) = (self.is_bool(left, true), self.is_bool(right, true));
        let is_true = if decider { self.or(a, b) } else { self.and(a, b) };
        if left.kinds().or(right.kinds()) == BOOL {
            return self.scalar(Kind::Bool, is_true);
        }
        let (a, b) = (self.is_bool(left, false), self.is_bool(right, false));
        let is_false = if decider { self.and(a, b) } else { self.or(a, b) };
        let (is_known, bool, null) =
            (self.or(is_true, is_false), self.word(Kind::Bool as i64), self.word(Kind::Null as i64));
        let words = [self.select(is_known, bool, null), self.as_word(is_true)];
        self.trusted(words, BOOL.or(NULL).into(), Storage::ARENA)
    }

    pub fn length<'a>(&mut self, value: &Value<'a>) -> Reg {
        value.len.unwrap_or_else(|| self.op_imm(Pure::ShrUnsigned, value.head, RawValue::LENGTH_SHIFT.into()))
    }

    /// `value` as the runtime holds it, built in the arena if it was a list or map of the input.
    pub fn import<'a>(&mut self, value: &Value<'a>) -> Value<'a> {
        let Some(store) = value.storage.store else { return value.clone() };
        let (helper, more) = store.importer(self, value.storage.part);
        let memo = value.path();
        let args = [vec![value.head, value.bits], more].concat();
        let words = self.call(helper, Vec::new(), &args, |call| (call.removable, call.memo) = (true, memo));
        self.trusted(words, value.ty.clone(), Storage::ARENA)
    }

    /// `list` with items that can be read by position.
    pub fn with_positions<'a>(&mut self, list: &Value<'a>) -> Value<'a> {
        if list.storage.store.is_none_or(Store::has_positions) { list.clone() } else { self.import(list) }
    }

    /// `value` in the arena, or in a store that adopts its lists.
    fn moved<'a>(&mut self, value: &Value<'a>, to: Storage<'a>) -> Value<'a> {
        let value = self.import(value);
        let Some(store) = to.store.filter(|_| value.kinds().meets(LIST)) else { return value };
        let is_list = self.is(&value, LIST);
        if store.adopts() == Adopts::Texts {
            let mark = self.as_word(is_list);
            return Value { bits: self.op(Pure::Add, &[value.bits, mark]), ..value };
        }
        // The type of a list's items is only what is expected.
        let len = self.length(&value);
        let has_items = self.op_imm(Pure::Signed(Cond::Ne), len, 0);
        let is_misfit = self.and(is_list, has_items);
        if self.constant(is_misfit) != Some(0) {
            self.push(Inst::ExitIf(is_misfit));
        }
        value
    }

    /// The two words of `value`, as a helper takes them.
    pub fn boxed<'a>(&mut self, value: &Value<'a>) -> [Reg; 2] {
        let value = self.import(value);
        [value.head, self.as_word(value.bits)]
    }

    pub fn boxed_all<'a>(&mut self, values: &[Value<'a>]) -> Vec<[Reg; 2]> {
        values.iter().map(|value| self.boxed(value)).collect()
    }

    /// The words that a typed call of `form` takes.
    pub fn unboxed<'a>(&mut self, form: &Form, args: &[Value<'a>]) -> Vec<Reg> {
        let mut words = Vec::new();
        for (arg, &takes) in args.iter().zip(form.takes) {
            let value = self.import(arg);
            match Passed::of(takes) {
                Passed::Nothing(_) => {}
                Passed::Head => words.push(value.head),
                Passed::Bits(_) => words.push(value.bits),
                Passed::Sized(_) => words.extend([value.bits, self.length(&value)]),
                Passed::Boxed => words.extend([value.head, value.bits]),
            }
        }
        words
    }

    /// Adds parameters to `block` that receive a value of this shape.
    pub fn receive<'a>(&mut self, block: BlockId, shape: &Shape<'a>) -> Value<'a> {
        let head = match fixed_head(shape.ty.kinds) {
            Some(kind) => self.word(kind as i64),
            None => self.param(block, Repr::Word),
        };
        let bits = self.param(block, repr_of(shape.ty.kinds));
        Value { ty: shape.ty.clone(), head, bits, len: None, storage: shape.storage, known: Known::Nothing }
    }

    /// Adds the arguments that pass `value` to parameters made by [`Specializer::receive`].
    pub fn send<'a>(&mut self, value: &Value<'a>, shape: &Shape<'a>, args: &mut Vec<Reg>) {
        let value =
            if value.storage == shape.storage { value.clone() } else { self.moved(value, shape.storage) };
        if fixed_head(shape.ty.kinds).is_none() {
            args.push(value.head);
        }
        args.push(match repr_of(shape.ty.kinds) {
            // A total that has had no item.
            repr if value.kinds().is_empty() => self.function.new_reg(repr, Some(0)),
            Repr::Word => self.as_word(value.bits),
            _ => value.bits,
        });
    }

    /// Ends the block by passing `value` to parameters made by [`Specializer::receive`].
    pub fn jump_with<'a>(&mut self, value: &Value<'a>, shape: &Shape<'a>, to: BlockId) {
        let mut args = Vec::new();
        self.send(value, shape, &mut args);
        self.end(End::Jump(Edge { to, args }));
    }
}

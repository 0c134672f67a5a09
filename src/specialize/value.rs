//! A value as the specialiser sees it: its type, the registers that hold it, and what more is known.

use std::rc::Rc;

use jibline_abi::{Layout, RawValue};

use super::{Flow, Specializer, Stop};
use crate::runtime::{Case, Cond, Val};
use crate::typed::{BlockId, Helper, Pure, Reg, Repr};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds, Type};

/// The kinds whose head is just their tag.
const UNSIZED: Kinds = ANY.optional().without(TEXT.or(BYTES).or(LIST).or(TABLE).or(DURATION));
/// The kinds whose bits are no address.
const IN_PLACE: Kinds = NUMBER.or(UINT).or(BOOL).or(TIME).or(DURATION).or(NULLISH).optional();
const CONTAINERS: Kinds = LIST.or(MAP);

/// What the address in a list or a map points to. Input stays where it is until a row needs it whole.
#[derive(Clone, Copy, Debug)]
pub(super) enum Storage {
    Runtime,
    Json,
    /// A host's record, or the items of its slice or array.
    Record(&'static Layout),
    /// No address, but a position in this column of the batch: of a struct, or of a list's first item.
    #[cfg(feature = "arrow")]
    Column(usize),
}

impl PartialEq for Storage {
    fn eq(&self, other: &Storage) -> bool {
        match (self, other) {
            (Storage::Record(a), Storage::Record(b)) => std::ptr::eq(*a, *b),
            #[cfg(feature = "arrow")]
            (Storage::Column(a), Storage::Column(b)) => a == b,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

#[derive(Clone, Default)]
pub(super) enum Known<'a> {
    #[default]
    Nothing,
    Constant(Val<'a>),
    /// A lambda and its captures.
    Closure(usize, Parts<'a>),
    /// The list of these.
    Items(Parts<'a>),
    /// The map of these keys and values.
    Fields(&'a [Val<'a>], Parts<'a>),
    /// The one text among these, in another case.
    Recased(Case, Parts<'a>),
    /// The list that counts up from this register.
    Range(Reg),
    /// The part of the input at this numbered path.
    Path(u32),
}

/// The values that another is made of.
#[derive(Clone)]
pub(super) struct Parts<'a> {
    values: Rc<[Value<'a>]>,
    depth: usize,
}

impl<'a> FromIterator<Value<'a>> for Parts<'a> {
    /// Forgets the parts of very deep values, or a long chain of them would be too deep to drop.
    fn from_iter<I: IntoIterator<Item = Value<'a>>>(values: I) -> Self {
        const DEEPEST: usize = 32;
        let mut depth = 0;
        let bounded = |value: Value<'a>| match &value.known {
            Known::Closure(_, parts)
            | Known::Items(parts)
            | Known::Fields(_, parts)
            | Known::Recased(_, parts) => {
                if parts.depth == DEEPEST {
                    return Value { known: Known::Nothing, ..value };
                }
                depth = depth.max(parts.depth + 1);
                value
            }
            _ => value,
        };
        let values = values.into_iter().map(bounded).collect();
        Parts { values, depth }
    }
}

impl<'a> std::ops::Deref for Parts<'a> {
    type Target = [Value<'a>];

    fn deref(&self) -> &[Value<'a>] {
        &self.values
    }
}

#[derive(Clone)]
pub(super) struct Value<'a> {
    pub ty: Type,
    pub head: Reg,
    /// A bit for a bool alone, a float for a float alone, otherwise a word.
    pub bits: Reg,
    /// The length in `head`, if a register has it already.
    pub len: Option<Reg>,
    pub storage: Storage,
    pub known: Known<'a>,
}

impl<'a> Value<'a> {
    pub fn kinds(&self) -> Kinds {
        self.ty.kinds
    }

    pub fn constant(&self) -> Option<Val<'a>> {
        if let Known::Constant(value) = self.known { Some(value) } else { None }
    }

    /// Notes where in the input the value lies, if that is known and the value is not.
    pub fn at_path(self, path: Option<u32>) -> Self {
        match (path, &self.known) {
            (Some(path), Known::Nothing) if self.storage != Storage::Runtime => {
                Value { known: Known::Path(path), ..self }
            }
            _ => self,
        }
    }

    pub fn shape(&self) -> Shape {
        Shape { ty: self.ty.clone(), storage: self.storage }
    }
}

/// How a value is held where paths meet.
#[derive(Clone, PartialEq)]
pub(super) struct Shape {
    pub ty: Type,
    storage: Storage,
}

impl Shape {
    pub fn is_runtime(&self) -> bool {
        self.storage == Storage::Runtime
    }

    pub fn join(&self, other: &Shape) -> Shape {
        let storage = match (self.ty.kinds.meets(CONTAINERS), other.ty.kinds.meets(CONTAINERS)) {
            (false, false) => Storage::Runtime,
            (false, true) => other.storage,
            (true, _) if self.storage == other.storage => self.storage,
            (true, false) => self.storage,
            (true, true) => Storage::Runtime,
        };
        Shape { ty: self.ty.join(&other.ty), storage }
    }
}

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

impl<'a> Specializer<'a> {
    /// A value of a kind that has no length.
    pub(super) fn scalar(&mut self, kind: Kind, bits: Reg) -> Value<'a> {
        let head = self.code.word(kind as i64);
        let constant = self.code.constant(bits).and_then(|bits| match kind {
            Kind::Bool => Some(Val::bool(bits != 0)),
            Kind::Int => Some(Val::int(bits as i64)),
            Kind::Float => Some(Val::float(f64::from_bits(bits))),
            _ => None,
        });
        let known = constant.map_or(Known::Nothing, Known::Constant);
        Value { ty: Kinds::of(kind).into(), head, bits, len: None, storage: Storage::Runtime, known }
    }

    /// A text or a list.
    pub(super) fn sized(&mut self, ty: Type, address: Reg, len: Reg, storage: Storage) -> Value<'a> {
        let kind = if ty.kinds == TEXT { Kind::Text } else { Kind::List };
        let shifted = self.code.with(Pure::Shl, len, RawValue::LENGTH_SHIFT.into());
        let head = self.code.with(Pure::Or, shifted, kind as i64);
        Value { ty, head, bits: address, len: Some(len), storage, known: Known::Nothing }
    }

    /// A constant whose memory outlives the code.
    pub(super) fn embed(&mut self, value: Val<'a>) -> Value<'a> {
        self.embed_as(value, value.raw())
    }

    /// A constant that was computed here, copied to memory that the code keeps.
    pub(super) fn keep(&mut self, value: Val<'a>) -> Option<Value<'a>> {
        let id = self.constants.pool.keep(value).ok()?;
        Some(self.embed_as(value, self.constants.pool.get(id).raw()))
    }

    fn embed_as(&mut self, value: Val<'a>, raw: RawValue) -> Value<'a> {
        let kinds = Kinds::of(value.kind());
        let ty = value.as_list().map_or(kinds.into(), |items| {
            self.work += items.len() / 16;
            Type::list(items.iter().fold(NEVER, |all, item| all.or(Kinds::of(item.kind()))).into())
        });
        let head = self.code.word(raw.head as i64);
        let bits = if kinds.within(IN_PLACE) {
            self.code.function.new_reg(repr_of(kinds), Some(raw.bits))
        } else {
            self.code.function.new_address(raw.bits)
        };
        Value { ty, head, bits, len: None, storage: Storage::Runtime, known: Known::Constant(value) }
    }

    /// Two words that are known to hold a value of type `ty`.
    pub(super) fn trusted(&mut self, [head, bits]: [Reg; 2], ty: Type, storage: Storage) -> Value<'a> {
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
    pub(super) fn guarded(
        &mut self,
        words: [Reg; 2],
        found: Kinds,
        ty: Type,
        storage: Storage,
    ) -> Flow<Value<'a>> {
        let kinds = ty.kinds.and(found);
        if kinds.is_empty() {
            return Err(Stop::Exited);
        }
        let fits = self.has_kind(words[0], found, kinds);
        self.code.exit_unless(fits)?;
        Ok(self.trusted(words, ty.with_kinds(kinds), storage))
    }

    /// `value` on a path where it is known to have one of `kinds`.
    pub(super) fn narrow(&mut self, value: &Value<'a>, kinds: Kinds) -> Value<'a> {
        let kinds = value.kinds().and(kinds);
        if kinds == value.kinds() {
            return value.clone();
        }
        let bits = match repr_of(kinds) {
            Repr::Bit => self.code.with(Pure::Signed(Cond::Ne), value.bits, 0),
            Repr::Float => self.code.op(Pure::WordAsFloat, &[value.bits]),
            Repr::Word => value.bits,
        };
        let head = fixed_head(kinds).map_or(value.head, |kind| self.code.word(kind as i64));
        let storage = if kinds.meets(CONTAINERS) { value.storage } else { Storage::Runtime };
        Value { ty: value.ty.with_kinds(kinds), head, bits, len: None, storage, known: value.known.clone() }
    }

    /// A bit that says whether `value` has one of `kinds`.
    pub(super) fn is(&mut self, value: &Value<'a>, kinds: Kinds) -> Reg {
        self.has_kind(value.head, value.kinds(), kinds)
    }

    fn has_kind(&mut self, head: Reg, possible: Kinds, wanted: Kinds) -> Reg {
        let (wanted, others) = (possible.and(wanted), possible.without(wanted));
        if wanted.is_empty() || others.is_empty() {
            return self.code.bit(others.is_empty());
        }
        let mut tag_test = |cond: Cond, kind: Kind| {
            let tag = if UNSIZED.has(kind) {
                head
            } else {
                self.code.with(Pure::And, head, RawValue::KIND_MASK as i64)
            };
            self.code.with(Pure::Signed(cond), tag, kind as i64)
        };
        match (wanted.single(), others.single()) {
            (_, Some(kind)) if UNSIZED.has(kind) => tag_test(Cond::Ne, kind),
            (Some(kind), _) => tag_test(Cond::Eq, kind),
            _ => {
                // The shift looks only at the low six bits of the head, which are the tag's.
                let mask = self.code.word(wanted.mask().into());
                let shifted = self.code.op(Pure::ShrUnsigned, &[mask, head]);
                let bit = self.code.with(Pure::And, shifted, 1);
                self.code.with(Pure::Signed(Cond::Ne), bit, 0)
            }
        }
    }

    pub(super) fn length(&mut self, value: &Value<'a>) -> Reg {
        value
            .len
            .unwrap_or_else(|| self.code.with(Pure::ShrUnsigned, value.head, RawValue::LENGTH_SHIFT.into()))
    }

    /// `value` as the runtime holds it, built in the arena if it was a list or map of the input.
    pub(super) fn import(&mut self, value: &Value<'a>) -> Value<'a> {
        let (helper, more) = match value.storage {
            Storage::Runtime => return value.clone(),
            Storage::Json => (Helper::ImportJson, Vec::new()),
            Storage::Record(layout) => (Helper::ImportRecord, vec![self.code.address(layout)]),
            #[cfg(feature = "arrow")]
            Storage::Column(column) => (Helper::ImportColumn, self.column_for_helper(column)),
        };
        let memo = if let Known::Path(path) = value.known { Some(2 * path + 1) } else { None };
        let args = [vec![value.head, value.bits], more].concat();
        let words =
            self.code.call(helper, Vec::new(), &args, |call| (call.removable, call.memo) = (true, memo));
        self.trusted(words, value.ty.clone(), Storage::Runtime)
    }

    /// The two words of `value`, as a helper takes them.
    pub(super) fn boxed(&mut self, value: &Value<'a>) -> [Reg; 2] {
        let value = self.import(value);
        [value.head, self.code.as_word(value.bits)]
    }

    pub(super) fn boxed_all(&mut self, values: &[Value<'a>]) -> Vec<[Reg; 2]> {
        values.iter().map(|value| self.boxed(value)).collect()
    }

    /// Adds parameters to `block` that receive a value of this shape.
    pub(super) fn receive(&mut self, block: BlockId, shape: &Shape) -> Value<'a> {
        let head = match fixed_head(shape.ty.kinds) {
            Some(kind) => self.code.word(kind as i64),
            None => self.code.param(block, Repr::Word),
        };
        let bits = self.code.param(block, repr_of(shape.ty.kinds));
        Value { ty: shape.ty.clone(), head, bits, len: None, storage: shape.storage, known: Known::Nothing }
    }

    /// Adds the arguments that pass `value` to parameters made by [`Specializer::receive`].
    pub(super) fn send(&mut self, value: &Value<'a>, shape: &Shape, args: &mut Vec<Reg>) {
        let value = if value.storage == shape.storage { value.clone() } else { self.import(value) };
        if fixed_head(shape.ty.kinds).is_none() {
            args.push(value.head);
        }
        args.push(match repr_of(shape.ty.kinds) {
            // A total that has had no item.
            repr if value.kinds().is_empty() => self.code.function.new_reg(repr, Some(0)),
            Repr::Word => self.code.as_word(value.bits),
            _ => value.bits,
        });
    }
}

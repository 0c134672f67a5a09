//! How native code reads one row of a batch of columns, and shapes a result for a column.

use std::sync::Arc;

use jibline_abi::RawValue;
use jibline_abi::batch::{self as abi, word_of};

use super::{Batch, Encoding, Int, Layout};
use crate::helpers::{attempt, import};
use crate::ir::Expr;
use crate::runtime::{Cond, Cx, Helper, Val, helper};
use crate::specialize::{
    Access, Code, Flow, Key, Known, LONGEST_IN_VIEW, Specializer, Storage, Store, Value,
};
use crate::typed::{Buffer, Checked, Pure, Reg, Role, Width};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// A batch as input. Native code is given the words of `jibline_abi::batch`, and the number of a row.
pub(crate) struct Columns {
    pub layout: Arc<Layout>,
    /// Otherwise the code is only for batches in which no column that it reads has a null.
    pub with_nulls: bool,
    /// With one, the function is the body of a loop that fills a column. Without, it gives a row's value.
    pub output: Option<Output>,
}

/// What a loop writes for each row.
#[derive(Clone, Copy)]
pub(crate) enum Output {
    /// Whether the result, which must have one of these kinds, is truthy.
    Condition(Kinds),
    /// The result, or null. Its kind is one that fits a word.
    Value(Kind),
}

impl From<Int> for Width {
    fn from(Int { bytes, signed }: Int) -> Width {
        Width::Int { bytes, signed }
    }
}

impl Access for Columns {
    fn input<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        field: usize,
        _: Option<Key<'a>>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        self.cell(s, self.layout.inputs[field], Reg::ROW, at)
    }

    fn role(&self) -> Role {
        if self.output.is_some() { Role::Rows } else { Role::Main }
    }

    fn result<'a>(&self, s: &mut Specializer<'a>, value: &Value<'a>, at: Expr) -> Flow<[Reg; 2]> {
        match self.output {
            Some(wanted) => output(s, value, wanted, at),
            None => Ok(s.code.boxed(value)),
        }
    }
}

/// A value's part is its column. It has no address, but a position there: of a struct, or of a list's first item.
impl Store for Columns {
    fn field<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        map: &Value<'a>,
        key: Key<'a>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        self.cell(s, self.layout.field_of(map.storage.part, key.name), map.bits, at)
    }

    fn item<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        list: &Value<'a>,
        index: Reg,
        _: bool,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let index = s.code.op(Pure::Add, &[list.bits, index]);
        self.cell(s, Some(self.layout.columns[list.storage.part].children[0]), index, at)
    }

    fn count(&self, code: &mut Code, map: &Value<'_>) -> Reg {
        // A struct that is used as a whole has all its fields read.
        code.word(self.layout.columns[map.storage.part].children.len() as i64)
    }

    fn importer(&self, code: &mut Code, column: usize) -> (&'static Helper, Vec<Reg>) {
        (&IMPORT_COLUMN, vec![input_word(code, abi::BATCH), code.word(column as i64)])
    }
}

impl Columns {
    /// The value at `index` in a column; absent if there is no column.
    fn cell<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        column: Option<usize>,
        index: Reg,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let Some(position) = column else { return Ok(s.code.embed(Val::ABSENT)) };
        let Columns { layout, with_nulls, .. } = self;
        let column = &layout.columns[position];
        let index = if column.follows_rows { Reg::ROW } else { index };
        let is_valid = if *with_nulls && column.field.is_nullable() {
            s.code.item(Width::Bit, Buffer::Bits(word_of(position, abi::VALIDITY)), index)
        } else {
            s.code.bit(true)
        };
        let present =
            |s: &mut Specializer<'a>| crate::limits::with_stack(|| self.present_cell(s, position, index, at));
        s.either(at, is_valid, present, |s| Ok(s.code.embed(Val::NULL)))
    }

    fn present_cell<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        position: usize,
        index: Reg,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let (column, word) = (&self.layout.columns[position], word_of(position, abi::VALUES));
        let (values, storage) = (Buffer::Values(word), Storage { store: Some(self), part: position });
        let (kind, bits) = match column.encoding {
            Encoding::Null => return Ok(s.code.embed(Val::NULL)),
            Encoding::Bool => (Kind::Bool, s.code.item(Width::Bit, Buffer::Bits(word), index)),
            Encoding::Int(width) if column.ty.kinds.meets(UINT) => {
                (Kind::Uint, s.code.item(width.into(), values, index))
            }
            Encoding::Indirect(_) => {
                let args = [index, input_word(&mut s.code, abi::BATCH), s.code.word(position as i64)];
                let words = s.code.call(&READ_CELL, Vec::new(), &args, |_| {});
                return s.code.guarded(words, ANY, column.ty.clone(), Storage::ARENA);
            }
            Encoding::Int(width) => {
                let int = s.code.item(width.into(), values, index);
                s.code.exit_unless_int(int, None, width == Int { bytes: 8, signed: false })?;
                (Kind::Int, int)
            }
            Encoding::Float { bytes: 2 } => {
                let half = s.code.item(Width::Int { bytes: 2, signed: false }, values, index);
                (Kind::Float, widen_half(&mut s.code, half))
            }
            Encoding::Float { bytes } => {
                (Kind::Float, s.code.item(if bytes == 4 { Width::F32 } else { Width::F64 }, values, index))
            }
            Encoding::Temporal { count, nanos, kind } => {
                let (count, scale) = (s.code.item(count.into(), values, index), s.code.word(nanos));
                (kind, if nanos == 1 { count } else { s.code.checked(Checked::Mul, count, scale)? })
            }
            Encoding::Text(offset) => {
                let (start, len) = run_between_offsets(&mut s.code, offset, position, index);
                let bytes = input_word(&mut s.code, word_of(position, abi::TEXT));
                let address = s.code.op(Pure::Add, &[bytes, start]);
                return Ok(s.code.sized(TEXT.into(), address, len, Storage::ARENA));
            }
            Encoding::TextViews => {
                // A view under a null may name any buffer.
                let is_sound = column.follows_rows && !self.with_nulls;
                return Ok(viewed_text(&mut s.code, position, index, is_sound));
            }
            Encoding::Dictionary(key) => {
                let key = s.code.item(key.into(), values, index);
                return self.cell(s, Some(column.children[0]), key, at);
            }
            Encoding::List(offset) => {
                let (start, len) = run_between_offsets(&mut s.code, offset, position, index);
                // Items without size can be more than a head can count.
                let is_too_long = s.code.op_imm(Pure::Unsigned(Cond::Gt), len, u32::MAX.into());
                s.code.exit_if(is_too_long)?;
                return Ok(s.code.sized(column.ty.with_kinds(LIST), start, len, storage));
            }
            Encoding::FixedList { len } => {
                let (start, len) = (s.code.op_imm(Pure::Mul, index, len as i64), s.code.word(len as i64));
                return Ok(s.code.sized(column.ty.with_kinds(LIST), start, len, storage));
            }
            Encoding::Struct => {
                return Ok(Value {
                    ty: column.ty.with_kinds(MAP),
                    storage,
                    ..s.code.scalar(Kind::Map, index)
                });
            }
        };
        Ok(s.code.scalar(kind, bits))
    }
}

fn input_word(code: &mut Code, word: u32) -> Reg {
    code.load(Width::WORD, Reg::INPUT, word as usize * 8, true)
}

/// The start and the length of what lies between the offset at `index` and the next.
fn run_between_offsets(code: &mut Code, offset: Int, column: usize, index: Reg) -> (Reg, Reg) {
    let [start, end] = [abi::VALUES, abi::ENDS]
        .map(|word| code.item(offset.into(), Buffer::Values(word_of(column, word)), index));
    (start, code.op(Pure::Sub, &[end, start]))
}

/// A view is four 32-bit words: the length, then either a short text or a prefix, a buffer and an offset.
/// `is_sound` if it may be followed even where the branch around it is not taken.
fn viewed_text<'a>(code: &mut Code, column: usize, index: Reg, is_sound: bool) -> Value<'a> {
    let [views, buffers] = [abi::VALUES, abi::TEXT].map(|word| input_word(code, word_of(column, word)));
    let before = code.op_imm(Pure::Shl, index, 4);
    let view = code.op(Pure::Add, &[views, before]);
    let [len, buffer, offset] =
        [0, 8, 12].map(|at| code.load(Width::Int { bytes: 4, signed: false }, view, at, is_sound));
    let (is_inline, zero) =
        (code.op_imm(Pure::Unsigned(Cond::Le), len, LONGEST_IN_VIEW as i64), code.word(0));
    let buffer = code.select(is_inline, zero, buffer);
    let before = code.op_imm(Pure::Shl, buffer, 3);
    let entry = code.op(Pure::Add, &[buffers, before]);
    let buffer = code.load(Width::WORD, entry, 0, is_sound);
    let (inline, outside) = (code.op_imm(Pure::Add, view, 4), code.op(Pure::Add, &[buffer, offset]));
    let address = code.select(is_inline, inline, outside);
    let text = code.sized(TEXT.into(), address, len, Storage::ARENA);
    if index != Reg::ROW {
        return text;
    }
    let halves =
        [0, 1].map(|half| code.item(Width::WORD, Buffer::Halves(word_of(column, abi::VALUES), half), index));
    Value { known: Known::Viewed(halves), ..text }
}

/// The float with the value of a 16-bit one.
fn widen_half(code: &mut Code, half: Reg) -> Reg {
    const HALF_INFINITY: i64 = 0x7C00;
    let (magnitude, sign) = (code.op_imm(Pure::And, half, 0x7FFF), code.op_imm(Pure::And, half, 0x8000));
    let (moved, sign) = (code.op_imm(Pure::Shl, magnitude, 42), code.op_imm(Pure::Shl, sign, 48));
    let moved = code.or(moved, sign);
    // Scaling makes up the difference between the two biases, for subnormal numbers too.
    let factors = [code.op(Pure::WordAsFloat, &[moved]), code.float(2_f64.powi(1023 - 15))];
    let finite = code.op(Pure::FloatMul, &factors);
    let special = code.op_imm(Pure::Or, moved, f64::INFINITY.to_bits() as i64);
    let special = code.op(Pure::WordAsFloat, &[special]);
    let is_finite = code.op_imm(Pure::Signed(Cond::Lt), magnitude, HALF_INFINITY);
    code.select(is_finite, finite, special)
}

/// What a loop writes for `value`: a bit that says whether it is null, and a bit, a word or a float.
fn output<'a>(s: &mut Specializer<'a>, value: &Value<'a>, output: Output, at: Expr) -> Flow<[Reg; 2]> {
    let allowed = match output {
        Output::Condition(kinds) => kinds,
        Output::Value(Kind::Float) => NUMBER.or(NULLISH),
        Output::Value(kind) => Kinds::of(kind).or(NULLISH),
    };
    let fits = s.code.is(value, allowed);
    s.code.exit_unless(fits)?;
    let value = s.code.narrow(value, allowed);
    let payload = match output {
        Output::Condition(_) => return Ok([s.code.bit(false), s.truthy(&value, at)?]),
        Output::Value(Kind::Bool) => s.code.is_bool(&value, true),
        Output::Value(Kind::Float) if value.kinds().meets(INT) => {
            const LARGEST_EXACT: i64 = 1 << f64::MANTISSA_DIGITS;
            let shifted = s.code.op_imm(Pure::Add, value.bits, LARGEST_EXACT);
            let is_large = s.code.op_imm(Pure::Unsigned(Cond::Gt), shifted, 2 * LARGEST_EXACT);
            let is_int = s.code.is(&value, INT);
            let may_lose_digits = s.code.and(is_int, is_large);
            s.code.exit_if(may_lose_digits)?;
            s.code.as_float(&value)
        }
        Output::Value(Kind::Duration) => {
            let months = s.code.length(&value);
            let has_months = s.code.op_imm(Pure::Signed(Cond::Ne), months, 0);
            s.code.exit_if(has_months).map(|()| value.bits)?
        }
        Output::Value(_) => value.bits,
    };
    Ok([s.code.is(&value, NULLISH), payload])
}

static IMPORT_COLUMN: Helper = helper!(import_column(context, head, index, batch, column));

extern "C" fn import_column<'a>(
    cx: &Cx<'a>,
    head: u64,
    index: usize,
    batch: &'a Batch<'a>,
    column: usize,
) -> RawValue {
    let list = |len| batch.items(cx, column, index..index + len);
    import(RawValue { head, bits: index as u64 }, list, || batch.cell(cx, column, index))
}

static READ_CELL: Helper = helper!(read_cell(context, index, batch, column));

extern "C" fn read_cell<'a>(cx: &Cx<'a>, index: usize, batch: &'a Batch<'a>, column: usize) -> RawValue {
    attempt(|| batch.cell(cx, column, index))
}

//! Reads one row of a batch of columns, and shapes a result for a column.

use jibline_abi::batch::{self as abi, word_of};

use super::value::{Storage, Value};
use super::{Access, Flow, Specializer, Stop};
use crate::input::columns::{Encoding, Int, Layout};
use crate::ir::Expr;
use crate::runtime::{Cond, Val};
use crate::typed::{Buffer, Checked, Pure, Reg, Width};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// A batch as input. Native code is given the words of `jibline_abi::batch`, and the number of a row.
#[derive(Clone, Copy)]
pub(crate) struct Columns<'r> {
    pub layout: &'r Layout,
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

impl<'a> Specializer<'a> {
    fn columns(&self) -> Flow<Columns<'a>> {
        if let Access::Columns(columns) = self.request.access { Ok(columns) } else { Err(Stop::Exited) }
    }

    fn input_word(&mut self, word: u32) -> Reg {
        self.code.load(Width::WORD, Reg::INPUT, word as usize * 8, true)
    }

    /// The value at `index` in a column; absent if there is no column.
    pub(super) fn cell(&mut self, column: Option<usize>, index: Reg, at: Expr) -> Flow<Value<'a>> {
        let Some(position) = column else { return Ok(self.embed(Val::ABSENT)) };
        let Columns { layout, with_nulls, .. } = self.columns()?;
        let column = &layout.columns[position];
        let index = if column.follows_rows { Reg::ROW } else { index };
        let is_valid = if with_nulls && column.field.is_nullable() {
            self.code.item(Width::Bit, Buffer::Bits(word_of(position, abi::VALIDITY)), index)
        } else {
            self.code.bit(true)
        };
        let present =
            |this: &mut Self| crate::limits::with_stack(|| this.present_cell(layout, position, index, at));
        self.either(at, is_valid, present, |this| Ok(this.embed(Val::NULL)))
    }

    fn present_cell(&mut self, layout: &Layout, position: usize, index: Reg, at: Expr) -> Flow<Value<'a>> {
        let (column, word) = (&layout.columns[position], word_of(position, abi::VALUES));
        let (values, storage) = (Buffer::Values(word), Storage::Column(position));
        let (kind, bits) = match column.encoding {
            Encoding::Null => return Ok(self.embed(Val::NULL)),
            Encoding::Bool => (Kind::Bool, self.code.item(Width::Bit, Buffer::Bits(word), index)),
            Encoding::Int(width) => {
                let int = self.code.item(width.into(), values, index);
                self.exit_unless_int(int, None, width == Int { bytes: 8, signed: false })?;
                (Kind::Int, int)
            }
            Encoding::Float { bytes: 2 } => {
                let half = self.code.item(Width::Int { bytes: 2, signed: false }, values, index);
                (Kind::Float, self.widen_half(half))
            }
            Encoding::Float { bytes } => {
                (Kind::Float, self.code.item(if bytes == 4 { Width::F32 } else { Width::F64 }, values, index))
            }
            Encoding::Temporal { count, nanos, kind } => {
                let (count, scale) = (self.code.item(count.into(), values, index), self.code.word(nanos));
                (kind, if nanos == 1 { count } else { self.code.checked(Checked::Mul, count, scale)? })
            }
            Encoding::Text(offset) => {
                let (start, len) = self.run_between_offsets(offset, values, index);
                let bytes = self.input_word(word_of(position, abi::TEXT));
                let address = self.code.op(Pure::Add, &[bytes, start]);
                return Ok(self.sized(TEXT.into(), address, len, Storage::Runtime));
            }
            Encoding::TextViews => return Ok(self.viewed_text(position, index)),
            Encoding::Dictionary(key) => {
                let key = self.code.item(key.into(), values, index);
                return self.cell(Some(column.children[0]), key, at);
            }
            Encoding::List(offset) => {
                let (start, len) = self.run_between_offsets(offset, values, index);
                // Items without size can be more than a head can count.
                let is_too_long = self.code.with(Pure::Unsigned(Cond::Gt), len, u32::MAX.into());
                self.code.exit_if(is_too_long)?;
                return Ok(self.sized(column.ty.with_kinds(LIST), start, len, storage));
            }
            Encoding::FixedList { len } => {
                let (start, len) = (self.code.with(Pure::Mul, index, len as i64), self.code.word(len as i64));
                return Ok(self.sized(column.ty.with_kinds(LIST), start, len, storage));
            }
            Encoding::Struct => {
                return Ok(Value { ty: column.ty.with_kinds(MAP), storage, ..self.scalar(Kind::Map, index) });
            }
        };
        Ok(self.scalar(kind, bits))
    }

    /// The start and the length of what lies between the offset at `index` and the next.
    fn run_between_offsets(&mut self, offset: Int, offsets: Buffer, index: Reg) -> (Reg, Reg) {
        let next = self.code.with(Pure::Add, index, 1);
        let [start, end] = [index, next].map(|index| self.code.item(offset.into(), offsets, index));
        (start, self.code.op(Pure::Sub, &[end, start]))
    }

    /// A view is four 32-bit words: the length, then either a short text or a prefix, a buffer and an offset.
    fn viewed_text(&mut self, column: usize, index: Reg) -> Value<'a> {
        const LONGEST_INLINE: i64 = 12;
        let (views, first) = (word_of(column, abi::VALUES), self.code.with(Pure::Shl, index, 2));
        let [len, buffer, offset] = [0, 2, 3].map(|nth| {
            let index = self.code.with(Pure::Add, first, nth);
            self.code.item(Width::Int { bytes: 4, signed: false }, Buffer::Values(views), index)
        });
        let (is_inline, zero) =
            (self.code.with(Pure::Unsigned(Cond::Le), len, LONGEST_INLINE), self.code.word(0));
        let buffer = self.code.select(is_inline, zero, buffer);
        let buffer = self.code.item(Width::WORD, Buffer::Values(word_of(column, abi::TEXT)), buffer);
        let (views, before) = (self.input_word(views), self.code.with(Pure::Shl, index, 4));
        let view = self.code.op(Pure::Add, &[views, before]);
        let (inline, outside) =
            (self.code.with(Pure::Add, view, 4), self.code.op(Pure::Add, &[buffer, offset]));
        let address = self.code.select(is_inline, inline, outside);
        self.sized(TEXT.into(), address, len, Storage::Runtime)
    }

    /// The float with the value of a 16-bit one.
    fn widen_half(&mut self, half: Reg) -> Reg {
        const HALF_INFINITY: i64 = 0x7C00;
        let code = &mut self.code;
        let (magnitude, sign) = (code.with(Pure::And, half, 0x7FFF), code.with(Pure::And, half, 0x8000));
        let (moved, sign) = (code.with(Pure::Shl, magnitude, 42), code.with(Pure::Shl, sign, 48));
        let moved = code.or(moved, sign);
        // Scaling makes up the difference between the two biases, for subnormal numbers too.
        let factors = [code.op(Pure::WordAsFloat, &[moved]), code.float(2_f64.powi(1023 - 15))];
        let finite = code.op(Pure::FloatMul, &factors);
        let special = code.with(Pure::Or, moved, f64::INFINITY.to_bits() as i64);
        let special = code.op(Pure::WordAsFloat, &[special]);
        let is_finite = code.with(Pure::Signed(Cond::Lt), magnitude, HALF_INFINITY);
        code.select(is_finite, finite, special)
    }

    /// The field `name` of a struct in `column`; absent if it has none.
    pub(super) fn column_field(
        &mut self,
        column: usize,
        index: Reg,
        name: &str,
        at: Expr,
    ) -> Flow<Value<'a>> {
        self.cell(self.columns()?.layout.field_of(column, name), index, at)
    }

    /// The item at `index` of a list in `column` whose items begin at `start`.
    pub(super) fn column_item(&mut self, column: usize, start: Reg, index: Reg, at: Expr) -> Flow<Value<'a>> {
        let index = self.code.op(Pure::Add, &[start, index]);
        self.cell(Some(self.columns()?.layout.columns[column].children[0]), index, at)
    }

    /// The arguments by which a helper finds `column`.
    pub(super) fn column_for_helper(&mut self, column: usize) -> Vec<Reg> {
        vec![self.input_word(abi::BATCH), self.code.word(column as i64)]
    }

    /// Whether the structs in `column` have any field.
    pub(super) fn column_has_fields(&self, column: usize) -> Flow<bool> {
        Ok(!self.columns()?.layout.columns[column].children.is_empty())
    }

    /// What a loop writes for `value`: a bit that says whether it is null, and a bit, a word or a float.
    pub(super) fn output(&mut self, value: &Value<'a>, output: Output, at: Expr) -> Flow<[Reg; 2]> {
        let allowed = match output {
            Output::Condition(kinds) => kinds,
            Output::Value(Kind::Float) => NUMBER.or(NULLISH),
            Output::Value(kind) => Kinds::of(kind).or(NULLISH),
        };
        let fits = self.is(value, allowed);
        self.code.exit_unless(fits)?;
        let value = self.narrow(value, allowed);
        let payload = match output {
            Output::Condition(_) => return Ok([self.code.bit(false), self.truthy(&value, at)?]),
            Output::Value(Kind::Bool) => self.is_bool(&value, true),
            Output::Value(Kind::Float) if value.kinds().meets(INT) => {
                const LARGEST_EXACT: i64 = 1 << f64::MANTISSA_DIGITS;
                let shifted = self.code.with(Pure::Add, value.bits, LARGEST_EXACT);
                let is_large = self.code.with(Pure::Unsigned(Cond::Gt), shifted, 2 * LARGEST_EXACT);
                let is_int = self.is(&value, INT);
                let may_lose_digits = self.code.and(is_int, is_large);
                self.code.exit_if(may_lose_digits)?;
                self.as_float(&value)
            }
            Output::Value(Kind::Duration) => {
                let months = self.length(&value);
                let has_months = self.code.with(Pure::Signed(Cond::Ne), months, 0);
                self.code.exit_if(has_months).map(|()| value.bits)?
            }
            Output::Value(_) => value.bits,
        };
        Ok([self.is(&value, NULLISH), payload])
    }
}

//! Single values of the Arrow types that native code does not read in place.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, Int16Type, Int32Type, Int64Type,
};
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, Float64Array, RecordBatch, StructArray};
use arrow_schema::{DataType, Field, Fields, Schema};

use super::Encoding;
use crate::limits::with_stack;
use crate::types::kinds::ANY;

/// The digits of a decimal, and how many of them lie after its point.
enum Decimal {
    Narrow(i128, i8),
    Wide(arrow_buffer::i256, i8),
}

fn decimal(array: &dyn Array, index: usize) -> Option<Decimal> {
    Some(match *array.data_type() {
        DataType::Decimal32(_, scale) => {
            Decimal::Narrow(array.as_primitive_opt::<Decimal32Type>()?.value(index).into(), scale)
        }
        DataType::Decimal64(_, scale) => {
            Decimal::Narrow(array.as_primitive_opt::<Decimal64Type>()?.value(index).into(), scale)
        }
        DataType::Decimal128(_, scale) => {
            Decimal::Narrow(array.as_primitive_opt::<Decimal128Type>()?.value(index), scale)
        }
        DataType::Decimal256(_, scale) => {
            let digits = array.as_primitive_opt::<Decimal256Type>()?.value(index);
            digits.to_i128().map_or(Decimal::Wide(digits, scale), |digits| Decimal::Narrow(digits, scale))
        }
        _ => return None,
    })
}

/// A decimal with all its digits, as JSON writes a number.
pub(crate) fn decimal_text(array: &dyn Array, index: usize) -> Option<String> {
    let (signed, scale) = match decimal(array, index)? {
        Decimal::Narrow(digits, scale) => (digits.to_string(), scale),
        Decimal::Wide(digits, scale) => (digits.to_string(), scale),
    };
    let (sign, digits) = signed.split_at(usize::from(signed.starts_with('-')));
    let places = usize::from(scale.unsigned_abs());
    if scale <= 0 {
        return Some(format!("{signed}{}", "0".repeat(if digits == "0" { 0 } else { places })));
    }
    let padded = format!("{digits:0>width$}", width = places + 1);
    let (whole, fraction) = padded.split_at(padded.len() - places);
    Some(format!("{sign}{whole}.{fraction}"))
}

/// A decimal that has no fraction, if 128 bits hold it.
pub(super) fn whole_decimal(array: &dyn Array, index: usize) -> Option<i128> {
    let Decimal::Narrow(digits, scale) = decimal(array, index)? else { return None };
    digits.checked_mul(10_i128.checked_pow(scale.unsigned_abs().into())?)
}

/// The float nearest to each decimal, as for the same digits in JSON.
pub(super) fn floats_of(array: &dyn Array) -> Option<Vec<f64>> {
    match *array.data_type() {
        DataType::Decimal32(_, scale) => nearest::<Decimal32Type>(array, scale, |digits| Some(digits.into())),
        DataType::Decimal64(_, scale) => nearest::<Decimal64Type>(array, scale, Some),
        DataType::Decimal128(_, scale) => {
            nearest::<Decimal128Type>(array, scale, |digits| digits.try_into().ok())
        }
        DataType::Decimal256(_, scale) => {
            nearest::<Decimal256Type>(array, scale, |digits| digits.to_i128()?.try_into().ok())
        }
        _ => None,
    }
}

fn nearest<T: ArrowPrimitiveType>(
    array: &dyn Array,
    scale: i8,
    narrow: impl Fn(T::Native) -> Option<i64>,
) -> Option<Vec<f64>> {
    const LARGEST_EXACT_POWER: i8 = 22;
    let all = array.as_primitive_opt::<T>()?.values();
    let power = (0..=LARGEST_EXACT_POWER).contains(&scale).then(|| 10_i128.pow(scale as u32) as f64);
    // Where both are exact, their quotient is the nearest float.
    let exact = |digits| narrow(digits).filter(|digits| digits.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS);
    let mut floats: Vec<f64> =
        all.iter().map(|&digits| exact(digits).map_or(f64::NAN, |digits| digits as f64)).collect();
    floats.iter_mut().for_each(|float| *float /= power.unwrap_or(f64::NAN));
    for (index, float) in
        floats.iter_mut().enumerate().filter(|(index, float)| float.is_nan() && array.is_valid(*index))
    {
        *float = decimal_text(array, index)?.parse().ok()?;
    }
    Some(floats)
}

/// `batch` with floats for the decimals that are read as floats, in the columns that `is_read` and their structs.
/// `None` if it has none.
pub(crate) fn with_decimals_as_floats(
    batch: &RecordBatch,
    is_read: impl Fn(&str) -> bool,
) -> Option<RecordBatch> {
    let (fields, columns) = converted(batch.schema_ref().fields(), batch.columns(), &is_read)?;
    RecordBatch::try_new(Schema::new(fields).into(), columns).ok()
}

fn converted(
    fields: &Fields,
    columns: &[ArrayRef],
    is_read: &dyn Fn(&str) -> bool,
) -> Option<(Fields, Vec<ArrayRef>)> {
    let mut changed = None;
    for (at, (field, column)) in fields.iter().zip(columns).enumerate() {
        let nulls = || column.nulls().cloned();
        let new: Option<ArrayRef> = match (column.as_struct_opt(), Encoding::of(field.data_type(), ANY)) {
            (Some(record), _) if is_read(field.name()) => {
                with_stack(|| converted(record.fields(), record.columns(), &|_| true))
                    .and_then(|(fields, columns)| StructArray::try_new(fields, columns, nulls()).ok())
                    .map(|record| Arc::new(record) as _)
            }
            (_, Some(Encoding::Float { .. })) if field.data_type().is_decimal() && is_read(field.name()) => {
                floats_of(column).map(|floats| Arc::new(Float64Array::new(floats.into(), nulls())) as _)
            }
            _ => None,
        };
        if let Some(new) = new {
            let (fields, columns) = changed.get_or_insert_with(|| (fields.to_vec(), columns.to_vec()));
            fields[at] = Arc::new(Field::clone(field).with_data_type(new.data_type().clone()));
            columns[at] = new;
        }
    }
    changed.map(|(fields, columns)| (fields.into(), columns))
}

pub(crate) fn bytes(array: &dyn Array, index: usize) -> Option<&[u8]> {
    Some(match array.data_type() {
        DataType::Binary => array.as_binary_opt::<i32>()?.value(index),
        DataType::LargeBinary => array.as_binary_opt::<i64>()?.value(index),
        DataType::BinaryView => array.as_binary_view_opt()?.value(index),
        _ => array.as_fixed_size_binary_opt()?.value(index),
    })
}

/// The values of a run-end encoded array.
pub(super) fn run_values(array: &dyn Array) -> Option<&ArrayRef> {
    let narrow = || array.as_run_opt::<Int16Type>().map(|runs| runs.values());
    let wide = || array.as_run_opt::<Int64Type>().map(|runs| runs.values());
    array.as_run_opt::<Int32Type>().map(|runs| runs.values()).or_else(narrow).or_else(wide)
}

/// Those values, and the position among them of the one at `index`.
pub(crate) fn run(array: &dyn Array, index: usize) -> Option<(&ArrayRef, usize)> {
    let narrow = || array.as_run_opt::<Int16Type>().map(|runs| runs.get_physical_index(index));
    let wide = || array.as_run_opt::<Int64Type>().map(|runs| runs.get_physical_index(index));
    let position = array.as_run_opt::<Int32Type>().map(|runs| runs.get_physical_index(index));
    run_values(array).zip(position.or_else(narrow).or_else(wide))
}

/// A date, time or duration in nanoseconds, however many.
pub(crate) fn nanos(array: &dyn Array, index: usize) -> Option<i128> {
    let Encoding::Temporal { count, nanos, .. } = Encoding::of(array.data_type(), ANY)? else {
        return None;
    };
    Some(i128::from(super::batch::read_int(super::batch::numbers(array)?, count, index)) * i128::from(nanos))
}

//! Single values of the Arrow types that native code does not read in place.

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, Int16Type, Int32Type, Int64Type,
};
use arrow_array::{Array, ArrayRef, Float64Array};
use arrow_schema::DataType;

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
pub(super) fn floats_of(array: &dyn Array) -> Option<Float64Array> {
    const EXACT: u128 = 1 << f64::MANTISSA_DIGITS;
    let float = |index: usize| match decimal(array, index)? {
        // Both are exact, so their quotient is the nearest float.
        Decimal::Narrow(digits, scale @ 0..=18) if digits.unsigned_abs() <= EXACT => {
            Some(digits as i64 as f64 / 10_i64.pow(scale as u32) as f64)
        }
        _ => decimal_text(array, index)?.parse().ok(),
    };
    let floats: Vec<f64> = (0..array.len()).map(float).collect::<Option<_>>()?;
    Some(Float64Array::new(floats.into(), array.nulls().cloned()))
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
#[cfg(feature = "records")]
pub(crate) fn nanos(array: &dyn Array, index: usize) -> Option<i128> {
    let super::Encoding::Temporal { count, nanos, .. } =
        super::Encoding::of(array.data_type(), crate::types::kinds::ANY)?
    else {
        return None;
    };
    Some(i128::from(super::batch::read_int(super::batch::numbers(array)?, count, index)) * i128::from(nanos))
}

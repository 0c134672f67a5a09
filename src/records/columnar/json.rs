//! Writes a row of columns as JSON, losing nothing: a decimal keeps its digits, and a date may be in any year.

use std::io::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float16Type, Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef, downcast_integer_array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, Fields};

use crate::Value;
use crate::error::{Res, error};
use crate::input::columns::cells;
use crate::input::columns::dates::{civil, date_text};
use crate::limits::with_stack;
use crate::records::input::failed;

pub(super) fn write_record(
    fields: &Fields,
    columns: &[ArrayRef],
    row: usize,
    output: &mut Vec<u8>,
) -> Res<()> {
    write_all(*b"{}", fields.iter().zip(columns), output, |(field, column), output| {
        write_plain(field.name(), output)?;
        output.push(b':');
        write_value(column, row, output)
            .map_err(|error| error.within(format_args!("column `{}`", field.name())))
    })
}

fn write_all<T>(
    [opening, closing]: [u8; 2],
    items: impl Iterator<Item = T>,
    output: &mut Vec<u8>,
    write: impl Fn(T, &mut Vec<u8>) -> Res<()>,
) -> Res<()> {
    output.push(opening);
    for (position, item) in items.enumerate() {
        output.extend((position > 0).then_some(b','));
        with_stack(|| write(item, output))?;
    }
    output.push(closing);
    Ok(())
}

fn write_plain(value: &(impl serde::Serialize + ?Sized), output: &mut Vec<u8>) -> Res<()> {
    serde_json::to_writer(output, value).map_err(failed)
}

fn write_value(array: &dyn Array, row: usize, output: &mut Vec<u8>) -> Res<()> {
    let mut write_list = |items: ArrayRef| {
        write_all(*b"[]", 0..items.len(), output, |item, output| write_value(&items, item, output))
    };
    match array.data_type() {
        kind if array.is_null(row) || *kind == DataType::Null => write_plain(&(), output),
        DataType::Boolean => write_plain(&array.as_boolean().value(row), output),
        DataType::Float16 => write_float(array.as_primitive::<Float16Type>().value(row).to_f32(), output),
        DataType::Float32 => write_float(array.as_primitive::<Float32Type>().value(row), output),
        DataType::Float64 => write_float(array.as_primitive::<Float64Type>().value(row), output),
        DataType::Utf8 => write_plain(array.as_string::<i32>().value(row), output),
        DataType::LargeUtf8 => write_plain(array.as_string::<i64>().value(row), output),
        DataType::Utf8View => write_plain(array.as_string_view().value(row), output),
        DataType::Timestamp(..) | DataType::Date32 | DataType::Date64 => {
            write_plain(&date_text(array, row, 'T', false)?, output)
        }
        DataType::Time32(_) | DataType::Time64(_) => {
            write_plain(&civil(array, row)?.time().to_string(), output)
        }
        DataType::Duration(_) => write_plain(&cells::nanos(array, row), output),
        DataType::List(_) => write_list(array.as_list::<i32>().value(row)),
        DataType::LargeList(_) => write_list(array.as_list::<i64>().value(row)),
        DataType::ListView(_) => write_list(array.as_list_view::<i32>().value(row)),
        DataType::LargeListView(_) => write_list(array.as_list_view::<i64>().value(row)),
        DataType::FixedSizeList(..) => write_list(array.as_fixed_size_list().value(row)),
        DataType::Struct(fields) => write_record(fields, array.as_struct().columns(), row, output),
        DataType::Map(..) => write_map(array.as_map().value(row).columns(), output),
        DataType::Dictionary(..) => {
            let (keys, values) = (array.as_any_dictionary().keys(), array.as_any_dictionary().values());
            write_value(values, downcast_integer_array!(keys => keys.value(row).as_usize(), _ => 0), output)
        }
        _ if let Some((values, at)) = cells::run(array, row) => write_value(values, at, output),
        _ if let Some(digits) = cells::decimal_text(array, row) => {
            output.write_all(digits.as_bytes()).map_err(failed)
        }
        _ if let Some(bytes) = cells::bytes(array, row) => write_plain(&Value::Bytes(bytes.to_vec()), output),
        other => downcast_integer_array!(
            array => write_plain(&array.value(row), output),
            _ => Err(error!(Type, "the type {other} cannot be written as JSON"))
        ),
    }
}

/// With the fewest digits that give the same float of its own width.
fn write_float<F: serde::Serialize + Into<f64> + Copy>(float: F, output: &mut Vec<u8>) -> Res<()> {
    if float.into().is_finite() {
        write_plain(&float, output)
    } else {
        write_plain(&Value::Float(float.into()), output)
    }
}

/// A key that is not text is written as the text of its JSON.
fn write_map(entries: &[ArrayRef], output: &mut Vec<u8>) -> Res<()> {
    write_all(*b"{}", 0..entries[0].len(), output, |entry, output| {
        let mut key = Vec::new();
        write_value(&entries[0], entry, &mut key)?;
        if key.starts_with(b"\"") {
            output.extend(key)
        } else {
            write_plain(&String::from_utf8_lossy(&key), output)?
        }
        output.push(b':');
        write_value(&entries[1], entry, output)
    })
}

//! Holds a batch, row by row, to single evaluation by the interpreter: over random programs, lengths,
//! offsets, encodings and null masks.

use std::cell::Cell;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::*;
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, Field, Schema};
use proptest::collection::vec;
use proptest::prelude::*;

use super::inputs::{Person, Row};
use super::source::{Choices, Generator};
use super::{engine, runner};
use crate::{Backend, Dialect, Error, ErrorKind, Stage, Target, Value};

/// What lies under a null must not matter, so it is a value that breaks things.
fn numbers<T: ArrowPrimitiveType>(
    values: impl Iterator<Item = Option<T::Native>>,
    junk: T::Native,
) -> ArrayRef {
    let (values, validity): (Vec<_>, Vec<_>) =
        values.map(|value| (value.unwrap_or(junk), value.is_some())).unzip();
    Arc::new(PrimitiveArray::<T>::new(values.into(), Some(validity.into())))
}

fn texts<'t>(values: impl Iterator<Item = Option<&'t str>>, encoding: usize) -> ArrayRef {
    match encoding % 5 {
        4 => Arc::new(values.collect::<RunArray<Int32Type>>()),
        0 => Arc::new(values.collect::<StringArray>()),
        1 => Arc::new(values.collect::<LargeStringArray>()),
        2 => Arc::new(values.collect::<StringViewArray>()),
        _ => Arc::new(values.collect::<DictionaryArray<Int16Type>>()),
    }
}

fn lists(lengths: impl Iterator<Item = usize>, items: ArrayRef, encoding: usize) -> ArrayRef {
    let field = Arc::new(Field::new("item", items.data_type().clone(), false));
    if encoding.is_multiple_of(2) {
        Arc::new(ListArray::new(field, OffsetBuffer::from_lengths(lengths), items, None))
    } else {
        Arc::new(LargeListArray::new(field, OffsetBuffer::from_lengths(lengths), items, None))
    }
}

fn people(people: &[Option<&Person>], encoding: usize) -> ArrayRef {
    let ages = numbers::<Int16Type>(people.iter().map(|person| person.map(|person| person.age)), i16::MIN);
    let names = texts(people.iter().map(|person| person.and_then(|person| person.name.as_deref())), encoding);
    let fields =
        vec![Field::new("age", DataType::Int16, false), Field::new("name", names.data_type().clone(), true)];
    let validity: NullBuffer = people.iter().map(Option::is_some).collect();
    Arc::new(StructArray::new(fields.into(), vec![ages, names], Some(validity)))
}

/// A struct's `u64` is an int wherever it fits, and so is a whole decimal. `UInt64` is not, in a dialect with uints.
fn wide_integers(values: impl Iterator<Item = u64>, as_decimals: bool) -> ArrayRef {
    if as_decimals {
        Arc::new(
            Decimal128Array::from_iter_values(values.map(i128::from))
                .with_precision_and_scale(20, 0)
                .unwrap(),
        )
    } else {
        Arc::new(UInt64Array::from_iter_values(values))
    }
}

pub(super) fn batch_of(rows: &[&Row], encoding: usize, has_uints: bool) -> RecordBatch {
    let each = || rows.iter().copied();
    let items = numbers::<Int64Type>(each().flat_map(|row| row.xs.iter().copied().map(Some)), 0);
    let words = texts(each().flat_map(|row| row.ss.iter().map(|text| Some(&**text))), encoding + 3);
    let staff = people(&each().flat_map(|row| row.staff.iter().map(Some)).collect::<Vec<_>>(), encoding);
    let columns: [(&str, ArrayRef); _] = [
        ("i", numbers::<Int64Type>(each().map(|row| Some(row.i)), 0)),
        ("j", numbers::<Int64Type>(each().map(|row| Some(row.j)), 0)),
        ("f", numbers::<Float64Type>(each().map(|row| Some(row.f)), 0.0)),
        ("g", numbers::<Float32Type>(each().map(|row| Some(row.g)), 0.0)),
        ("s", texts(each().map(|row| Some(&*row.s)), encoding)),
        ("t", texts(each().map(|row| Some(row.t)), encoding + 1)),
        ("b", Arc::new(each().map(|row| Some(row.b)).collect::<BooleanArray>())),
        ("oi", numbers::<Int64Type>(each().map(|row| row.oi), [i64::MIN, 0, -1][encoding % 3])),
        ("of", numbers::<Float64Type>(each().map(|row| row.of), [f64::NAN, 0.0][encoding % 2])),
        ("os", texts(each().map(|row| row.os.as_deref()), encoding + 2)),
        ("ob", Arc::new(each().map(|row| row.ob).collect::<BooleanArray>())),
        ("small", numbers::<UInt8Type>(each().map(|row| Some(row.small)), 0)),
        ("wide", wide_integers(each().map(|row| row.wide), has_uints || encoding % 4 == 3)),
        ("xs", lists(each().map(|row| row.xs.len()), items, encoding)),
        ("ss", lists(each().map(|row| row.ss.len()), words, encoding + 1)),
        ("user", people(&each().map(|row| Some(&row.user)).collect::<Vec<_>>(), encoding)),
        ("boss", people(&each().map(|row| row.boss.as_deref()).collect::<Vec<_>>(), encoding + 1)),
        ("staff", lists(each().map(|row| row.staff.len()), staff, encoding)),
    ];
    let field = |(name, column): &(&str, ArrayRef)| {
        Field::new(*name, column.data_type().clone(), name.starts_with('o') || *name == "boss")
    };
    let schema = Schema::new(columns.iter().map(field).collect::<Vec<_>>());
    RecordBatch::try_new(schema.into(), columns.map(|(_, column)| column).into()).unwrap()
}

/// Whether a result column has `expected` in `row`, in the form that its type gives that value.
fn holds(column: &dyn Array, row: usize, expected: &Value) -> bool {
    let same = |a: f64, b: f64| a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan());
    let float = || column.as_primitive::<Float64Type>().value(row);
    let int = || i128::from(column.as_primitive::<Int64Type>().value(row));
    match (column.data_type(), expected) {
        (kind, _) if *kind == DataType::Null || column.is_null(row) => expected.is_null(),
        (DataType::Boolean, Value::Bool(value)) => column.as_boolean().value(row) == *value,
        (DataType::Int64, Value::Int(value)) => int() == i128::from(*value),
        (DataType::Int64, Value::Uint(value)) => int() == i128::from(*value),
        (DataType::UInt64, Value::Uint(value)) => column.as_primitive::<UInt64Type>().value(row) == *value,
        (DataType::Float64, Value::Float(value)) => same(float(), *value),
        (DataType::Float64, Value::Int(value)) => {
            float().fract() == 0.0 && float() as i128 == i128::from(*value)
        }
        (DataType::Float64, Value::Uint(value)) => float() as i128 == i128::from(*value),
        (DataType::Timestamp(..), Value::Time(nanos)) => {
            column.as_primitive::<TimestampNanosecondType>().value(row) == *nanos
        }
        (DataType::Duration(_), Value::Duration(length)) => {
            (column.as_primitive::<DurationNanosecondType>().value(row), 0)
                == (length.nanos(), length.months())
        }
        (DataType::Binary, Value::Bytes(bytes)) => column.as_binary::<i32>().value(row) == bytes,
        (DataType::Utf8, Value::String(text)) => column.as_string::<i32>().value(row) == text,
        (DataType::Utf8, Value::List(_) | Value::Map(_)) => {
            column.as_string::<i32>().value(row) == expected.to_string()
        }
        (DataType::List(_), Value::List(items)) => {
            let found = column.as_list::<i32>().value(row);
            found.len() == items.len() && items.iter().enumerate().all(|(at, item)| holds(&found, at, item))
        }
        (DataType::Struct(fields), Value::Map(entries)) => {
            let found = |name: &str| column.as_struct().column_by_name(name);
            fields.len() == entries.len()
                && entries
                    .iter()
                    .all(|(name, value)| found(name).is_some_and(|field| holds(field, row, value)))
        }
        _ => false,
    }
}

/// Whether `error` is a column's refusal of `expected`, which only digits that it would lose can excuse.
fn is_fair_refusal(error: &Error, expected: &Value) -> bool {
    let is_beyond_floats = |int: u64| int > 1 << f64::MANTISSA_DIGITS;
    let is_fair = match expected {
        Value::Int(int) => is_beyond_floats(int.unsigned_abs()),
        Value::Uint(int) => is_beyond_floats(*int),
        Value::Float(_) => error.message().contains("Int64"),
        Value::Duration(length) => length.months() != 0,
        Value::String(_) => error.message().contains("outside the years"),
        Value::List(items) => items.iter().any(|item| is_fair_refusal(error, item)),
        _ => false,
    };
    is_fair && error.message().contains("a column of")
}

/// Some are made milder, so that whole turns of the vector loop finish too.
pub(super) fn rows_of(pool: &[(Vec<u16>, u32)]) -> Vec<Row> {
    let row = |(choices, mildness): &(Vec<u16>, u32)| {
        Row::new(&mut Choices::new(&choices.iter().map(|choice| choice >> mildness).collect::<Vec<_>>()))
    };
    pool.iter().map(row).collect()
}

fn batches_agree(dialect: Dialect) {
    let generators = [Generator::new(dialect), Generator::numeric(dialect)].map(Generator::over_columns);
    let (vectorized, native, succeeded) = (Cell::new(0), Cell::new(0), Cell::new(0));
    // Rows are drawn from a few.
    let pool = vec((vec(any::<u16>(), 0..30), 0..3_u32), 1..5);
    let case =
        (vec(any::<u16>(), 0..60), 0..2_usize, pool, vec(any::<u16>(), 0..90), 0..20_usize, 0..12_usize);
    let result = runner(600).run(&case, |(choices, generator, pool, order, offset, encoding)| {
        let source = generators[generator].program(&mut Choices::new(&choices));
        let pool = rows_of(&pool);
        let rows: Vec<&Row> =
            order.iter().map(|&choice| &pool[choice.leading_zeros() as usize % pool.len()]).collect();
        let offset = offset.min(rows.len());
        let batch = batch_of(
            &rows,
            encoding,
            dialect.language().vocabulary.further_kinds.has(crate::types::Kind::Uint),
        )
        .slice(offset, rows.len() - offset);

        let logs = [Arc::default(), Arc::default()];
        let single = engine(dialect, Backend::Interpreter, &logs[0]).compile_for::<Row, Value>(&source);
        let backend = if encoding == 11 { Backend::Interpreter } else { Backend::Jit };
        let (single, kernel) =
            match (single, engine(dialect, backend, &logs[1]).compile_batch(&source, &batch.schema())) {
                (Ok(single), Ok(kernel)) => (single, kernel),
                (Ok(_), Err(error)) if error.message().contains("a column has one type") => return Ok(()),
                (single, kernel) => {
                    prop_assert_eq!(single.err(), kernel.err(), "{}", source);
                    return Ok(());
                }
            };
        let (column, errors) = kernel.eval_or_null(&batch)?;
        prop_assert_eq!((column.len(), column.data_type()), (batch.num_rows(), &kernel.data_type()));
        for (at, row) in rows[offset..].iter().enumerate() {
            let (expected, error) = (single.eval(row), errors.iter().find(|error| error.row() == Some(at)));
            let agrees = match (&expected, error) {
                (Err(error), _) | (_, Some(error)) if error.kind() == ErrorKind::Limit => return Ok(()),
                (Ok(expected), None) => holds(&column, at, expected),
                (Ok(expected), Some(error)) => is_fair_refusal(error, expected),
                (Err(alone), Some(error)) => alone.clone().in_row(at) == *error,
                (Err(_), None) => false,
            };
            let is_null_if_failed = error.is_none() || holds(&column, at, &Value::Null);
            prop_assert!(
                agrees && is_null_if_failed,
                "{source}\nrow {at}: {row:?}\n{expected:?}\n{error:?} {:?}",
                column.slice(at, 1)
            );
        }
        prop_assert_eq!(&*logs[0].lock().unwrap(), &*logs[1].lock().unwrap(), "{}", source);
        if backend == Backend::Jit {
            vectorized.set(
                vectorized.get()
                    + usize::from(kernel.explain(Stage::Types, Target::Host)?.contains("vector loop")),
            );
            // Native code reports some errors too, and those rows must not make up for others.
            let without_error = column.len() - errors.len();
            native.set(native.get() + without_error.min(kernel.stats().native as usize));
            succeeded.set(succeeded.get() + without_error);
        }
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
    let (vectorized, native, succeeded) = (vectorized.get(), native.get(), succeeded.get());
    println!(
        "{dialect}: {vectorized} programs had a vector loop; {native} rows were native, of {succeeded} without error"
    );
    assert!(vectorized > 0 && native * 10 >= succeeded * 8);
}

#[test]
fn kcl_batches_equal_single_evaluation() {
    batches_agree(Dialect::Kcl);
}

#[test]
fn flux_batches_equal_single_evaluation() {
    batches_agree(Dialect::Flux);
}

#[test]
fn genji_batches_equal_single_evaluation() {
    batches_agree(Dialect::Genji);
}

#[test]
fn ax_batches_equal_single_evaluation() {
    batches_agree(Dialect::Ax);
}

#[test]
fn cel_batches_equal_single_evaluation() {
    batches_agree(Dialect::Cel);
}

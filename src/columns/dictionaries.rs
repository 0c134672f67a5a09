//! Tests each value of a dictionary once, where a batch has many more rows than values.
//!
//! A test that reads one dictionary column and nothing else becomes a program of its own, which runs over the values.
//! Its answers are spread over the rows by their keys, and the rest of the program reads them as a column of bools. If
//! a test fails on some value, the batch is left to the ordinary code, which knows which rows get that far.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch, downcast_integer_array, new_null_array};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, Buffer, NullBuffer};
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};

use super::kernel::{Kernel, Purpose};
use crate::exec::{Cost, Unit};
use crate::input::columns::record_type;
use crate::ir::Expr;
use crate::types::InputType;
use crate::types::kinds::*;

/// No more parts of one program are tried.
const MOST_PARTS: usize = 16;
/// Fewer rows do not repay the set-up. Tests have it lower, so that generated batches get here.
const FEWEST_ROWS: usize = if cfg!(test) { 1 } else { 128 };
/// Looking a row's key up, in the unit of [`Cost`].
const LOOK_UP: u64 = 4;

pub(super) struct ByValue {
    tests: Vec<Test>,
    /// It reads the program's columns and then one for each test. `None` if the one test is the whole program.
    pub rest: Option<(Kernel, SchemaRef)>,
}

struct Test {
    /// Of the one column, with the type of the dictionary's values.
    schema: SchemaRef,
    kernel: Kernel,
    /// Its answer for a null key, unless it fails there.
    on_null: Option<Option<bool>>,
}

impl ByValue {
    /// `None` if the program of `whole` has no such test.
    pub fn new(whole: &Kernel, schema: &Schema) -> Option<ByValue> {
        let (unit, layout) = (whole.unit(), &whole.code.layout);
        let dictionary = |input: usize| {
            let field = &layout.columns[layout.inputs[input]?].field;
            let DataType::Dictionary(_, values) = field.data_type() else { return None };
            Some(field.clone().with_data_type(DataType::clone(values)))
        };
        let has_any = (0..layout.inputs.len()).any(|input| dictionary(input).is_some());
        if !has_any || unit.ir.observable || whole.code.interpreted_because().is_some() {
            return None;
        }
        let (mut parts, mut tests, mut tried) = (Vec::new(), Vec::new(), 0);
        unit.ir.parts_on_one_field(|part, input| {
            let test = dictionary(input).and_then(|values| {
                tried += 1;
                (tried <= MOST_PARTS).then(|| Test::new(whole, part, values))?
            });
            test.map(|test| (parts.push(part), tests.push(test))).is_some()
        });
        if *parts.first()? == unit.ir.main().body {
            return (whole.empty.data_type() == DataType::Boolean).then_some(ByValue { tests, rest: None });
        }

        let answers = |(nth, test): (usize, &Test)| {
            Field::new(format!("\0{nth}"), DataType::Boolean, test.kernel.result.meets(NULL))
        };
        let answers: Vec<Field> = tests.iter().enumerate().map(answers).collect();
        let read = layout.inputs.iter().flatten().map(|&column| layout.columns[column].field.clone());
        let all: Fields =
            schema.fields().iter().map(|field| Field::clone(field)).chain(answers.clone()).collect();
        let rest = changed(unit, |rest| {
            parts.iter().zip(&answers).for_each(|(&part, field)| rest.ir.read_instead(part, field.name()));
            rest.input = InputType::Declared(record_type(&all, rest.services().vocabulary));
        })?;
        let schema = Schema::new(read.chain(answers).collect::<Fields>());
        let rest = Kernel::plain(rest, &schema, whole.purpose).ok()?;
        (rest.empty.data_type() == whole.empty.data_type())
            .then(|| ByValue { tests, rest: Some((rest, schema.into())) })
    }

    /// The columns whose values are tested.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.tests.iter().map(|test| test.schema.field(0).name().as_str())
    }

    /// What a row takes; `None` if the rest has no loop.
    pub fn cost(&self) -> Option<u64> {
        let rest = self
            .rest
            .as_ref()
            .map_or(Some(0), |(rest, _)| rest.code.cost().map(|Cost { in_loop, .. }| in_loop));
        Some(rest? + LOOK_UP * self.tests.len() as u64)
    }

    /// The answers of each test for the rows of `batch`. `None` if that would not pay, or some test fails.
    pub fn answers(&self, batch: &RecordBatch) -> Option<Vec<ArrayRef>> {
        self.tests.iter().map(|test| test.answers(batch)).collect()
    }
}

/// What the rest of a program reads: the columns of `schema` that `batch` has, and then the `answers`.
pub(super) fn with_answers(
    schema: &Schema,
    batch: &RecordBatch,
    answers: Vec<ArrayRef>,
) -> Option<RecordBatch> {
    let (own, made) = schema.fields().split_at(schema.fields().len() - answers.len());
    let found = own.iter().map(|field| batch.schema_ref().index_of(field.name()).ok());
    let positions: Vec<usize> = found.collect::<Option<_>>()?;
    let fields = positions.iter().map(|&at| &batch.schema_ref().fields()[at]).chain(made).cloned();
    let columns = positions.iter().map(|&at| batch.column(at).clone()).chain(answers);
    RecordBatch::try_new(Schema::new(fields.collect::<Fields>()).into(), columns.collect()).ok()
}

/// The program parsed again, and then changed.
fn changed(unit: &Unit, change: impl FnOnce(&mut Unit)) -> Option<Arc<Unit>> {
    let mut again = Unit::new(&unit.settings, &unit.source, unit.input.clone()).ok()?;
    change(Arc::get_mut(&mut again)?);
    Some(again)
}

impl Test {
    fn new(whole: &Kernel, part: Expr, values: Field) -> Option<Test> {
        let purpose = if part == whole.unit().ir.main().body { whole.purpose } else { Purpose::Result };
        let null = values.is_nullable().then(|| new_null_array(values.data_type(), 1));
        let schema = Arc::new(Schema::new([Arc::new(values)]));
        let unit = changed(whole.unit(), |unit| unit.ir.keep_only(part))?;
        let kernel = Kernel::plain_if(unit, &schema, purpose, |result| result.without(NULL) == BOOL)?;
        let mut test = Test { schema, kernel, on_null: None };
        test.on_null = null.and_then(|null| test.run(null)?.iter().next());
        Some(test)
    }

    fn run(&self, values: ArrayRef) -> Option<BooleanArray> {
        let values = RecordBatch::try_new(self.schema.clone(), vec![values]).ok()?;
        self.kernel.eval(&values, |_, error| Err(error)).ok()?.as_boolean_opt().cloned()
    }

    fn answers(&self, batch: &RecordBatch) -> Option<ArrayRef> {
        let dictionary = batch.column_by_name(self.schema.field(0).name())?.as_any_dictionary_opt()?;
        let (keys, values) = (dictionary.keys(), dictionary.values());
        if keys.len() < FEWEST_ROWS || values.len() > keys.len() {
            return None;
        }
        let null_keys = keys.nulls().filter(|nulls| nulls.null_count() > 0);
        let on_null = if null_keys.is_some() { self.on_null? } else { Some(false) };
        let by_value = self.run(values.clone())?;
        let by_row = |bits: &BooleanBuffer, for_null: bool| {
            let spread = downcast_integer_array!(keys => spread(keys.values(), bits), _ => return None);
            Some(match null_keys.map(NullBuffer::inner) {
                None => spread,
                Some(valid) if for_null => &spread | &!valid,
                Some(valid) => &spread & valid,
            })
        };
        let nulls = match by_value.nulls() {
            Some(nulls) => Some(by_row(nulls.inner(), on_null.is_some())?.into()),
            None => null_keys.filter(|_| on_null.is_none()).cloned(),
        };
        Some(Arc::new(BooleanArray::new(by_row(by_value.values(), on_null == Some(true))?, nulls)))
    }
}

/// The bit of each key. One that is out of range, as a key under a null may be, gives any bit.
fn spread<K: ArrowNativeType>(keys: &[K], bits: &BooleanBuffer) -> BooleanBuffer {
    let mut table = vec![0_u8; bits.len().next_power_of_two()];
    bits.set_indices().for_each(|index| table[index] = 1);
    let mask = table.len() - 1;
    let table = &table[..=mask];
    let pack = |keys: &[K]| {
        keys.iter().rfold(0, |byte, key| 2 * byte + u32::from(table[key.as_usize() & mask])) as u8
    };
    let (eights, rest) = keys.as_chunks::<8>();
    let mut bytes = Vec::with_capacity(eights.len() + 1);
    bytes.extend(eights.iter().map(|eight| pack(eight)));
    bytes.push(pack(rest));
    BooleanBuffer::new(Buffer::from_vec(bytes), 0, keys.len())
}

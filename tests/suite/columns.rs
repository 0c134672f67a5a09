//! Programs and rule sets over Arrow batches.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::*;
use arrow_buffer::{Buffer, OffsetBuffer, ScalarBuffer, i256};
use arrow_schema::{DataType, Field, Schema};
use jibline::Dialect::{self, Ax, Flux, Genji, Kcl};
use jibline::{Backend, BatchProgram, Engine, Error, ErrorKind, Rule, Stage, Target};

fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

fn ints(values: impl IntoIterator<Item = impl Into<Option<i64>>>) -> ArrayRef {
    Arc::new(values.into_iter().map(Into::into).collect::<Int64Array>())
}

fn compile(dialect: Dialect, source: &str, batch: &RecordBatch) -> Result<BatchProgram, Error> {
    Engine::builder(dialect).backend(Backend::Jit).stats(true).build().compile_batch(source, &batch.schema())
}

/// The result, which the interpreter, the scalar loop and the vector loop must all give.
#[track_caller]
fn eval(dialect: Dialect, source: &str, batch: &RecordBatch) -> Result<ArrayRef, Error> {
    let ways = [(Backend::Interpreter, false), (Backend::Jit, false), (Backend::Jit, true)];
    let [reference, scalar, vector] = ways.map(|(backend, vectorize)| {
        let engine = Engine::builder(dialect).backend(backend).vectorize(vectorize).build();
        engine.compile_batch(source, &batch.schema())?.eval(batch)
    });
    assert_eq!((&scalar, &vector), (&reference, &reference), "{source}");
    reference
}

fn choice(kernel: &BatchProgram) -> String {
    kernel.explain(Stage::Types, Target::Host).unwrap().lines().last().unwrap().to_owned()
}

#[test]
fn every_integer_width_is_read_at_any_offset() {
    fn check<T: ArrowPrimitiveType<Native: Into<i64>>>(extremes: [T::Native; 3]) {
        let values: Vec<T::Native> = extremes.into_iter().cycle().take(40).collect();
        let whole = batch([("n", Arc::new(PrimitiveArray::<T>::from_iter_values(values.clone())))]);
        for offset in 0..9 {
            let expected = ints(values[offset..].iter().map(|&value| value.into() ^ 1));
            assert_eq!(&eval(Kcl, "n ^ 1", &whole.slice(offset, 40 - offset)).unwrap(), &expected);
        }
    }
    check::<Int8Type>([i8::MIN, -1, i8::MAX]);
    check::<Int16Type>([i16::MIN, -1, i16::MAX]);
    check::<Int32Type>([i32::MIN, -1, i32::MAX]);
    check::<Int64Type>([i64::MIN, -1, i64::MAX]);
    check::<UInt8Type>([0, 1, u8::MAX]);
    check::<UInt16Type>([0, 1, u16::MAX]);
    check::<UInt32Type>([0, 1, u32::MAX]);
}

#[test]
fn every_half_float_keeps_its_value() {
    let bits = ScalarBuffer::new(Buffer::from_iter(0..=u16::MAX), 0, 1 << 16);
    let halves = Float16Array::new(bits, None);
    let batch = batch([("h", Arc::new(halves.clone()))]);
    for vectorize in [false, true] {
        let engine = Engine::builder(Kcl).backend(Backend::Jit).vectorize(vectorize).build();
        let column = engine.compile_batch("h", &batch.schema()).unwrap().eval(&batch).unwrap();
        for (half, found) in halves.values().iter().zip(column.as_primitive::<Float64Type>().values()) {
            assert_eq!(format!("{:?}", half.to_f64()), format!("{found:?}"));
        }
    }
}

#[test]
fn times_and_durations_follow_the_dialect() {
    let batch = batch([
        ("start", Arc::new(TimestampSecondArray::from(vec![10, 7200]))),
        (
            "end",
            Arc::new(TimestampMicrosecondArray::from(vec![Some(11_000_000), None]).with_timezone("+02:00")),
        ),
        ("day", Arc::new(Date32Array::from(vec![0, 1]))),
        ("wait", Arc::new(DurationMillisecondArray::from(vec![500, 90_000]))),
    ]);
    let bools = |values: [Option<bool>; 2]| Ok(Arc::new(BooleanArray::from(values.to_vec())) as ArrayRef);
    assert_eq!(eval(Flux, "start < end", &batch), bools([Some(true), None]));
    assert_eq!(eval(Flux, "day > 1970-01-01T12:00:00Z", &batch), bools([Some(false), Some(true)]));
    assert_eq!(eval(Genji, "wait > 1m", &batch), bools([Some(false), Some(true)]));
    assert_eq!(eval(Kcl, "start + wait", &batch), Ok(ints([10_500_000_000, 7_290_000_000_000])));
    let times = TimestampNanosecondArray::from(vec![10_000_000_000, 7_200_000_000_000]).with_timezone_utc();
    assert_eq!(*eval(Flux, "start", &batch).unwrap(), times);
    assert_eq!(
        *eval(Flux, "wait", &batch).unwrap(),
        DurationNanosecondArray::from(vec![500_000_000, 90_000_000_000])
    );
}

#[test]
fn a_time_beyond_nanoseconds_fails_its_row() {
    let batch = batch([("t", Arc::new(TimestampSecondArray::from_iter_values((0..20).map(|n| n << 30))))]);
    let error = eval(Flux, "int(v: t) > 0", &batch).unwrap_err();
    assert_eq!((error.kind(), error.row()), (ErrorKind::Value, Some(9)));
    assert!(error.message().contains("`t`"));
}

#[test]
fn long_views_fixed_lists_and_null_dictionary_values_are_read() {
    let long = "a text too long for its view";
    let pairs = (0..3).map(|n| Some([Some(n), Some(10)]));
    let names = Arc::new(StringArray::from(vec![None, Some("x")]));
    let batch = batch([
        ("view", Arc::new(StringViewArray::from(vec!["skipped", long, "short"]))),
        ("pair", Arc::new(FixedSizeListArray::from_iter_primitive::<Int32Type, _, _>(pairs, 2))),
        ("name", Arc::new(DictionaryArray::new(UInt8Array::from(vec![1, 0, 1]), names))),
    ]);
    let fields = batch
        .schema()
        .fields()
        .iter()
        .map(|field| Field::clone(field).with_nullable(true))
        .collect::<Vec<_>>();
    let batch =
        RecordBatch::try_new(Schema::new(fields).into(), batch.columns().to_vec()).unwrap().slice(1, 2);
    assert_eq!(*eval(Kcl, "view", &batch).unwrap(), StringArray::from(vec![long, "short"]));
    assert_eq!(eval(Kcl, "sum(pair) + max(pair)", &batch), Ok(ints([21, 22])));
    assert_eq!(*eval(Genji, "name || '!'", &batch).unwrap(), StringArray::from(vec![None, Some("x!")]));
}

#[test]
fn a_null_struct_is_false_in_the_vector_loop() {
    let fields = vec![Field::new("n", DataType::Int64, false)];
    let validity = (0..20).map(|row| row % 3 > 0).collect();
    let batch =
        batch([("user", Arc::new(StructArray::new(fields.into(), vec![ints(0..20)], Some(validity))))]);
    let expected = ints((0..20).map(|row| if row % 3 > 0 { row } else { -1 }));
    assert_eq!(eval(Kcl, "user.n if user else -1", &batch), Ok(expected));
}

#[test]
fn an_error_names_its_row_or_makes_it_null() {
    let batch = batch([("a", ints(0..100)), ("b", ints((0..100).map(|n| (n + 3) % 40)))]);
    let error = eval(Kcl, "1 + a // b", &batch).unwrap_err();
    assert_eq!((error.kind(), error.row(), error.span()), (ErrorKind::Arithmetic, Some(37), Some(4..10)));
    assert!(error.to_string().contains("row 37"));
    let (column, errors) = compile(Kcl, "a // b", &batch).unwrap().eval_or_null(&batch).unwrap();
    assert_eq!(errors.iter().map(Error::row).collect::<Vec<_>>(), [Some(37), Some(77)]);
    assert_eq!(&column, &ints((0..100_i64).map(|n| n.checked_div((n + 3) % 40))));
}

#[test]
fn faults_count_only_in_the_lanes_that_reach_them() {
    let batch =
        batch([("a", ints((0..64).map(|n| [i64::MAX, 6][n % 2]))), ("b", ints((0..64).map(|n| n % 2)))]);
    for source in ["a // b if b != 0 else 0", "a + a if b == 1 else 0", "b == 0 or a * 3 / b > 1"] {
        let kernel = compile(Kcl, source, &batch).unwrap();
        kernel.eval(&batch).unwrap();
        assert!(choice(&kernel).starts_with("vector loop"), "{source}");
        assert_eq!((kernel.stats().native, kernel.stats().bailed), (64, 0), "{source}");
    }
}

#[test]
fn digits_are_never_lost_silently() {
    let batch = batch([("n", ints([1, (1 << 53) + 1, i64::MAX]))]);
    let failure =
        |dialect, source| eval(dialect, source, &batch).map_err(|error| (error.kind(), error.row()));
    assert_eq!(compile(Genji, "n + 1", &batch).unwrap().data_type(), DataType::Int64);
    assert_eq!(failure(Genji, "n + 1"), Err((ErrorKind::Arithmetic, Some(2))));
    assert_eq!(compile(Kcl, "n if n > 0 else 0.5", &batch).unwrap().data_type(), DataType::Float64);
    assert_eq!(failure(Kcl, "n if n > 0 else 0.5"), Err((ErrorKind::Arithmetic, Some(1))));
    assert!(compile(Kcl, "n if n > 0 else 'none'", &batch).unwrap_err().message().contains("int or str"));
}

#[test]
fn a_column_that_does_not_fit_is_named() {
    let blobs = Arc::new(IntervalYearMonthArray::from(vec![1]));
    let planned = batch([("n", ints([1])), ("blob", blobs)]);
    assert!(
        compile(Kcl, "len(blob)", &planned).unwrap_err().message().contains("`blob` has the type Interval")
    );
    assert_eq!(compile(Kcl, "blop", &planned).unwrap_err().hint(), Some("did you mean `blob`?"));
    let kernel = compile(Kcl, "n + 1", &planned).unwrap();
    assert_eq!(kernel.eval(&batch([("other", ints([7])), ("n", ints([2]))])), Ok(ints([3])));
    assert_eq!(kernel.eval(&planned.slice(0, 0)).unwrap().len(), 0);
    for (misfit, cause) in [
        (batch([("m", ints([1]))]), "has no column `n`"),
        (batch([("n", Arc::new(Int32Array::from(vec![1])))]), "`n` is Int32 in this batch, but Int64"),
        (batch([("n", ints([None]))]), "`n` has nulls"),
        (batch([("n", ints([1])), ("n", ints([1]))]), "more than one column is named `n`"),
    ] {
        assert!(kernel.eval(&misfit).unwrap_err().message().contains(cause), "{cause}");
    }
}

#[test]
fn explain_says_which_loop_and_why() {
    let batch = batch([("n", ints([1])), ("s", Arc::new(StringArray::from(vec!["a"])))]);
    for (source, said) in [
        ("n * 2 > 3", "vector loop"),
        ("s == 'a' and n > 1", "vector loop"),
        ("'a' in s", "scalar loop, because it calls a helper"),
        ("str(n)", "scalar loop, one native call a row, because its results vary in size"),
    ] {
        let kernel = compile(Kcl, source, &batch).unwrap();
        assert!(choice(&kernel).starts_with(said), "{}", choice(&kernel));
        assert!(kernel.explain(Stage::Asm, Target::Host).unwrap().contains("ret"));
    }
}

#[test]
fn text_that_a_row_does_not_reach_is_not_read_in_the_vector_loop() {
    let texts = || (0..40).map(|n| [None, Some(""), Some("ab"), Some("a text too long for its view")][n % 4]);
    let lists = (0..40).map(|n| Some((0..n % 3).map(Some)));
    let columns: [ArrayRef; _] =
        [Arc::new(texts().collect::<StringArray>()), Arc::new(texts().collect::<StringViewArray>())];
    for column in columns {
        let batch = batch([("s", column), ("n", ints((0..40).map(|n| n << 40)))]);
        let source = "n > 0 and s != None and s.endswith('ab')";
        let kernel = compile(Kcl, source, &batch).unwrap();
        assert!(choice(&kernel).contains("vector loop"));
        for target in [Target::X86_64, Target::Aarch64].into_iter().filter(|_| cfg!(feature = "all-targets"))
        {
            assert!(kernel.explain(Stage::Asm, target).unwrap().contains("ret"));
        }
        holds_in(Kcl, source, &batch, &Vec::from_iter((0..40).map(|n| n % 4 == 2)));
    }
    let batch = batch([
        ("xs", Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>(lists))),
        ("n", ints((0..40).map(|n| if n % 3 == 2 { 1 } else { n << 40 }))),
    ]);
    holds_in(Kcl, "n < len(xs) and xs[n] == 1", &batch, &Vec::from_iter((0..40).map(|n| n % 3 == 2)));
    assert_eq!(compile(Kcl, "xs[n] == 1", &batch).unwrap().eval_or_null(&batch).unwrap().1.len(), 27);
}

#[test]
fn a_dictionarys_values_are_tested_once_and_fail_only_in_rows_that_reach_them() {
    let values = Arc::new(StringArray::from(vec![Some("7"), Some("x"), None]));
    let keys: Int16Array = (0..400).map(|n| (n % 4 < 3).then_some(n % 4)).collect();
    let batch =
        batch([("s", Arc::new(DictionaryArray::new(keys, values))), ("n", ints((0..400).map(|n| n % 4)))]);
    let cycle = |four: [Option<bool>; 4]| {
        Ok(Arc::new(four.repeat(100).into_iter().collect::<BooleanArray>()) as ArrayRef)
    };
    let [yes, no] = [Some(true), Some(false)];
    for (dialect, source, four) in [
        (Genji, "s LIKE '%x%'", [no, yes, None, None]),
        (Kcl, "s in [None, '7'] and n != 2", [yes, no, no, yes]),
        (Kcl, "n < 2 and (s or '').startswith('7')", [yes, no, no, no]),
        (Kcl, "n == 0 and int(s) > 1", [yes, no, no, no]),
    ] {
        assert_eq!(eval(dialect, source, &batch), cycle(four), "{source}");
        let kernel = compile(dialect, source, &batch).unwrap();
        assert!(
            kernel.explain(Stage::Types, Target::Host).unwrap().contains("`s` are tested once"),
            "{source}"
        );
        kernel.eval(&batch).unwrap();
        assert_eq!((kernel.stats().native, kernel.stats().bailed), (400, 0), "{source}");
    }
    assert_eq!(eval(Kcl, "s.startswith('7')", &batch).unwrap_err().row(), Some(2));
}

#[test]
fn a_rule_set_gives_a_column_a_rule() {
    let batch = batch([("n", ints([Some(0), Some(5), None]))]);
    let rules = [
        Rule::new("kcl", "n > 1"),
        Rule::new("flux", "n > 1").dialect(Flux),
        Rule::new("truthy", "#n").dialect(Ax),
    ];
    let engine = Engine::new(Kcl);
    let (verdicts, errors) =
        engine.compile_rules_for_batch(&rules, &batch.schema()).unwrap().eval(&batch).unwrap();
    for (name, last) in [("kcl", None), ("flux", Some(false)), ("truthy", Some(false))] {
        assert_eq!(*verdicts[name], BooleanArray::from(vec![Some(false), Some(true), last]), "{name}");
    }
    assert_eq!(
        errors.iter().map(|error| (error.name(), error.error().row())).collect::<Vec<_>>(),
        [("kcl", Some(2))]
    );
    let broken = engine.compile_rules_for_batch([("a", "m > 1"), ("a", "n >")], &batch.schema()).unwrap_err();
    assert_eq!(broken.rule_errors().len(), 3);
}

fn one_column(column: impl Array + 'static) -> RecordBatch {
    batch([("x", Arc::new(column))])
}

/// What both back ends give.
fn agreed(dialect: Dialect, source: &str, batch: &RecordBatch) -> Result<ArrayRef, Error> {
    let [native, interpreted] = [Backend::Jit, Backend::Interpreter].map(|backend| {
        Engine::builder(dialect).backend(backend).build().compile_batch(source, &batch.schema())?.eval(batch)
    });
    assert_eq!(native, interpreted, "{source}");
    native
}

#[track_caller]
fn holds_in(dialect: Dialect, source: &str, batch: &RecordBatch, rows: &[bool]) {
    assert_eq!(*agreed(dialect, source, batch).unwrap(), BooleanArray::from(rows.to_vec()), "{source}");
}

#[test]
fn the_types_of_ordinary_parquet_files_are_read() {
    let decimals = |values: Vec<Option<i128>>, scale| {
        one_column(Decimal128Array::from(values).with_precision_and_scale(38, scale).unwrap())
    };
    let money = decimals(vec![Some(10_010), None, Some(1_234_567_890_123_456_789_012)], 2);
    holds_in(Genji, "x = 100.1 OR x = 12345678901234567890.12", &money, &[true, false, true]);
    holds_in(Kcl, "x > 3", &decimals(vec![Some(3), Some(u64::MAX.into())], 0), &[false, true]);
    assert_eq!(agreed(Kcl, "x > 3", &decimals(vec![Some(1 << 70)], 0)).unwrap_err().row(), Some(0));

    let bytes = one_column(BinaryArray::from_vec(vec![b"ab", b"c"]));
    assert_eq!(&agreed(Kcl, "x", &bytes).unwrap(), bytes.column(0));
    holds_in(Flux, r#"x == bytes(v: "c")"#, &bytes, &[false, true]);
    holds_in(Genji, "x > 1h", &one_column(Time32SecondArray::from(vec![5, 7200])), &[false, true]);
    let hashes = one_column(UInt64Array::from(vec![1, u64::MAX]));
    assert_eq!(&agreed(Flux, "x + uint(v: 0)", &hashes).unwrap(), hashes.column(0));

    let mut maps =
        builder::MapBuilder::new(None, builder::StringBuilder::new(), builder::Int32Builder::new());
    for key in ["a", "b", "a"] {
        maps.keys().append_value(key);
        maps.values().append_value(1);
        maps.append(true).unwrap();
    }
    holds_in(Genji, "x.a = 1", &one_column(maps.finish()).slice(1, 2), &[false, true]);
}

#[test]
fn a_decimal_of_any_width_and_scale_is_the_float_of_its_digits() {
    fn check<T: DecimalType>(digits: impl Fn(i32) -> T::Native, scale: i8) {
        let values = PrimitiveArray::<T>::from_iter_values([1, -987_654_321, 7].map(digits));
        let values = Arc::new(values.with_precision_and_scale(T::MAX_PRECISION, scale).unwrap());
        let float: f64 = format!("-987654321e-{scale}").parse().unwrap();
        let item = Arc::new(Field::new("item", values.data_type().clone(), false));
        let lists = ListArray::new(item, OffsetBuffer::from_lengths([1; 3]), values.clone(), None);
        let batch = batch([("x", values), ("xs", Arc::new(lists))]).slice(1, 1);
        for source in ["x", "xs[0]", "max(xs)"] {
            assert_eq!(*eval(Kcl, source, &batch).unwrap(), Float64Array::from(vec![float]), "{source}");
        }
    }
    check::<Decimal32Type>(|digits| digits, 3);
    check::<Decimal64Type>(i64::from, 18);
    check::<Decimal128Type>(i128::from, 22);
    check::<Decimal128Type>(i128::from, 37);
    check::<Decimal256Type>(|digits| i256::from_i128(digits.into()), 60);
}

#[test]
fn a_far_date_can_be_compared_but_is_never_passed_on_changed() {
    let days = |days: [i32; 2]| Arc::new(Date32Array::from(days.to_vec())) as ArrayRef;
    let batch =
        batch([("z", days([2_932_896, 0])), ("a", days([19_000, 19_000])), ("far", days([2_000_000, 0]))]);
    holds_in(Genji, "z IS NULL", &batch, &[false, false]);
    holds_in(Flux, "exists z and z > a", &batch, &[true, false]);
    for source in ["z", "z - a > 0", "z > far"] {
        assert_eq!(agreed(Kcl, source, &batch).unwrap_err().row(), Some(0), "{source}");
    }
}

#[test]
fn a_time_of_another_meaning_does_not_pass_for_the_schemas() {
    let plain = TimestampSecondArray::from(vec![1]);
    let kernel = Engine::new(Kcl).compile_batch("x", &one_column(plain.clone()).schema()).unwrap();
    assert!(kernel.eval(&one_column(plain.with_timezone_utc())).is_err());
    assert!(kernel.eval(&one_column(DurationSecondArray::from(vec![1]))).is_err());
}

#[test]
fn lists_and_structs_keep_their_type_and_order() {
    let field = |name| Arc::new(Field::new(name, DataType::Int64, true));
    let place = one_column(StructArray::from(vec![(field("lon"), ints([1])), (field("lat"), ints([2]))]));
    let lists =
        one_column(ListArray::from_iter_primitive::<Int64Type, _, _>([Some([None]), Some([Some(2)])]));
    for dialect in [Kcl, Flux, Genji] {
        for batch in [&place, &lists] {
            assert_eq!(&agreed(dialect, "x", batch).unwrap(), batch.column(0), "{dialect}");
        }
    }
    let schema = Schema::new(vec![Field::new_list("x", Field::new("item", DataType::Int64, false), false)]);
    let kernel = Engine::new(Kcl).compile_batch("[n + 1 for n in x]", &schema).unwrap();
    assert_eq!(kernel.data_type(), DataType::new_list(DataType::Int64, true));
    assert!(kernel.eval(&lists).is_err() && kernel.eval(&lists.slice(1, 1)).is_ok());
}

#[test]
fn a_program_keeps_its_own_schema_over_batches() {
    let engine = Engine::builder(Dialect::Genji).stats(true).build();
    let program = engine.compile_for_schema("x / 2", &r#"{"x": "float"}"#.parse().unwrap()).unwrap();
    let columns: [ArrayRef; 2] = [
        Arc::new(Int64Array::from(vec![Some(3), None])),
        Arc::new(Float64Array::from(vec![Some(3.0), None])),
    ];
    for column in columns {
        let batch = RecordBatch::try_from_iter([("x", column)]).unwrap();
        let kernel = program.for_batches(&batch.schema()).unwrap();
        assert_eq!(*kernel.eval(&batch.slice(0, 1)).unwrap(), Float64Array::from(vec![1.5]));
        let error = kernel.eval(&batch).unwrap_err().after_rows(10);
        assert_eq!(error.message(), "row 11: the field `x` is null, but the schema says float");
        assert_eq!(error.row(), Some(11));
    }
}

#[test]
fn numbers_are_converted_to_a_programs_schema_for_a_loop() {
    let engine = Engine::builder(Kcl).backend(Backend::Jit).stats(true).build();
    let schema = r#"{"price": "float", "count": "int?"}"#.parse().unwrap();
    let program = engine.compile_for_schema("price * ((count or 0) // 2)", &schema).unwrap();
    let with_count = |count: f64| {
        let counts = Float64Array::from(vec![Some(count), None]);
        batch([("price", Arc::new(Int32Array::from(vec![3, 4]))), ("count", Arc::new(counts))])
    };
    let kernel = program.for_batches(&with_count(5.0).schema()).unwrap();
    assert_eq!(*kernel.eval(&with_count(5.0)).unwrap(), Float64Array::from(vec![6.0, 0.0]));
    assert_eq!((kernel.stats().native, program.stats().native), (2, 0));

    let (column, errors) = kernel.eval_or_null(&with_count(5.5)).unwrap();
    assert_eq!(*column, Float64Array::from(vec![None, Some(0.0)]));
    assert_eq!((errors[0].kind(), errors[0].row()), (ErrorKind::Type, Some(0)));

    let other = batch([("price", ints([3])), ("count", Arc::new(Float64Array::from(vec![1.0])))]);
    assert!(kernel.eval(&other).unwrap_err().message().contains("Int64 in this batch"));

    let texts = batch([("price", Arc::new(StringArray::from(vec!["3"]))), ("count", ints([1]))]);
    let explained = program.for_batches(&texts.schema()).unwrap().explain(Stage::Types, Target::Host);
    assert!(explained.unwrap().contains("row by row"));
}

//! Back-tests a rule set over a Parquet file of payments, which it first writes:
//! `cargo run --release --features arrow --example backtest`.

use std::fs::File;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int8Type;
use arrow_array::{
    ArrayRef, BooleanArray, DictionaryArray, Float64Array, Int32Array, RecordBatch, TimestampMillisecondArray,
};
use jibline::{Dialect, Engine, Rule};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error>>;

const PAYMENTS: usize = 200_000;

/// Made-up payments. The fraudulent ones tend to be large and to come from new accounts.
fn payments() -> Fallible<RecordBatch> {
    let mut random = fastrand::Rng::with_seed(1);
    let fraud: Vec<bool> = (0..PAYMENTS).map(|_| random.u8(..100) == 0).collect();
    let amounts: Float64Array =
        fraud.iter().map(|&fraud| random.f64().powi(3) * if fraud { 9000.0 } else { 1200.0 }).collect();
    let mut age = |fraud: bool| (random.u8(..20) > 0).then(|| random.i32(0..if fraud { 40 } else { 2000 }));
    let ages: Int32Array = fraud.iter().map(|&fraud| age(fraud)).collect();
    let countries: DictionaryArray<Int8Type> =
        (0..PAYMENTS).map(|_| ["NL", "PT", "NO", "AT"][random.usize(..4)]).collect();
    let times = TimestampMillisecondArray::from_iter_values(
        (0..PAYMENTS as i64).map(|n| 1_767_225_600_000 + n * 9000),
    );
    let columns: [(&str, ArrayRef); _] = [
        ("amount", Arc::new(amounts)),
        ("account_days", Arc::new(ages)),
        ("country", Arc::new(countries)),
        ("at", Arc::new(times)),
        ("fraud", Arc::new(BooleanArray::from(fraud))),
    ];
    Ok(RecordBatch::try_from_iter(columns)?)
}

fn main() -> Fallible {
    let (file, payments) = (tempfile::NamedTempFile::new()?, payments()?);
    let mut writer = ArrowWriter::try_new(file.reopen()?, payments.schema(), None)?;
    writer.write(&payments)?;
    writer.close()?;

    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(file.path())?)?.with_batch_size(8192);
    let rules = [
        Rule::new("large", "amount > 1500"),
        Rule::new("new account", "account_days < 30 AND amount > 200").dialect(Dialect::Genji),
        Rule::new("abroad, late January", r#"country != "NL" and at > 2026-01-15 and amount > 1100.0"#)
            .dialect(Dialect::Flux),
        Rule::new("fast spender", "amount / account_days > 50"),
    ];
    let rules = Engine::new(Dialect::Kcl).compile_rules_for_batch(rules, reader.schema())?;

    // For each rule: the payments that it flagged, the frauds among them, and those on which it failed.
    let mut totals = vec![[0; 3]; rules.names().len()];
    for batch in reader.build()? {
        let batch = batch?;
        let (verdicts, errors) = rules.eval(&batch)?;
        for (verdicts, [flagged, frauds, _]) in verdicts.columns().iter().zip(&mut totals) {
            *flagged += verdicts.as_boolean().true_count();
            *frauds +=
                arrow_arith::boolean::and(verdicts.as_boolean(), batch["fraud"].as_boolean())?.true_count();
        }
        errors.iter().for_each(|error| totals[error.position()][2] += 1);
    }
    println!("{:22}{:>8}{:>8}{:>8}", "rule", "flagged", "frauds", "failed");
    for (name, [flagged, frauds, failed]) in rules.names().zip(totals) {
        println!("{name:22}{flagged:8}{frauds:8}{failed:8}");
    }
    Ok(())
}

#[test]
fn it_runs() -> Fallible {
    main()
}

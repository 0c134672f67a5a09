//! `jibline backtest`.

use std::sync::Arc;

use arrow_array::*;
use parquet::arrow::ArrowWriter;
use parquet::data_type::Int96Type;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use serde_json::{Value as Json, json};

use crate::Folder;

const NEW: &str = r#"dialect = "genji"
[[rule]]
name = "big"
when = "amount > 100"
[[rule]]
name = "abroad"
when = "country != 'NL' AND year = 2024"
[[rule]]
name = "odd"
when = "CAST(country AS INTEGER) > 0"
"#;
const OLD: &str = "[[rule]]\nname = 'big'\nwhen = 'amount and amount > 500'\n";

const CSV: &str = "amount,fraud,year,country\n900.5,true,2023,NL\n150.25,false,2023,NL\n,true,2024,a/b\n7.5,false,2024,a/b\n";

fn parquet(cents: [Option<i128>; 2]) -> Vec<u8> {
    let amounts = Decimal128Array::from(cents.to_vec()).with_precision_and_scale(12, 2).unwrap();
    let columns: [(&str, ArrayRef); _] =
        [("amount", Arc::new(amounts)), ("fraud", Arc::new(BooleanArray::from(vec![true, false])))];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

/// The same four payments as CSV, and as Spark writes them.
fn folder() -> Folder {
    let folder = Folder::new().with("new.toml", NEW).with("old.toml", OLD).with("h.csv", CSV);
    folder.sh("mkdir -p h/year=2023/country=NL h/year=2024/country=a%2Fb").prints("");
    folder
        .with("h/_SUCCESS", "")
        .with("h/year=2023/country=NL/.part-0.parquet.crc", "crc\0")
        .with("h/year=2023/country=NL/part-0.parquet", parquet([Some(90_050), Some(15_025)]))
        .with("h/year=2024/country=a%2Fb/part-0.parquet", parquet([None, Some(750)]))
}

#[test]
fn every_kind_of_input_gives_the_same_report() {
    let folder = folder();
    let command = "jibline backtest new.toml --label fraud --against old.toml --json";
    let expected = folder.sh(&format!("{command} h.csv")).out;
    let report: Json = expected.parse().unwrap();
    assert_eq!((&report["records"], &report["rules"][2]["errors"]), (&json!(4), &json!(4)));
    assert_eq!(
        report["rules"][0],
        json!({"name": "big", "hits": 2, "unique_hits": 2, "errors": 0, "true_hits": 1, "gained": 1, "lost": 0})
    );
    for input in ["h", "h --backend both", "h/*/*/*.parquet --threads 1", "< h.csv"] {
        folder.sh(&format!("{command} {input}")).prints(&expected);
    }
    folder.sh(&format!("jibline map -d flux '(r) => r' h.csv | {command}")).prints(&expected);
}

#[test]
fn the_changed_records_are_copied() {
    let folder = folder();
    let changed = |input| {
        format!("jibline backtest new.toml {input} --against old.toml --changed out > /dev/null && cat out")
    };
    folder.sh(&changed("h.csv")).prints(&CSV.replace("900.5,true,2023,NL\n", ""));
    folder
        .sh(&format!("{} | tail -1", changed("h")))
        .prints("{\"amount\":7.50,\"fraud\":false,\"year\":2024,\"country\":\"a/b\"}\n");
    for (target, cause) in [
        ("./h.csv", "is read"),
        ("h/x.jsonl", "all of which"),
        ("x.parquet", "as text"),
        ("old.toml", "is read"),
    ] {
        folder
            .sh(&format!("jibline backtest new.toml h h.csv --against old.toml --changed {target}"))
            .fails(2, "")
            .says(cause);
    }
    folder.sh("jibline backtest new.toml h --changed out").fails(2, "").says("--against");
    folder.sh("cat h.csv").prints(CSV);
}

#[test]
fn a_record_that_cannot_be_read_is_told_and_not_counted() {
    let ran = folder().with("e.jsonl", "{\"amount\": 200}\n{oops\n").sh("jibline backtest old.toml e.jsonl");
    assert_eq!(ran.says("e.jsonl:2").says("1 of 2 records failed").status, 1);
    assert!(ran.out.contains("never fired") && ran.out.ends_with("\n1 record\n"), "{ran:?}");
}

#[test]
fn a_label_of_no_use_is_pointed_out() {
    let folder = folder();
    let ran = folder.sh("jibline backtest old.toml h --label fruad");
    assert_eq!(ran.says("did you mean `fraud`").says("the label failed on every record").status, 1);
    folder.sh("jibline backtest new.toml h --label 'amount < 0'").says("holds for no record");
    folder.sh("jibline backtest new.toml h --label 'amount <'").fails(1, "").says("the label");
}

#[test]
fn a_folders_name_is_read_as_the_rule_needs() {
    let folder = folder();
    folder.sh("mkdir -p d/day=2024-06-01/m=06 d/day=__HIVE_DEFAULT_PARTITION__/m=7").prints("");
    let file = parquet([Some(1), Some(2)]);
    let folder =
        folder.with("d/day=2024-06-01/m=06/p", &file).with("d/day=__HIVE_DEFAULT_PARTITION__/m=7/p", &file);
    for rule in [
        "'m == 6'",
        r#"'m == "06"'"#,
        "'day == None'",
        "-d flux 'day > 2024-01-01'",
        r#"-d genji "day > '2024-01'""#,
    ] {
        folder.sh(&format!("jibline filter --count {rule} d")).prints("2\n");
    }
}

#[test]
fn a_note_on_many_files_is_counted() {
    let folder =
        (0..6).fold(folder(), |folder, n| folder.with(&format!("h/{n}.parquet"), parquet([None, None])));
    let ran = folder.sh("jibline backtest new.toml h");
    assert_eq!(ran.says("note: 3 more files: no column is named `year`").err.matches("`year`").count(), 4);
}

#[test]
fn a_far_timestamp_that_spark_wrote_stays_far() {
    const JULIAN_DAY_OF_9999_12_31: u32 = 5_373_484;
    let schema = parse_message_type("message spark_schema { required int96 until; }").unwrap();
    let notes = vec![KeyValue::new("org.apache.spark.version".to_owned(), "4.0.0".to_owned())];
    let properties = WriterProperties::builder().set_key_value_metadata(Some(notes)).build();
    let mut writer = SerializedFileWriter::new(Vec::new(), schema.into(), properties.into()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column
        .typed::<Int96Type>()
        .write_batch(&[vec![0, 0, JULIAN_DAY_OF_9999_12_31].into()], None, None)
        .unwrap();
    column.close().unwrap();
    group.close().unwrap();
    let folder = Folder::new().with("t.parquet", writer.into_inner().unwrap());
    folder
        .sh("jibline filter -d flux 'until > 2200-01-01' t.parquet")
        .prints("{\"until\":\"9999-12-31T00:00:00\"}\n");
}

#[test]
fn a_file_that_is_read_under_another_name_is_not_overwritten() {
    let folder = folder();
    let command = "jibline backtest new.toml --against old.toml";
    folder.sh(&format!("{command} --changed h.csv < h.csv")).fails(2, "").says("is read");
    folder
        .sh(&format!("ln h.csv link.csv && {command} h.csv --changed link.csv"))
        .fails(2, "")
        .says("is read");
    folder.sh("cat h.csv").prints(CSV);
}

#[test]
fn standard_input_serves_only_once() {
    for arguments in ["backtest -", "backtest - h.csv --against -", "run -"] {
        folder().sh(&format!("jibline {arguments} < new.toml")).fails(2, "").says("only once");
    }
    folder().sh("echo 'year > 0' | jibline filter -f -").fails(2, "").says("only once");
    folder().sh("echo 'year > 0' | jibline filter --count -f - h.csv").prints("4\n");
}

#[test]
fn a_label_of_ones_and_zeros_serves_in_every_dialect() {
    for (dialect, when) in
        [("kcl", "n > 0"), ("genji", "n > 0"), ("flux", "n > 0"), ("cel", "n > 0"), ("ax", "#n > 0")]
    {
        let ran = Folder::new()
            .with("r.toml", format!("[[rule]]\nname = 'a'\nwhen = '{when}'\n"))
            .with("t.csv", "n,fraud\n1,1\n1,0\n1,\n")
            .with("t.jsonl", "{\"n\": 1, \"fraud\": 1.0}\n")
            .sh(&format!("jibline backtest r.toml t.csv t.jsonl -d {dialect} --label fraud --json"));
        let report: Json = ran.out.parse().unwrap();
        assert_eq!(report["label"], json!({"source": "fraud", "hits": 2, "errors": 0}), "{dialect}");
    }
}

#[test]
fn a_label_of_words_is_pointed_out() {
    let folder = folder()
        .with("t.csv", "amount,fraud\n1,bad\n2,fine\n3,\n")
        .with("t.jsonl", "{\"amount\": 1, \"fraud\": \"false\"}\n");
    folder.sh("jibline backtest old.toml t.csv --label fraud").says("\"bad\" are text");
    folder.sh("jibline backtest old.toml t.jsonl --label fraud").says("holds for every record");
    assert_eq!(folder.sh("jibline backtest old.toml t.csv --label 'fraud == \"bad\"'").err, "");
}

//! CSV as people save it.

use crate::{Folder, Ran};

fn map(source: &str, table: &str, flags: &str) -> Ran {
    let folder = Folder::new().with("t.CSV", table).with("schema", r#"{"a": "string", "b": "float"}"#);
    folder.sh(&format!("jibline map -d genji '{source}' t.CSV {flags}"))
}

#[test]
fn every_layout_gives_the_clean_answer() {
    for table in [
        "zip,price,note\n08001,2.5,\"a, b\"\n10115,3,\n",
        "\u{feff}zip,price,note\r\n\r\n08001,2.5,\"a, b\"\r\n,,\r\n10115,3,",
        "zip,price,note\r08001,2.5,\"a, b\"\r10115,3,\r",
        "Prices\n\nzip;price;note\n08001;2,5;a, b\n10115;3;\n",
        "Prices,,\nzip, price, note\n08001, 2.5, \"a, b\"\n10115, 3, \n",
        "sep=;\nzip;price;note\n08001;2,5;a, b\n10115;3;\n",
        "zip\tprice\tnote\n08001\t2.5\ta, b\n10115\t3\t\n",
    ] {
        map("[zip, price, note]", table, "").prints("[\"08001\",2.5,\"a, b\"]\n[\"10115\",3.0,null]\n");
    }
}

#[test]
fn quoted_line_breaks_stay_in_their_cell_and_count_as_lines() {
    map("a", "a,b\n\"x\n\"\"y\"\"\",1\nshort\nz,2\n", "")
        .fails(1, "\"x\\n\\\"y\\\"\"\n\"z\"\n")
        .says("t.CSV:4");
    map("a", "a,b\nx,1\n\"y,2\nz,3\n", "").fails(1, "\"x\"\n").says("never closed");
}

#[test]
fn an_ambiguity_names_the_flag_that_settles_it() {
    let number = "a,b\nx,\"1,234\"\n";
    map("b", number, "").fails(1, "").says("--decimal");
    map("b", number, "--decimal point").prints("1234\n");
    map("b", number, "--decimal comma").prints("1.234\n");
    map("a", "a,a\n1,2\n", "").fails(1, "").says("--duplicate-columns");
    map("a", "a,a\n1,2\n", "--duplicate-columns last").prints("2\n");
}

#[test]
fn a_late_fraction_makes_the_whole_column_floats() {
    let table = format!("a,b\n{}1.5,x\n2,x\n", format!("1,{}\n", "x".repeat(1000)).repeat(1500));
    map("a", &table, "").prints(&("1.0\n".repeat(1500) + "1.5\n2.0\n"));
    map("a > 1", &(table + "lots,x\n"), "").says("t.CSV:1504: \"lots\" in column `a`");
}

#[test]
fn a_schema_decides_the_types() {
    map("[a, b]", "a,b\n1,2\n3,x\n", "--schema schema").fails(1, "[\"1\",2.0]\n").says("t.CSV:3");
}

#[test]
fn filter_writes_one_header_for_like_files() {
    let folder = Folder::new().with("t.csv", "a,b\n1,x\n2,\"y\"\n");
    folder.sh("jibline filter -d genji 'a > 1' t.csv t.csv").prints("a,b\n2,\"y\"\n2,\"y\"\n");
    folder.sh("jibline filter -d genji 'a > 9' < t.csv").prints("a,b\n");
}

#[test]
fn a_column_that_is_not_there_is_noted() {
    map("c", "A,B\n1,2\n", "").prints("null\n").says("no column is named `c`; the header has A, B");
}

#[test]
fn a_misleading_extension_yields_to_the_content() {
    let folder = Folder::new().with("t.tsv", "a;b\n1;2\n").with("t.jsonl", "[\n{\"a\": 3}\n]\n");
    folder.sh("jibline map -d genji a t.tsv t.jsonl").prints("1\n3\n");
}

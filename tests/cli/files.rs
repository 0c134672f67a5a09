//! Files that are easy to misread. Those under `files/` are model-written.

use crate::{Folder, Ran, sh};

const FILES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/files");

fn run(arguments: &str) -> Ran {
    sh(&format!("cd '{FILES}' && jibline {arguments} --backend both"))
}

/// Results are given with a space between them.
fn lines(results: &str) -> String {
    results.split(' ').map(|result| format!("{result}\n")).collect()
}

fn on(table: &str, arguments: &str) -> Ran {
    Folder::new().with("t.csv", table).sh(&format!("jibline {arguments} t.csv --backend both"))
}

#[test]
fn ordinary_files_give_their_right_result_without_a_word() {
    for (arguments, results) in [
        ("map ip ip-addresses.csv", r#""192.168.100.200" "192.168.100.201""#),
        ("filter --count 'id == 712345678901234561' one-rounded-id.csv", "1"),
        ("map code hex-codes.csv", r#""0001E1" "0205e7""#),
        (r#"filter --count 'version == "1.10"' versions.csv"#, "1"),
        ("map 'id == parent' wide-ids.jsonl", "false"),
        ("map -d genji 'amount / 2' jan.csv feb.csv", "3.5 3.5 0.75"),
        ("filter --count 'id > 1' cr-rows.csv", "2"),
        ("map id open-quote.tsv", "1 2 3 4"),
        (r#"filter --count -d genji "city = 'Rome'" trailing-commas.csv"#, "1"),
        ("map tag one-column.csv", r#""red" "blue;green""#),
        ("filter --count True no-header.csv --no-header", "3"),
        ("filter 'column3 > 300' no-header.csv --no-header", "3,belt,900"),
        ("filter --count -d genji 'amount > 100' mostly-na.csv", "1"),
        ("filter --count 'amount == 900' one-na.csv", "1"),
        ("filter --count paid bool-with-na.csv", "1"),
        ("filter --count -d genji 'price > 100' dollars.csv", "2"),
        ("filter --count -d genji 'amount > 100' space-thousands.csv", "2"),
        ("filter --count 'month == 11' padded-months.csv", "1"),
        (r#"filter 'date > "2024-06-01"' us-dates.csv"#, "id,date 2,11/22/2024"),
        ("filter 'id > 0' jan.csv feb.csv", "id,amount 1,7 2,7 3,1.5"),
        ("map amount rare-na.csv", "10 20 30 40 50 60 70 80 90 null"),
        ("map qty --schema whole-floats.schema.json whole-floats.csv", "3 4"),
        ("map qty thousands.csv", "1500 3"),
        ("filter --count 'amount > 100' orders.csv.gz orders.parquet", "4"),
    ] {
        assert_eq!(run(arguments).prints(&lines(results)).err, "", "{arguments}");
    }
    run("map text quoted-words.tsv").prints("\"\\\"Big\\\" or \\\"small\\\"\"\n");
}

#[test]
fn a_guess_comes_with_a_note() {
    for (arguments, results, note) in [
        ("filter --count True no-header.csv", "2", "--no-header"),
        ("filter --count 'id == 2' total-row.csv", "1", "\"Total\""),
        ("filter --count -d genji 'amount != 50' header-case.csv", "1", "`Amount`"),
        ("map country title-and-years.csv", r#""NL" "BE""#, "1 row from line 1"),
        ("map version versions.csv", r#""1.1" "1.10""#, "read as text"),
    ] {
        run(arguments).prints(&lines(results)).says(note);
    }
    on("v\n1.9\n1.10\n", "map v").prints("\"1.9\"\n\"1.10\"\n").says("read as text");
    on("land\nNO\n", "filter --count land").prints("0\n").says("read as false");
    on("a,b\n1,2\n,\na,b\n3,4\n", "map a")
        .prints("1\n3\n")
        .says("1 empty row")
        .says("repeated header passed over, in line 4");
}

#[test]
fn another_columns_odd_cell_changes_no_value() {
    run("map score other-column-comma.tsv").fails(1, "").says("`score`").says("--decimal");
    on("exons;score\n1,2;1.250\n", "map score").fails(1, "").says("--decimal");
    on("price;qty\n12,50;1.250\n", "map qty").prints("1250\n");
    on("exons,score\n\"1,2\",1.250\n", "map score").prints("1.25\n");
}

#[test]
fn every_dialect_gives_evidence() {
    let table =
        "month,price,zip,paid,at\n01,$5,10115,no,2024-01-05\n11,\"$1,250.50\",20095,yes,2024-07-01 09:30\n";
    for (dialect, rules) in [
        (
            "kcl",
            &["month in [11, 12]", "price * 2 > 100", "zip.startswith(\"2\")", "paid", "x = price\nx > 9"][..],
        ),
        (
            "genji",
            &[
                "month BETWEEN 10 AND 12",
                "price / 2 > 9",
                "zip LIKE \"2%\"",
                "paid = true",
                "zip IN (\"20095\")",
            ],
        ),
        (
            "flux",
            &["(r) => r.month == 11", "r.price * 2.0 > 99.0", "r.zip =~ /^2/", "r.paid", "r.at > 2024-06-01"],
        ),
        ("ax", &["#month == 11", "#price - 1 > 100", "#zip == \"20095\"", "#paid == true"]),
    ] {
        for rule in rules {
            assert_eq!(
                on(table, &format!("filter --count -d {dialect} '{rule}'")).prints("1\n").err,
                "",
                "{rule}"
            );
        }
    }
}

#[test]
fn columns_that_are_compared_are_read_alike() {
    on("a,b\n007,7\n12,12\n", "map 'a == b'").prints("false\ntrue\n");
    on("a,b\n$12,12\n", "map 'a > 5 and a == b'").prints("true\n");
    on("a,b\n09,10\n$12,3\n", "map 'a < b'").prints("true\nfalse\n");
    on("a,b\n12/31/2023,1/15/2024\n", "map 'a < b'").prints("true\n");
}

#[test]
fn what_cannot_be_read_names_the_cell_and_the_flag() {
    on("n\n5\n?\n", "filter --count 'n > 1'")
        .fails(1, "1\n")
        .says("\"?\" in column `n`")
        .says("--null-values");
    on("n,s\n5,?\n?,x\n", "map -d genji '[n > 1, s]' --null-values '?,-'")
        .prints("[true,null]\n[false,\"x\"]\n");
    let dates = "d\n01/02/2024\n";
    on(dates, r#"map 'd > "2024-01-15"'"#).fails(1, "").says("--date-order");
    on(dates, r#"map 'd > "2024-01-15"' --date-order dmy"#).prints("true\n");
    on(dates, r#"map 'd > "1/15/2024"'"#).fails(1, "").says("2024-06-01");
    on("d\n20240315\n45366\n", r#"map -d genji 'd > "2024-01-15"'"#).fails(1, "true\n").says("45366");
    on("country\nNA\nNL\n", "map country").prints("\"NA\"\n\"NL\"\n");
}

#[test]
fn a_repeated_error_is_said_once_with_a_count() {
    let ran = on(&format!("n\n{}", "x\n".repeat(500)), "filter -d genji 'n > 1'");
    ran.fails(1, "n\n").says("499 more times").says("t.csv:3, t.csv:4");
    assert_eq!(ran.err.matches("error[").count(), 1, "{}", ran.err);
    assert_eq!(on("a\n1\n2\n3\n", "map absent").err.matches("error[").count(), 1);
}

#[test]
fn filter_writes_one_table_or_refuses_the_file() {
    let folder = Folder::new()
        .with("a.csv", "id,note\n1,x\n")
        .with("b.tsv", "Note\tid\na, b\t2\n")
        .with("c.csv", "id,extra\n3,y\n")
        .with("d.jsonl", "{\"id\": 4}\n");
    folder.sh("jibline filter 'id > 0' a.csv b.tsv").prints("id,note\n1,x\n2,\"a, b\"\n");
    folder.sh("jibline filter 'id > 0' a.csv c.csv").fails(1, "id,note\n1,x\n").says("`extra`");
    folder.sh("jibline filter 'id > 0' a.csv d.jsonl").fails(1, "id,note\n1,x\n").says("d.jsonl");
    folder.sh("jibline filter --count 'id > 0' .").prints("4\n");
}

#[test]
fn annotated_csv_has_its_declared_types() {
    let table = "#group,false,false,false,false,true\r\n#datatype,string,long,dateTime:RFC3339,double,string\r\n\
        #default,_result,,,,\r\n,result,table,_time,_value,host\r\n,,0,2024-06-01T09:30:00Z,3,007\r\n\r\n\
        #datatype,string,long,dateTime:RFC3339,unsignedLong\r\n,result,table,_time,_value\r\n,x,1,2023-01-01T00:00:00Z,7\r\n";
    let ran = on(table, "map -d flux '(r) => ({r with late: r._time > 2024-01-01})'");
    ran.prints(concat!(
        r#"{"result":"_result","table":0,"_time":"2024-06-01T09:30:00Z","_value":3.0,"host":"007","late":true}"#,
        "\n",
        r#"{"result":"x","table":1,"_time":"2023-01-01T00:00:00Z","_value":7,"late":false}"#,
        "\n"
    ));
    let again =
        "jibline filter True t.csv | jibline map -d flux 'r.table == 1 and r._value + uint(v: 1) == 8'";
    Folder::new().with("t.csv", table).sh(again).prints("false\ntrue\n");
}

#[test]
fn other_binary_files_get_one_error_that_names_them() {
    for (start, name) in [
        (&b"PK\x03\x04\x14\0xl/workbook"[..], "xlsx"),
        (b"BZh91AY&SY", "bzip2"),
        (b"ab\0\0\x02\x03b\0\0", "binary"),
    ] {
        let ran = Folder::new().with("t.csv", start).sh("jibline filter True t.csv");
        assert_eq!(ran.fails(1, "").says(name).err.matches("error").count(), 1, "{}", ran.err);
    }
    on("PAR1,ORC\n1,2\n", "map PAR1").prints("1\n");
    sh(&format!("head -c 40 '{FILES}/orders.csv.gz' | jibline map id")).says("gzip");
    sh(&format!("head -c 400 '{FILES}/orders.parquet' | jibline map id")).fails(1, "").says("Parquet");
}

#[test]
fn the_printed_schema_reads_the_file_alike() {
    let folder = Folder::new()
        .with("t", "zip,n,x,ok,none\n08001,1,2,true,\n10115,NA,2.5,false,\n")
        .with("j", "{\"b\": [1], \"a\": {\"x\": 1}}\n{\"a\": {\"x\": 1.5, \"y\": null}}\n");
    folder
        .sh("jibline schema t | tr -d ' \n'")
        .prints(r#"{"zip":"string","n":"int?","x":"float","ok":"bool","none":"any"}"#);
    folder.sh("jibline schema j | tr -d ' \n'").prints(r#"{"b?":["int"],"a":{"x":"float","y":"any"}}"#);
    for (file, source) in [("t", "[zip, n, x, ok, none]"), ("j", "b")] {
        let map = format!("jibline map -d genji '{source}' {file}");
        folder.sh(&format!("jibline schema {file} > s && {map} --schema s")).prints(&folder.sh(&map).out);
    }
}

#[test]
fn wide_ids_never_equal_their_neighbours() {
    for (id, parent) in [
        ("9223372036854775807", "9223372036854775808"),
        ("18446744073709551614", "18446744073709551615"),
        ("18446744073709551615", "18446744073709551616"),
        ("-9223372036854775809", "-9223372036854775808"),
        ("1234567890123456789012", "1234567890123456789013"),
    ] {
        let folder = Folder::new()
            .with("t.jsonl", format!(r#"{{"id": {id}, "parent": {parent}, "same": {id}}}"#))
            .with("t.csv", format!("id,parent,same\n{id},{parent},{id}\n"));
        for (dialect, mark) in [("kcl", ""), ("genji", ""), ("flux", ""), ("ax", "#")] {
            let source = format!("[{mark}id == {mark}parent, {mark}id == {mark}same]");
            let ran = folder.sh(&format!("jibline map -d {dialect} '{source}' t.jsonl t.csv --backend both"));
            ran.prints("[false,true]\n[false,true]\n");
        }
    }
    let eval = |source: &str| {
        sh(&format!(r#"jibline eval {source} --input '{{"id": 18446744073709551614}}' --backend both"#))
    };
    eval("-d genji '[id = 18446744073709551614, id IN (18446744073709551615), id / 2 > 1]'")
        .prints("[true,false,true]\n");
    eval("-d genji 'id = 1234567890123456789012'").fails(1, "").says("64 bits");
    eval("'[id > 3, id < 2.5]'").prints("[true,false]\n");
    eval("id --constant c=1234567890123456789012").fails(2, "").says("64 bits");
}

#[test]
fn annotations_count_in_quotes_and_below_a_title() {
    let table = "#group,false,false\n#datatype,string,double\n,code,n\n,7,3\n";
    let quoted = "\"#group\",\"FALSE\",\"FALSE\"\n\"#datatype\",\"string\",\"double\"\n\"\",\"code\",\"n\"\n\"\",\"7\",\"3\"\n";
    for table in [table, quoted, &quoted.replace(',', ";")] {
        assert_eq!(on(table, "map '[code, n]'").prints("[\"7\",3.0]\n").err, "");
        let titled = format!("Export, June\r\n\r\n{table}");
        on(&titled, "map '[code, n]'").prints("[\"7\",3.0]\n").says("2 lines above the annotations");
    }
    on("tag,n\n#group,1\n#datatype,2\n", "map n").prints("1\n2\n");
}

#[test]
fn a_dotted_column_is_found_without_a_note() {
    let table = "user.age,b\n3,4\n";
    assert_eq!(on(table, "map -d cel user.age").prints("3\n").err, "");
    on(table, "map -d cel user.name").says("no column is named `user`");
    on(table, "map -d genji user.age").says("no column is named `user`");
}

#[test]
fn a_header_stays_text_in_a_note() {
    on("\"a\nb\",c\n1,2\n", "map -d genji x").says(r"the header has a\nb, c");
}

#[test]
fn a_folder_tells_what_it_leaves_out() {
    let folder = Folder::new();
    folder.sh("mkdir -p t/_day=1 t/_temporary other").prints("");
    let table = "n\n1\n";
    let folder =
        folder.with("t/_day=1/a.csv", table).with("t/_temporary/a.csv", table).with("other/a.csv", table);
    assert_eq!(folder.sh("jibline map n t").prints("1\n").err, "");
    folder.sh("mkdir t/_delta_log && jibline map n t").prints("1\n").says("`t/_delta_log` is not read");
    folder.sh("ln -s ../other t/link && jibline map n t").fails(1, "1\n").says("t/link: a link to a folder");
}

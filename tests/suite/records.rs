//! Reading files through the library: random tables in random dialects, pipes, and columnar files.

use std::io::{Read, Write};
use std::ops::ControlFlow;
use std::sync::Arc;

use arrow_array::builder::{Int32Builder, MapBuilder, StringBuilder};
use arrow_array::*;
use jibline::records::{Event, Fault, Header, Input, Needs, Options, Reader, Record};
use jibline::{Backend, Dialect, Engine, Matches, Rule, Stats, Value};
use parquet::file::properties::WriterProperties;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

#[derive(Debug, Default)]
struct Found<T> {
    results: Vec<T>,
    faults: Vec<String>,
    notes: Vec<String>,
    stats: Stats,
}

fn read<T: Default>(
    input: Input,
    needs: Needs,
    options: Options,
    mut each: impl FnMut(&Record<'_>) -> Result<T, jibline::Error>,
) -> Found<T> {
    let mut found = Found::default();
    let mut reader = Reader::new([input], needs, options);
    for chunk in reader.by_ref() {
        chunk.visit(|event| {
            match event {
                Event::Record(record) => match each(record) {
                    Ok(result) => found.results.push(result),
                    Err(error) => found.faults.push(error.to_string()),
                },
                Event::Fault(Fault { error, .. }) => found.faults.push(error.to_string()),
                Event::Note(note) => found.notes.push(note.to_string()),
                _ => {}
            }
            ControlFlow::Continue(())
        });
    }
    Found { stats: reader.stats(), ..found }
}

fn map(dialect: Dialect, source: &str, input: Input, options: Options) -> Found<Value> {
    let program = Engine::builder(dialect).stats(true).build().compile(source).unwrap();
    read(input, Needs::new().program(&program), options, |record| program.eval_record(record))
}

/// A column whose cells have one meaning. Its first cell rules out any other.
fn column(rows: usize) -> impl Strategy<Value = Vec<Value>> {
    let of = |first: BoxedStrategy<Value>, others: BoxedStrategy<Value>| {
        let others = vec(prop_oneof![5 => others, 1 => Just(Value::Null)], rows - 1);
        (first, others).prop_map(|(first, others)| [vec![first], others].concat()).boxed()
    };
    let text = |pattern: &'static str| pattern.prop_map(Value::from).boxed();
    let ints = || prop_oneof![-2_000_000..2_000_000_i64, any::<i64>()].prop_map(Value::from).boxed();
    let floats = || (-9_000_000..9_000_000).prop_map(|eighths| Value::from(f64::from(eighths) / 8.0)).boxed();
    let bools = || any::<bool>().prop_map(Value::from).boxed();
    prop_oneof![
        of(ints(), ints()),
        of(floats(), floats()),
        of(bools(), bools()),
        of(
            text("0[0-9]{4}|1[0-9]{2}\\.1[0-9]{2}\\.100\\.200|[1-9][0-9]{21}"),
            text("[0-9]{1,5}|1\\.10|12E3")
        ),
        of(text("[g-m]{2,5}"), text("[a-zé€ ,;|\t\n\"'#]{1,8}|NA|true|12")),
    ]
}

#[derive(Clone, Debug)]
struct Writing {
    delimiter: char,
    line_ends: Vec<&'static str>,
    quotes_all: bool,
    has_decimal_comma: bool,
    groups_thousands: bool,
    has_header: bool,
    has_title: bool,
    encoding: usize,
    packing: usize,
}

fn writing() -> impl Strategy<Value = Writing> {
    let ends = vec(select(vec!["\n", "\r\n", "\r"]), 1..3);
    (select(vec![',', ';', '\t', '|']), ends, any::<[bool; 5]>(), 0..5_usize, 0..4_usize).prop_map(
        |(
            delimiter,
            line_ends,
            [quotes_all, has_decimal_comma, groups_thousands, has_header, has_title],
            encoding,
            packing,
        )| {
            Writing {
                delimiter,
                line_ends,
                quotes_all,
                has_decimal_comma,
                groups_thousands,
                has_header,
                has_title,
                encoding,
                packing,
            }
        },
    )
}

impl Writing {
    fn cell(&self, value: &Value) -> String {
        let (mark, group) = if self.has_decimal_comma { (",", ".") } else { (".", ",") };
        let text = match value {
            Value::Null => String::new(),
            Value::String(text) => text.clone(),
            Value::Float(float) => {
                let written = format!("{float:?}");
                let (whole, fraction) = written.split_once('.').unwrap();
                let cut = if self.groups_thousands && float.abs() >= 1000.0 { whole.len() - 3 } else { 0 };
                let outer = if cut > 0 && float.abs() >= 1e6 { cut - 3 } else { 0 };
                let groups = [&whole[..outer], &whole[outer..cut], &whole[cut..]];
                // Three places alone could be thousands, which no reader can tell.
                let padding = if fraction.len() == 3 { "0" } else { "" };
                format!("{}{mark}{fraction}{padding}", groups.join(group).trim_start_matches(group))
            }
            other => other.to_string(),
        };
        let needs_quotes = text.contains([self.delimiter, '"', '\n']) || text.trim() != text;
        if self.quotes_all || needs_quotes { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
    }

    fn input(&self, rows: &[Vec<Value>]) -> Input {
        let row = |cells: &[Value]| {
            cells.iter().map(|cell| self.cell(cell)).collect::<Vec<_>>().join(&self.delimiter.to_string())
        };
        let names: Vec<Value> = (1..=rows[0].len()).map(|number| format!("column{number}").into()).collect();
        let title = (self.has_header && self.has_title).then(|| "Monthly report".to_owned());
        let lines = title
            .into_iter()
            .chain(self.has_header.then(|| row(&names)))
            .chain(rows.iter().map(|cells| row(cells)));
        let text: String = lines.zip(self.line_ends.iter().cycle()).map(|(line, end)| line + end).collect();
        let utf16 =
            |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect();
        let bytes: Vec<u8> = match self.encoding {
            0 => text.into(),
            1 => format!("\u{feff}{text}").into(),
            2 => utf16(u16::to_le_bytes),
            3 => utf16(u16::to_be_bytes),
            _ => {
                text.chars().map(|character| if character == '€' { 0x80 } else { character as u8 }).collect()
            }
        };
        match self.packing {
            0 => Input::bytes("t.csv", bytes),
            1 => Input::reader("t.csv", Trickle(bytes.into_iter())),
            2 => Input::bytes("t.csv.zst", zstd::encode_all(&bytes[..], 1).unwrap()),
            _ => {
                let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
                packed.write_all(&bytes).unwrap();
                Input::bytes("t.csv.gz", packed.finish().unwrap())
            }
        }
    }
}

/// Gives a byte at a time.
struct Trickle(std::vec::IntoIter<u8>);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        Ok(self.0.next().map(|byte| buffer[0] = byte).map_or(0, |()| 1))
    }
}

#[test]
fn a_random_table_reads_back_cell_for_cell_or_is_refused() {
    let tables = (1..8_usize).prop_flat_map(|rows| vec(column(rows), 1..5));
    let config = Config { rng_seed: RngSeed::Fixed(17), failure_persistence: None, ..Config::default() };
    let (cases, refused) = (config.cases, std::cell::Cell::new(0));
    let engine = Engine::builder(Dialect::Genji).backend(Backend::Interpreter).build();
    let outcome =
        proptest::test_runner::TestRunner::new(config).run(&(tables, writing()), |(columns, writing)| {
            let row = |at: usize| columns.iter().map(|column| column[at].clone()).collect::<Vec<_>>();
            let rows: Vec<_> =
                (0..columns[0].len()).map(row).filter(|row| !row.iter().all(Value::is_null)).collect();
            let names: Vec<String> = (1..=columns.len()).map(|number| format!("column{number}")).collect();
            let program = engine.compile(&format!("[{}]", names.join(", "))).unwrap();
            let mut options = Options::default();
            if !writing.has_header {
                // Without names, one row of text can be cut at any delimiter.
                options.header = Header::Absent;
                options.delimiter = Some(writing.delimiter as u8);
            }
            let found = read(writing.input(&rows), Needs::new().program(&program), options, |record| {
                program.eval_record(record)
            });
            refused.set(refused.get() + u32::from(!found.faults.is_empty()));
            if found.faults.is_empty() {
                prop_assert_eq!(found.results, rows.into_iter().map(Value::List).collect::<Vec<_>>());
            }
            Ok(())
        });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
    assert!(refused.get() * 50 <= cases, "{} of {cases} were refused", refused.get());
}

#[test]
fn a_late_cell_decides_for_a_whole_file_and_gets_a_note_in_a_pipe() {
    let table =
        |last: &str| format!("a,b\n{}{last},x\n7,x\n", format!("7,{}\n", "x".repeat(1000)).repeat(1500));
    for (last, seven) in [("1.5", Value::Float(7.0)), ("007", "7".into())] {
        let mut options = Options::default();
        options.threads = 3;
        let file = map(Dialect::Kcl, "a", Input::bytes("t.csv", table(last)), options);
        assert_eq!([&file.results[0], &file.results[1501]], [&seven; 2]);
        let pipe = map(
            Dialect::Kcl,
            "a",
            Input::reader("t.csv", std::io::Cursor::new(table(last))),
            Options::default(),
        );
        assert_eq!([&pipe.results[0], &pipe.results[1501]], [&Value::Int(7); 2]);
        assert_eq!(pipe.results[1500], file.results[1500]);
        assert!(pipe.notes[0].contains(last), "{:?}", pipe.notes);
    }
}

const ROWS: usize = 20_000;

fn payments() -> RecordBatch {
    let mut tags = MapBuilder::new(None, StringBuilder::new(), Int32Builder::new());
    for row in 0..ROWS {
        tags.keys().append_value("row");
        tags.values().append_value(row as i32);
        tags.append(true).unwrap();
    }
    let amounts = Decimal128Array::from_iter_values((0..ROWS as i128).map(|row| row * 10));
    let columns: [(&str, ArrayRef); _] = [
        ("id", Arc::new(Int64Array::from_iter_values(0..ROWS as i64))),
        ("Amount", Arc::new(amounts.with_precision_and_scale(12, 2).unwrap())),
        ("until", Arc::new(Date32Array::from_iter_values((0..ROWS).map(|row| [19_000, 2_932_896][row % 2])))),
        ("key", Arc::new(BinaryArray::from_iter_values([b"ab"; ROWS]))),
        ("tags", Arc::new(tags.finish())),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

fn columnar_files() -> [Vec<u8>; 3] {
    let batch = payments();
    let properties = WriterProperties::builder().set_max_row_group_row_count(Some(18_000)).build();
    let mut parquet =
        parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    let mut file = arrow_ipc::writer::FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    let mut stream = arrow_ipc::writer::StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    parquet.write(&batch).unwrap();
    file.write(&batch).unwrap();
    stream.write(&batch).unwrap();
    [parquet.into_inner().unwrap(), file.into_inner().unwrap(), stream.into_inner().unwrap()]
}

#[test]
fn columnar_files_run_in_batches_and_copy_whole_records() {
    let program = Engine::builder(Dialect::Genji)
        .stats(true)
        .build()
        .compile("amount IN (0.1, 1700.1, 1999.9)")
        .unwrap();
    for bytes in columnar_files() {
        let found = read(
            Input::bytes("t", bytes),
            Needs::new().condition(&program).copies(),
            Options::default(),
            |record| {
                let mut copy = Vec::new();
                program.test_record(record)?.then(|| record.copy_to(&mut copy)).transpose()?;
                Ok(String::from_utf8(copy).unwrap())
            },
        );
        let copy = |id, amount| {
            format!(
                "{{\"id\":{id},\"Amount\":{amount},\"until\":\"9999-12-31\",\"key\":\"YWI=\",\"tags\":{{\"row\":{id}}}}}\n"
            )
        };
        assert_eq!(
            found.results.concat(),
            copy(1, "0.10") + &copy(17_001, "1700.10") + &copy(19_999, "1999.90")
        );
        assert_eq!(found.stats.native + found.stats.interpreted, ROWS as u64);
    }
    assert_eq!(program.stats(), Stats::default());
}

#[test]
fn what_a_batch_cannot_give_comes_from_the_rows() {
    let [parquet, ..] = columnar_files();
    let first_two = |dialect, source| {
        let found = map(dialect, source, Input::bytes("t", parquet.clone()), Options::default());
        assert_eq!((found.results.len(), found.faults.first()), (ROWS, None), "{source}");
        Value::List(found.results[..2].to_vec()).to_string()
    };
    assert_eq!(first_two(Dialect::Kcl, "id if id else 'none'"), r#"["none",1]"#);
    assert_eq!(first_two(Dialect::Kcl, "id if id else 0.5"), "[0.5,1]");
    assert_eq!(first_two(Dialect::Genji, "until > '2024-06-01'"), "[false,true]");
    assert_eq!(first_two(Dialect::Flux, "r.until > 2024-06-01"), "[false,true]");
    assert_eq!(
        first_two(Dialect::Genji, "9223372036854775807 + id"),
        "[9223372036854775807,9.223372036854776e+18]"
    );

    let rules = [Rule::new("odd", "id % 2 == 1"), Rule::new("small", "1 / id > 0.4").then("tags.row * 2")];
    let rules = Engine::new(Dialect::Kcl).compile_rules(rules).unwrap();
    let mut matches = Matches::new();
    let found = read(Input::bytes("t", parquet), Needs::new().rules(&rules), Options::default(), |record| {
        rules.eval_record(record, &mut matches)?;
        let hits: Vec<_> =
            matches.iter().map(|hit| (hit.position, hit.value.and_then(Value::as_i64))).collect();
        Ok((hits, matches.errors().len()))
    });
    let expected = [
        (vec![], 1),
        (vec![(0, None), (1, Some(2))], 0),
        (vec![(1, Some(4))], 0),
        (vec![(0, None)], 0),
        (vec![], 0),
    ];
    assert_eq!(found.results[..5], expected);
}

#[test]
fn a_delimiter_that_cannot_be_one_is_refused() {
    for delimiter in [0xff, 0xa7, b'"', b'\n'] {
        let mut options = Options::default();
        options.delimiter = Some(delimiter);
        let found = map(Dialect::Kcl, "a", Input::bytes("t.csv", "a§b\n1§2\n"), options);
        assert!(matches!(&found.faults[..], [fault] if fault.contains("must be ASCII")), "{found:?}");
    }
}

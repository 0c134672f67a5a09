//! Any bytes as a file of records. A file and a pipe must give the same number of records.
#![no_main]

use std::ops::ControlFlow;
use std::sync::LazyLock;

use jibline::records::{Event, Header, InferredSchema, Input, Needs, Options, Reader};
use jibline::{Backend, Dialect, Engine, Program, Schema};

/// Each uses the columns in other ways, and so has them read in other ways.
static PROGRAMS: LazyLock<[Program; 4]> = LazyLock::new(|| {
    [
        (Dialect::Genji, "[a, s, column1]"),
        (Dialect::Genji, "a / 2 > 1 OR s > '2024-06-01'"),
        (Dialect::Kcl, "a if s else a == s"),
        (Dialect::Flux, "(r) => ({r with late: r.s > 2024-06-01})"),
    ]
    .map(|(dialect, source)| {
        Engine::builder(dialect).backend(Backend::Interpreter).build().compile(source).expect("it is valid")
    })
});

fn count_records(inputs: Vec<Input>, program: &Program, options: Options) -> u64 {
    let mut count = 0;
    for chunk in Reader::new(inputs, Needs::new().program(program).copies(), options) {
        chunk.visit(|event| {
            if let Event::Record(record) = event {
                drop(program.eval_record(record));
                drop(record.copy_to(&mut Vec::new()));
                count += 1;
            }
            ControlFlow::Continue(())
        });
    }
    count
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Without an extension, the content decides the format.
    let name = ["t", "t.csv", "t.tsv"][bytes.len() % 3];
    let program = &PROGRAMS[bytes.len() / 3 % PROGRAMS.len()];
    let mut options = Options::default();
    options.limits.record_bytes = 200;
    options.header = if bytes.len().is_multiple_of(7) { Header::Absent } else { Header::Detect };

    let from_file = count_records(vec![Input::bytes(name, bytes)], program, options.clone());
    let pipe = Input::reader(name, std::io::Cursor::new(bytes.to_vec()));
    assert_eq!(count_records(vec![pipe], program, options.clone()), from_file);
    count_records(
        vec![Input::bytes(name, "s,a\n1,2\n"), Input::bytes(name, bytes)],
        program,
        options.clone(),
    );
    let schema = InferredSchema::of([Input::bytes(name, bytes)], options, |_, _| {});
    drop(schema.to_string().parse::<Schema>());
});

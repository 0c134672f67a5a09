//! Compiles and runs the C programs in `programs/` and in the manual. `JIBLINE_C_RUNNER` names a command, such as
//! valgrind, to run them under.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use crate::support::{compiler, libraries, output, source};

/// What the program prints.
fn run(standard: &str, file: &Path) -> String {
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("program");
    let mut build = compiler(standard, file);
    build.arg("-I").arg(source("include")).arg("-L").arg(libraries());
    output(build.args(["-ljibline_c", "-pthread", "-o"]).arg(&program));
    let runner = env::var("JIBLINE_C_RUNNER").unwrap_or_default();
    output(
        Command::new("env").args(runner.split_whitespace()).arg(program).env("LD_LIBRARY_PATH", libraries()),
    )
}

macro_rules! programs {
    ($($test:ident: $standard:literal $file:literal,)*) => {$(
        #[test]
        fn $test() {
            assert_eq!(run($standard, &source(concat!("tests/c/programs/", $file))), "ok\n");
        }
    )*};
}

programs! {
    engines_compile_and_run_json: "c99" "engines.c",
    values_are_made_and_read: "c99" "values.c",
    host_functions_are_called_and_freed: "c99" "functions.c",
    records_are_set_by_slot: "c99" "records.c",
    structs_are_read_in_place: "c11" "structs.c",
    texts_are_checked_and_never_read_past_their_end: "c11" "texts.c",
    rule_sets_match_and_change: "c99" "rule_sets.c",
    rule_sets_work_from_cpp: "c++11" "rule_sets.c",
    threads_share_programs_and_a_changing_set: "c11" "threads.c",
    bad_arguments_are_errors: "c99" "arguments.c",
}

/// Each is a whole program, and the next block is what it prints.
#[test]
fn the_manuals_examples_print_what_it_says() {
    let (page, folder) =
        (fs::read_to_string(source("../../docs/c.md")).unwrap(), tempfile::tempdir().unwrap());
    let blocks: Vec<&str> = page.split("```").skip(1).step_by(2).collect();
    let examples: Vec<_> =
        (0..blocks.len()).filter_map(|at| Some((blocks[at].strip_prefix("c\n")?, blocks[at + 1]))).collect();
    assert!(!examples.is_empty());
    for (code, printed) in examples {
        let file = folder.path().join("example.c");
        fs::write(&file, code).unwrap();
        assert_eq!(format!("text\n{}", run("c99", &file)), printed);
    }
}

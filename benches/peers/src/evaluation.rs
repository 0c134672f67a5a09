//! Enters jibline and plain Rust for the cost of one evaluation.

use std::collections::HashMap;
use std::convert::Infallible;
use std::fmt::Debug;
use std::hint::black_box;

use jibline::{Backend, Output, Program};
use serde_json::Value as Json;

use crate::common::records::{self, Row, rows};
use crate::common::{self, Workload, engine};
use crate::contest::Goal::{AheadBy, AtMost};
use crate::contest::{Contest, PLAIN};

impl<R, I> Workload<R, I> {
    pub fn answers(&self, inputs: &[I]) -> Vec<R> {
        inputs.iter().map(self.plain).collect()
    }
}

/// Plain Rust is called through a pointer, as any code chosen at run time must be.
fn against_plain<I, R: PartialEq + Debug + 'static>(
    workload: &Workload<R, I>,
    inputs: &'static [I],
    most: f64,
) -> Contest {
    let (mut contest, plain) = (Contest::default(), black_box(workload.plain));
    contest.enter(PLAIN, inputs, &workload.answers(inputs), move |input| Ok::<_, Infallible>(plain(input)));
    contest.target("native", AtMost(most), PLAIN);
    contest
}

/// Over a struct, where native code may cost `most` times plain Rust.
pub fn typed<R: Output + PartialEq + Debug + 'static>(workload: &Workload<R>, most: f64) -> Contest {
    let (mut contest, expected) = (against_plain(workload, rows(), most), workload.answers(rows()));
    for (route, backend) in [("native", Backend::Jit), ("interpreter", Backend::Interpreter)] {
        for (dialect, source) in &workload.sources {
            let name = format!("{route} {dialect:?}");
            if let Some(program) =
                contest.built(&name, engine(*dialect, backend).compile_for::<Row, R>(source))
            {
                contest.enter(&name, rows(), &expected, move |row| program.eval(row));
            }
        }
    }
    contest
}

/// Over `serde_json` values with no schema, where native code may cost `most` times lookups by hand.
pub fn dynamic(workload: &Workload<bool, Json>, inputs: Vec<Json>, most: f64) -> Contest {
    let inputs = &*inputs.leak();
    let (mut contest, expected) = (against_plain(workload, inputs, most), workload.answers(inputs));
    for (route, backend) in [("native", Backend::Auto), ("interpreter", Backend::Interpreter)] {
        for (dialect, source) in &workload.sources {
            let name = format!("{route} {dialect:?}");
            if let Some(program) = contest.built(&name, engine(*dialect, backend).compile(source)) {
                program.specialize(inputs);
                contest.enter(&name, inputs, &expected, move |input| program.test_json(input));
            }
        }
    }
    contest
}

/// Straight from JSON text, against parsing it first.
pub fn from_bytes() -> Contest {
    let (mut contest, workload, lines) =
        (Contest::default(), common::json_bytes(), &*records::log_lines().leak());
    let parse = |line: &Vec<u8>| serde_json::from_slice::<Json>(line).expect("the line is JSON");
    let parsed: Vec<Json> = lines.iter().map(parse).collect();
    let expected = workload.answers(&parsed);
    for (dialect, source) in &workload.sources {
        let [direct, parsing] = ["from bytes", "parse first"].map(|route| format!("{route} {dialect:?}"));
        if let Some(program) = contest.built(&direct, engine(*dialect, Backend::Auto).compile(source)) {
            program.specialize(&parsed);
            let same = Program::clone(&program);
            contest.enter(&direct, lines, &expected, move |line| program.test_json_bytes(line));
            contest.enter(&parsing, lines, &expected, move |line| same.test_json(&parse(line)));
            contest.target(&direct, AheadBy(3.0), &parsing);
        }
    }
    contest
}

/// One program over JSON, run by one thread and shared by two.
pub fn threads() -> Contest {
    const PASSES: usize = 200;
    let (mut contest, inputs) = (Contest::default(), &*records::bookings().leak());
    for (dialect, source) in common::json_rule().sources {
        let names = ["one thread", "two threads"].map(|route| format!("{route} {dialect:?}"));
        let Some(program) = contest.built(&names[0], engine(dialect, Backend::Auto).compile(&source)) else {
            continue;
        };
        program.specialize(inputs);
        for (name, threads) in names.iter().zip([1, 2]) {
            let program = program.clone();
            contest.enter_pass(name, threads * PASSES * inputs.len(), move || {
                let work = || {
                    for input in inputs.iter().cycle().take(PASSES * inputs.len()) {
                        black_box(program.test_json(input).expect("the rule runs"));
                    }
                };
                std::thread::scope(|scope| (0..threads).for_each(|_| drop(scope.spawn(work))));
            });
        }
        contest.target(&names[1], AheadBy(1.8), &names[0]);
    }
    contest
}

pub const KEYED_RULES: i64 = 10_000;

/// Few, since a loop over every rule is slow.
pub fn keyed_rows() -> &'static [Row] {
    &rows()[..64]
}

/// How many of the keyed rules each row meets.
pub fn keyed_answers() -> Vec<usize> {
    let hits = |row: &Row| {
        (0..KEYED_RULES).filter(|n| row.merchant == *n && row.value > n % 100 && row.adults < 3).count()
    };
    keyed_rows().iter().map(hits).collect()
}

/// A set of rules that each require a different key. Plain Rust looks the key up in a hash map.
pub fn keyed_set() -> Contest {
    let rule = |n: i64| (format!("r{n}"), format!("merchant == {n} and value > {} and adults < 3", n % 100));
    let set =
        engine(jibline::Dialect::Kcl, Backend::Jit).compile_rules_for::<Row>((0..KEYED_RULES).map(rule));
    let (mut contest, mut matches) = (Contest::default(), jibline::Matches::new());
    let least_values: HashMap<i64, i64> = (0..KEYED_RULES).map(|n| (n, n % 100)).collect();
    contest.enter(PLAIN, keyed_rows(), &keyed_answers(), move |row| {
        let holds = least_values.get(&row.merchant).is_some_and(|&least| row.value > least && row.adults < 3);
        Ok::<_, Infallible>(usize::from(holds))
    });
    if let Some(set) = contest.built("jibline", set) {
        contest.enter("jibline", keyed_rows(), &keyed_answers(), move |row| {
            set.eval(row, &mut matches);
            Ok::<_, Infallible>(matches.len())
        });
    }
    contest
}

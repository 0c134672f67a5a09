//! Workloads over a struct, as native code and in plain Rust. Each of several processes times them side by side,
//! since where the system puts code and stack shows in a call of a few nanoseconds.
//!
//! With the argument `criterion`, it times three of them on both back ends instead, and their compilation.

mod common;

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use common::records::{Row, rows};
use common::{Workload, engine};
use criterion::Criterion;
use jibline::{Backend, Output};

const PROCESSES: usize = 10;
const PASSES: usize = 400;
/// The argument with which this program starts itself.
const ONE_PROCESS: &str = "one-process";

/// Nanoseconds a row. Each `SITE` is a loop of its own: a call that has had several targets is predicted more slowly.
#[inline(never)]
fn pass<const SITE: usize, R>(eval: impl Fn(&Row) -> R) -> f64 {
    black_box(SITE);
    let rows = rows();
    let start = Instant::now();
    for row in rows {
        black_box(eval(row));
    }
    start.elapsed().as_nanos() as f64 / rows.len() as f64
}

fn compare<const SITE: usize, R: Output + PartialEq + std::fmt::Debug>(workload: Workload<R>) {
    let (dialect, source) = &workload.sources[0];
    let program =
        engine(*dialect, Backend::Jit).compile_for::<Row, R>(source).expect("the workload compiles");
    let plain = black_box(workload.plain);
    let native = |row: &Row| program.eval(row).expect("the workload runs");
    rows().iter().for_each(|row| assert_eq!(native(row), plain(row)));
    let mut best = [f64::MAX; 2];
    for _ in 0..PASSES {
        best = [best[0].min(pass::<SITE, R>(native)), best[1].min(pass::<SITE, R>(plain))];
    }
    print!("{} {:.2}/{:.2} ns = {:.2}   ", workload.name, best[0], best[1], best[0] / best[1]);
}

fn measure<R: Output>(criterion: &mut Criterion, workload: Workload<R>) {
    let mut group = criterion.benchmark_group(workload.name);
    let mut inputs = rows().iter().cycle();
    let mut next = || inputs.next().expect("a cycle has no end");
    let plain = black_box(workload.plain);
    group.bench_function("plain Rust", |bencher| bencher.iter(|| plain(next())));

    let (dialect, source) = &workload.sources[0];
    for (name, backend) in [("native", Backend::Jit), ("interpreter", Backend::Interpreter)] {
        let program = engine(*dialect, backend).compile_for::<Row, R>(source).expect("the workload compiles");
        group.bench_function(name, |bencher| {
            bencher.iter(|| program.eval(next()).expect("the workload runs"))
        });
    }
    let engine = engine(*dialect, Backend::Jit);
    group.bench_function("compile", |bencher| bencher.iter(|| engine.compile_for::<Row, R>(source)));
}

fn main() {
    let has_argument = |wanted: &str| std::env::args().any(|argument| argument == wanted);
    if has_argument("criterion") {
        let mut criterion = Criterion::default();
        measure(&mut criterion, common::rule());
        measure(&mut criterion, common::numeric());
        measure(&mut criterion, common::list());
        criterion.final_summary();
    } else if has_argument(ONE_PROCESS) {
        compare::<0, _>(common::rule());
        compare::<1, _>(common::numeric());
        compare::<2, _>(common::list());
        compare::<3, _>(common::pipe());
        compare::<4, _>(common::weighted_sum());
        println!();
    } else {
        let own = std::env::current_exe().expect("this program has a path");
        for _ in 0..PROCESSES {
            assert!(Command::new(&own).arg(ONE_PROCESS).status().expect("this program starts").success());
        }
    }
}

//! Three workloads as native code, interpreted and in plain Rust, and the time to compile each.

mod common;

use std::hint::black_box;

use common::records::{Row, rows};
use common::{Workload, engine};
use criterion::Criterion;
use jibline::{Backend, Output};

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
    let mut criterion = Criterion::default().configure_from_args();
    measure(&mut criterion, common::rule());
    measure(&mut criterion, common::numeric());
    measure(&mut criterion, common::list());
    criterion.final_summary();
}

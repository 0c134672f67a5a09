//! `jibline bench`: times one program on each back end.

use std::hint::black_box;
use std::time::{Duration, Instant};

use jibline::Backend;

use crate::console;
use crate::engines::{Engines, count_stats};
use crate::failure::{Failure, Outcome};
use crate::options::{InputArgs, SourceArgs};

/// Time a program's compilation and evaluation, as native code and interpreted
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jibline bench 'a * 2 > b' --input '{\"a\": 1, \"b\": 2}'")]
pub struct Bench {
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    input: InputArgs,
}

impl Bench {
    pub fn run(self, engines: &Engines) -> Outcome {
        let (source, input) =
            (self.source.read(&engines.limits)?, self.input.read(&engines.limits)?.unwrap_or_default());
        // The time of an evaluation that fails would mislead.
        engines.eval(&source, &input)?;
        console::output_line(format!("{:<12} {:>14} {:>16}", "back end", "compile", "evaluation"))?;
        for (name, backend) in [("jit", Backend::Jit), ("interpreter", Backend::Interpreter)] {
            let engine = engines.build(&engines.builders.main.clone().backend(backend).on_print(|_| {}));
            let compile = || engines.compile_on(&engine, &source, Some(&input.json));
            let program = match compile() {
                Ok(program) => program,
                Err(failure) => {
                    console::output_line(format!("{name:<12} not available: {}", failure.message()))?;
                    continue;
                }
            };
            let compiling = nanoseconds(compile)? / 1e3;
            let evaluating = nanoseconds(|| program.eval_json(black_box(&input.json)))
                .map_err(|error| Failure::in_source(&error, &source))?;
            count_stats(program.stats());
            console::output_line(format!("{name:<12} {compiling:>11.1} us {evaluating:>13.1} ns"))?;
        }
        Ok(())
    }
}

/// The median time of one call, over rounds that are long enough for the clock.
fn nanoseconds<T, E>(work: impl Fn() -> Result<T, E>) -> Result<f64, E> {
    const ROUND: Duration = Duration::from_millis(5);
    const TOTAL: Duration = Duration::from_millis(200);
    let (began, mut calls, mut rounds) = (Instant::now(), 1_u32, Vec::new());
    while rounds.is_empty() || began.elapsed() < TOTAL {
        let start = Instant::now();
        for _ in 0..calls {
            black_box(work()?);
        }
        match start.elapsed() {
            elapsed if elapsed < ROUND => calls = calls.saturating_mul(2),
            elapsed => rounds.push(elapsed.as_nanos() as f64 / f64::from(calls)),
        }
    }
    rounds.sort_by(f64::total_cmp);
    Ok(rounds[rounds.len() / 2])
}

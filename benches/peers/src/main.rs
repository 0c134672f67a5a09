//! Times jibline beside plain Rust and other engines, and prints each ratio with its target.
//! It fails if any engine's answers differ from plain Rust's.

mod chart;
#[path = "../../common/mod.rs"]
mod common;
mod contest;
#[path = "../../common/counting.rs"]
mod counting;
#[cfg(feature = "cranelift")]
mod cranelift;
#[cfg(feature = "engines")]
mod engines;
mod evaluation;
#[cfg(any(feature = "engines", feature = "policies"))]
mod policies;
#[cfg(feature = "sets")]
mod sets;
#[cfg(feature = "sets")]
#[path = "../../common/shapes.rs"]
mod shapes;
#[cfg(feature = "slots")]
mod slots;
mod startup;

use std::process::ExitCode;

use common::records;
use contest::{Contest, Fallible};
use evaluation::{dynamic, typed};

const USAGE: &str =
    "usage: cargo run --release [--no-default-features [--features sets]] -- [--chart] [NAME...]
  NAME     run only the parts whose names contain it, such as `json` or `compile`
  --chart  draw the headline figures to docs/performance.svg";
const CHART: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/performance.svg");

type Plan = (&'static str, Box<dyn FnOnce() -> Contest>);

fn plan(name: &'static str, build: impl FnOnce() -> Contest + 'static) -> Plan {
    (name, Box::new(build))
}

fn plans() -> Vec<Plan> {
    let mut plans = vec![
        plan("rule", || typed(&common::rule(), 1.5)),
        plan("numeric", || typed(&common::numeric(), 1.75)),
        plan("list", || typed(&common::list(), 2.5)),
        plan("json rule", || dynamic(&common::json_rule(), records::bookings(), 1.25)),
    ];
    #[cfg(any(feature = "engines", feature = "policies"))]
    plans.extend([plan("cel rule", policies::rule), plan("cel policy", policies::policy)]);
    #[cfg(feature = "slots")]
    plans.push(plan("slots", || slots::rule().unwrap_or_else(|error| Contest::failed(error.to_string()))));
    plans.extend(common::conditions().into_iter().map(|work| plan(work.name, move || typed(&work, 2.5))));
    plans.extend(common::scores().into_iter().map(|work| plan(work.name, move || typed(&work, 2.5))));
    plans.extend([
        plan("json mixed", || dynamic(&common::json_mixed(), records::payments(), 2.5)),
        plan("json bytes", evaluation::from_bytes),
        plan("keyed set", evaluation::keyed_set),
        plan("threads", evaluation::threads),
        plan("compile", startup::compile),
    ]);
    #[cfg(feature = "sets")]
    plans.extend(sets::PARTS.map(|(name, build)| {
        plan(name, move || build().unwrap_or_else(|error| Contest::failed(error.to_string())))
    }));
    plans
}

fn main() -> Fallible<ExitCode> {
    let (flags, filters): (Vec<_>, Vec<_>) = std::env::args().skip(1).partition(|word| word.starts_with('-'));
    let is_chosen = |name: &str| filters.is_empty() || filters.iter().any(|filter| name.contains(filter));
    let chosen: Vec<Plan> = plans().into_iter().filter(|(name, _)| is_chosen(name)).collect();
    let reports = [("warm-up", startup::warm_up as fn() -> Fallible), ("chains", startup::chains)];
    let reports: Vec<_> = reports.into_iter().filter(|(name, _)| is_chosen(name)).collect();
    if flags.iter().any(|flag| flag != "--chart") || (chosen.is_empty() && reports.is_empty()) {
        eprintln!("{USAGE}");
        return Ok(ExitCode::from(2));
    }

    let mut results = Vec::new();
    for (name, build) in chosen {
        println!("{name}");
        let mut contest = build();
        #[cfg(feature = "engines")]
        engines::join(name, &mut contest)?;
        contest.run();
        contest.print();
        results.push((name, contest));
    }
    for (name, report) in reports {
        println!("{name}");
        report()?;
    }
    if results.iter().any(|(_, contest)| !contest.faults.is_empty()) {
        return Err("some entrants failed or disagreed: see the lines marked FAILED".into());
    }
    if !flags.is_empty() {
        std::fs::write(CHART, chart::svg(&results))?;
    }
    Ok(ExitCode::SUCCESS)
}

//! What a rule set costs as it grows: `cargo bench --bench rules [-- [MOST_RULES] [PART...]]`. A part is `keyed`,
//! `unindexed`, or some of a shape's name; `shape` is all of those.

#[path = "common/memory.rs"]
mod memory;
#[path = "common/shapes.rs"]
mod shapes;

use std::hint::black_box;
use std::time::{Duration, Instant};

use jibline::{Dialect, Engine, Error, Matches, Record, RuleSet};
use memory::resident_bytes;
use shapes::Shape;

#[derive(Record)]
struct Payment {
    account: String,
    amount: i64,
    score: f64,
}

fn keyed(n: usize) -> (String, String) {
    (format!("r{n}"), format!("account == 'a{n}' and amount > {} and score < 0.9", n % 500))
}

fn unindexable(n: usize) -> (String, String) {
    (format!("r{n}"), format!("(amount + {n}) % 97 == 0 and score * {}.0 > 1.0", n + 2))
}

fn payments(count: usize, rules: usize) -> Vec<Payment> {
    let payment =
        |n: usize| Payment { account: format!("a{}", n * 7919 % rules), amount: n as i64 * 3, score: 0.7 };
    (0..count).map(payment).collect()
}

/// Nanoseconds for one event: the best pass in a short turn.
fn turn<E>(events: &[E], mut work: impl FnMut(&E)) -> f64 {
    let began = Instant::now();
    let mut best = f64::INFINITY;
    while began.elapsed() < Duration::from_millis(10) {
        let start = Instant::now();
        events.iter().for_each(|event| work(black_box(event)));
        best = best.min(start.elapsed().as_nanos() as f64 / events.len() as f64);
    }
    best
}

/// The best of several turns for each of `count` entrants. They alternate, so that noise falls on all alike.
fn in_turns(count: usize, mut turn: impl FnMut(usize) -> f64) -> Vec<f64> {
    let mut best = vec![f64::INFINITY; count];
    for entrant in (0..12).flat_map(|_| 0..count) {
        best[entrant] = best[entrant].min(turn(entrant));
    }
    best
}

fn keyed_sets(engine: &Engine, sizes: &[usize]) -> Result<(), Error> {
    engine.compile_rules_for::<Payment>((0..10).map(keyed))?;
    // Earlier sets are kept, so that a later one does not fill their freed memory.
    let mut kept: Vec<RuleSet<Payment>> = Vec::new();
    let mut rows = Vec::new();
    for &size in sizes {
        let before = resident_bytes();
        // Small sets are built many times over, since the process's memory grows in coarse steps.
        let copies = (10_000 / size).max(1);
        let start = Instant::now();
        for _ in 0..copies {
            kept.push(engine.compile_rules_for::<Payment>((0..size).map(keyed))?);
        }
        let build = start.elapsed().as_secs_f64() / copies as f64;
        let bytes = (resident_bytes() - before) / (copies * size) as f64;
        let rules = kept[kept.len() - 1].clone();
        let change = turn(&[("r7", "account == 'other' and amount > 1")], |rule| {
            black_box(rules.with_rules([rule]).expect("the rule is sound"));
        });
        rows.push((rules, payments(256, size), build * 1e6 / size as f64, change / build / 1e7, bytes));
    }
    let mut matches = Matches::new();
    let events =
        in_turns(rows.len(), |row| turn(&rows[row].1, |payment| rows[row].0.eval(payment, &mut matches)));
    println!("A different key each\n   rules  ns/event  build µs/rule  change one, % of build  bytes/rule");
    for ((rules, _, build, change, bytes), event) in rows.iter().zip(events) {
        println!("{:>8}  {event:>8.0}  {build:>13.1}  {change:>22.3}  {bytes:>10.0}", rules.len());
    }
    Ok(())
}

fn unindexed_sets(engine: &Engine, sizes: &[usize]) -> Result<(), Error> {
    println!("Not indexable, ns/rule\n   rules     set  one by one");
    let mut matches = Matches::new();
    for &size in sizes.iter().filter(|&&size| size <= 10_000) {
        let rules = engine.compile_rules_for::<Payment>((0..size).map(unindexable))?;
        assert_eq!(rules.unindexed().len(), size);
        let payments = payments(8, size);
        let alone = (0..size).map(|n| engine.compile_for::<Payment, bool>(&unindexable(n).1));
        let alone = alone.collect::<Result<Vec<_>, _>>()?;
        let times = in_turns(2, |entrant| match entrant {
            0 => turn(&payments, |payment| rules.eval(payment, &mut matches)),
            _ => turn(&payments, |payment| {
                black_box(alone.iter().filter(|rule| matches!(rule.eval(payment), Ok(true))).count());
            }),
        });
        println!("{size:>8}  {:>6.1}  {:>10.1}", times[0] / size as f64, times[1] / size as f64);
    }
    Ok(())
}

/// Over JSON values, with no schema.
fn flatness(shape: &Shape, most: usize) -> Result<(), Error> {
    let engine = Engine::new(shape.dialect);
    let mut matches = Matches::new();
    let mut sets = Vec::new();
    let mut build = 0.0;
    for size in [100, most.min(10_000)] {
        let rules = shape.rules(size);
        let start = Instant::now();
        sets.push((engine.compile_rules(&rules)?, shape.events(size)));
        build = start.elapsed().as_secs_f64() * 1e6 / size as f64;
    }
    let mut held = 0;
    for event in &sets[1].1 {
        sets[1].0.eval_json(event, &mut matches)?;
        assert_eq!(matches.errors(), []);
        held += matches.len();
    }
    let times =
        in_turns(2, |set| turn(&sets[set].1, |event| drop(sets[set].0.eval_json(event, &mut matches))));
    let held = held as f64 / sets[1].1.len() as f64;
    let ratio = times[1] / times[0];
    println!("{:<22}{:>8.0}{:>10.0}{ratio:>8.1}{held:>9.1}{build:>15.1}", shape.name, times[0], times[1]);
    Ok(())
}

fn main() -> Result<(), Error> {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let most = words.iter().find_map(|word| word.parse().ok()).unwrap_or(100_000);
    let parts: Vec<&String> = words.iter().filter(|word| word.parse::<usize>().is_err()).collect();
    let is_chosen = |name: &str| parts.is_empty() || parts.iter().any(|part| name.contains(*part));
    let sizes: Vec<usize> =
        [100, 1_000, 10_000, 100_000, 1_000_000].into_iter().filter(|&size| size <= most).collect();
    let engine = Engine::new(Dialect::Kcl);
    if is_chosen("keyed") {
        keyed_sets(&engine, &sizes)?;
    }
    if is_chosen("unindexed") {
        unindexed_sets(&engine, &sizes)?;
    }
    let shapes: Vec<Shape> =
        shapes::all().into_iter().filter(|shape| is_chosen(shape.name) || is_chosen("shape")).collect();
    if !shapes.is_empty() {
        println!(
            "Shapes, ns/event\n{:<22}{:>8}{:>10}   ratio  matches  build µs/rule",
            "",
            100,
            most.min(10_000)
        );
    }
    shapes.iter().try_for_each(|shape| flatness(shape, most))
}

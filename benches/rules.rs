//! What a rule set costs as it grows: `cargo bench --bench rules [-- MOST_RULES]`.

use std::hint::black_box;
use std::time::{Duration, Instant};

use jibline::{Dialect, Engine, Error, Matches, Record};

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
    (format!("r{n}"), format!("(amount + {n}) % 97 == 0 and score * 2.0 > 1.0"))
}

/// Nanoseconds for one payment: the best of several rounds.
fn time(payments: &[Payment], mut work: impl FnMut(&Payment)) -> f64 {
    let round = |_| {
        let (start, mut count) = (Instant::now(), 0);
        while start.elapsed() < Duration::from_millis(20) {
            payments.iter().for_each(|payment| work(black_box(payment)));
            count += payments.len();
        }
        start.elapsed().as_nanos() as f64 / count as f64
    };
    (0..7).map(round).fold(f64::INFINITY, f64::min)
}

/// The process's resident memory, code included, where the system tells it.
fn resident_bytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    line.and_then(|line| line.split_whitespace().next()?.parse().ok()).unwrap_or(f64::NAN) * 1024.0
}

fn main() -> Result<(), Error> {
    let most = std::env::args().find_map(|arg| arg.parse().ok()).unwrap_or(100_000);
    let sizes = || [100, 1_000, 10_000, 100_000].into_iter().filter(|&size| size <= most);
    let payments = |count: usize, rules: usize| -> Vec<Payment> {
        let payment = |n: usize| Payment {
            account: format!("a{}", n * 7919 % rules),
            amount: n as i64 * 3,
            score: 0.7,
        };
        (0..count).map(payment).collect()
    };
    let (engine, mut matches) = (Engine::new(Dialect::Kcl), Matches::new());
    engine.compile_rules_for::<Payment>((0..10).map(keyed))?;

    // Earlier sets are kept, so that a later one does not fill their freed memory.
    let mut kept = Vec::new();
    println!("A different key each\n   rules  ns/event  build µs/rule  change one, % of build  bytes/rule");
    for size in sizes() {
        let (before, start) = (resident_bytes(), Instant::now());
        // Small sets are built many times over, since the process's memory grows in coarse steps.
        let copies = (10_000 / size).max(1);
        for _ in 0..copies {
            kept.push(engine.compile_rules_for::<Payment>((0..size).map(keyed))?);
        }
        let (build, rules) = (start.elapsed().as_secs_f64() / copies as f64, &kept[kept.len() - 1]);
        let bytes = (resident_bytes() - before) / (copies * size) as f64;
        let start = Instant::now();
        black_box(rules.with_rules([("r7", "account == 'other' and amount > 1")])?);
        let change = 100.0 * start.elapsed().as_secs_f64() / build;
        let event = time(&payments(256, size), |payment| rules.eval(payment, &mut matches));
        println!(
            "{size:>8}  {event:>8.0}  {:>13.0}  {change:>22.1}  {bytes:>10.0}",
            build * 1e6 / size as f64
        );
    }
    drop(kept);

    println!("\nNot indexable, ns/rule\n   rules     set  one by one");
    for size in sizes() {
        let rules = engine.compile_rules_for::<Payment>((0..size).map(unindexable))?;
        assert_eq!(rules.unindexed().len(), size);
        let payments = payments(8, size);
        let together = time(&payments, |payment| rules.eval(payment, &mut matches));
        let alone = (0..size).map(|n| engine.compile_for::<Payment, bool>(&unindexable(n).1));
        let alone = alone.collect::<Result<Vec<_>, _>>()?;
        let looped = time(&payments, |payment| {
            black_box(alone.iter().filter(|rule| matches!(rule.eval(payment), Ok(true))).count());
        });
        println!("{size:>8}  {:>6.1}  {:>10.1}", together / size as f64, looped / size as f64);
    }
    Ok(())
}

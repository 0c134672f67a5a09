//! Two threads evaluate live rule sets while a third rewrites them: `scripts/soak [SECONDS]`.
//! It checks every answer, reports the spread of the time of an event, and fails if memory grows.

#[path = "../common/memory.rs"]
mod memory;
mod rules;

use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use jibline::{Dialect, Engine, Error, LiveRules, Matches, Rule};
use rules::{Answer, FIRST_VERSION, Payment, RULES, Written, version_rule};

const PAUSE_BETWEEN_CHANGES: Duration = Duration::from_millis(50);
const CHANGES_BETWEEN_REBUILDS: u64 = 100;
/// The most that the peak of the last quarter of the run may be, against that of the second quarter.
const MOST_GROWTH: f64 = 1.1;

/// The same rules for two kinds of input. Those for JSON have no schema, so they are compiled again as they serve.
struct Sets {
    typed: LiveRules<Payment>,
    json: LiveRules,
}

/// How many events took each multiple of a step. The last count has all that took longer.
struct Times(Vec<u64>);

impl Times {
    const STEP_NANOS: usize = 10;

    fn new() -> Times {
        Times(vec![0; 100_000])
    }

    fn time(&mut self, work: impl FnOnce()) {
        let start = Instant::now();
        work();
        let step = (start.elapsed().as_nanos() as usize / Self::STEP_NANOS).min(self.0.len() - 1);
        self.0[step] += 1;
    }

    fn add(&mut self, other: &Times) {
        self.0.iter_mut().zip(&other.0).for_each(|(count, more)| *count += more);
    }

    fn events(&self) -> u64 {
        self.0.iter().sum()
    }

    fn nanos_at(&self, share: f64) -> usize {
        let rank = (self.events() as f64 * share) as u64;
        let passed = self.0.iter().scan(0, |seen, count| {
            *seen += count;
            Some(*seen)
        });
        passed.take_while(|&seen| seen <= rank).count() * Self::STEP_NANOS
    }
}

/// Panics unless `matches` is what one whole version gives, and none older than `newest`. Gives that version.
fn check(matches: &Matches, payment: &Payment, newest: u64) -> u64 {
    let held =
        matches.iter().map(|hit| (hit.position, Answer::Holds(hit.value.and_then(|value| value.as_i64()))));
    let failed = matches.errors().iter().map(|failure| (failure.position(), Answer::Fails));
    let mut found: Vec<(usize, Answer)> = held.chain(failed).collect();
    found.sort_by_key(|(position, _)| *position);
    let Some((RULES, Answer::Holds(Some(version)))) = found.pop() else { panic!("no version answered") };
    let version = version as u64;
    assert!(version >= newest, "version {version} answered after {newest}");
    let answers = Written::all(version).map(|rule| rule.answer(payment)).enumerate();
    let expected: Vec<_> = answers.filter_map(|(position, answer)| Some((position, answer?))).collect();
    assert_eq!(found, expected, "version {version} on {}", serde_json::json!(payment));
    version
}

/// Gives the times over the struct, and over JSON text.
fn serve(sets: &Sets, seed: u64, is_done: &AtomicBool) -> [Times; 2] {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut matches = Matches::new();
    let mut times = [Times::new(), Times::new()];
    let mut versions = [FIRST_VERSION; 2];
    while !is_done.load(Relaxed) {
        let payment = Payment::new(&mut random);
        times[0].time(|| sets.typed.load().eval(&payment, &mut matches));
        versions[0] = check(&matches, &payment, versions[0]);

        let text = serde_json::to_vec(&payment).expect("a payment is JSON");
        times[1].time(|| sets.json.load().eval_json_bytes(&text, &mut matches).expect("the text is JSON"));
        versions[1] = check(&matches, &payment, versions[1]);
    }
    times
}

fn rules_of(version: u64, only_new: bool) -> Vec<Rule> {
    let written = Written::all(version).filter(|rule| !only_new || rule.is_new_in(version));
    written.map(Written::rule).chain([version_rule(version)]).collect()
}

fn change(engine: &Engine, sets: &Sets, version: u64) -> Result<(), Error> {
    if version.is_multiple_of(CHANGES_BETWEEN_REBUILDS) {
        let rules = rules_of(version, false);
        sets.typed.replace(engine.compile_rules_for(&rules)?);
        sets.json.replace(engine.compile_rules(&rules)?);
    } else {
        let rules = rules_of(version, true);
        sets.typed.update(|set| set.with_rules(&rules))?;
        sets.json.update(|set| set.with_rules(&rules))?;
    }
    let refused = sets.typed.update(|set| set.with_rules([("r0", "amount >")]));
    assert!(refused.is_err());
    Ok(())
}

fn main() -> Result<ExitCode, Error> {
    let length = Duration::from_secs(std::env::args().find_map(|word| word.parse().ok()).unwrap_or(600));
    let engine = Engine::new(Dialect::Kcl);
    let first = rules_of(FIRST_VERSION, false);
    let sets = &Sets {
        typed: LiveRules::new(engine.compile_rules_for(&first)?),
        json: LiveRules::new(engine.compile_rules(&first)?),
    };
    let is_done = &AtomicBool::new(false);
    let mut version = FIRST_VERSION;
    let mut peaks = [0.0_f64; 4];
    let [mut times, others] = thread::scope(|scope| {
        let servers = [1, 2].map(|seed| scope.spawn(move || serve(sets, seed, is_done)));
        let start = Instant::now();
        let mut changed = Ok(());
        while changed.is_ok()
            && !servers.iter().any(|server| server.is_finished())
            && let Some(peak) = peaks.get_mut((start.elapsed().div_duration_f64(length) * 4.0) as usize)
        {
            version += 1;
            changed = change(&engine, sets, version);
            *peak = peak.max(memory::resident_bytes() / f64::from(1 << 20));
            thread::sleep(PAUSE_BETWEEN_CHANGES);
        }
        is_done.store(true, Relaxed);
        changed.map(|()| servers.map(|server| server.join().expect("every answer is right")))
    })?;

    println!("{RULES} rules, {} versions in {length:?}", version - FIRST_VERSION);
    for ((input, times), other) in ["struct", "JSON text"].iter().zip(&mut times).zip(&others) {
        times.add(other);
        let [median, tail] = [0.5, 0.999].map(|share| times.nanos_at(share));
        let events = times.events();
        println!("{input:>10}: {events} events checked; median {median} ns, 99.9th percentile {tail} ns");
    }
    println!("peak memory in each quarter of the run: {peaks:.1?} MiB");
    if peaks[3] > peaks[1] * MOST_GROWTH {
        eprintln!("memory grew");
        return Ok(ExitCode::FAILURE);
    }
    Ok(ExitCode::SUCCESS)
}

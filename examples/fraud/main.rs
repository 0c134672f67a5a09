//! Screens payments on two threads while a third changes the rules: `cargo run --example fraud`.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use jibline::{Dialect, Engine, Error, LiveRules, Matches, RulesFile};

const RULES: &str = include_str!("rules.toml");
const EVENTS: &str = include_str!("events.jsonl");

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let engine = Engine::new(Dialect::Genji);
    let live = LiveRules::new(RULES.parse::<RulesFile>()?.compile(&engine)?);
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        let screeners = [(); 2].map(|()| scope.spawn(|| screen(&live, &is_done)));
        let edited = edit(&engine, &live);
        is_done.store(true, Relaxed);
        for screener in screeners {
            println!("{:?}", screener.join().expect("screening does not panic")?);
        }
        edited
    })?;

    let payment = serde_json::from_str(EVENTS.lines().next().unwrap_or_default())?;
    print!(
        "why `card-testing` let the first payment pass:\n{}",
        live.load().why_json("card-testing", &payment)?
    );
    Ok(())
}

/// Counts each rule's hits until told to stop.
fn screen(live: &LiveRules, is_done: &AtomicBool) -> Result<BTreeMap<String, u64>, Error> {
    let (mut matches, mut hits) = (Matches::new(), BTreeMap::new());
    for event in EVENTS.lines().cycle().take_while(|_| !is_done.load(Relaxed)) {
        live.load().eval_json_bytes(event.as_bytes(), &mut matches)?;
        matches.names().for_each(|name| *hits.entry(name.to_owned()).or_default() += 1);
        matches.errors().iter().for_each(|error| eprintln!("{error}"));
    }
    Ok(hits)
}

fn edit(engine: &Engine, live: &LiveRules) -> Result<(), Error> {
    let pause = || thread::sleep(Duration::from_millis(50));
    pause();
    let stricter = RULES.replace("amount > 5000", "amount > 3000");
    live.replace(stricter.parse::<RulesFile>()?.compile(engine)?);
    pause();
    live.update(|rules| {
        rules.without_rules(["blocked-issuer"])?.with_rules([("travel", "merchant = 'travel'")])
    })?;
    pause();
    if let Err(error) = live.update(|rules| rules.with_rules([("typo", "amuont > 1")])) {
        println!("refused, and the old rules go on serving: {error}");
    }
    Ok(())
}

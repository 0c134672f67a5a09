//! Rule sets beside engines that are made for them: a-tree for conjunctions, and regex-filtered for patterns.

use std::collections::HashMap;
use std::convert::Infallible;
use std::hint::black_box;

use a_tree::{ATree, AttributeDefinition};
use jibline::{Dialect, Engine, Matches, RuleSet};
use serde_json::{Value as Json, json};

use crate::contest::Goal::{AheadBy, AtMost};
use crate::contest::{Contest, Fallible, PLAIN};
use crate::shapes::TARGETING;

/// Names a JSON file with a list of `patterns` and a list of `texts`, such as those of ua-parser/uap-core.
const PATTERNS_VARIABLE: &str = "JIBLINE_PATTERNS";

type Part = (&'static str, fn() -> Fallible<Contest>);

pub const PARTS: [Part; 4] = [
    ("set of conjunctions", conjunctions),
    ("set of patterns, all", || patterns(false)),
    ("set of patterns, first", || patterns(true)),
    ("set building", building),
];

/// Stands for the positions of the rules that held, in any order, and allocates nothing.
fn digest(positions: impl Iterator<Item = usize>) -> usize {
    positions.map(|position| (position + 1).wrapping_pow(3)).fold(0, usize::wrapping_add)
}

fn enter(contest: &mut Contest, set: RuleSet, mut matches: Matches, events: Vec<Json>, expected: &[usize]) {
    contest.enter("jibline", events.leak(), expected, move |event| {
        set.eval_json(event, &mut matches).map(|()| digest(matches.iter().map(|hit| hit.position)))
    });
}

/// The rules of `TARGETING` as a programmer would hold them: in hash maps by site, device and country, with each
/// rule's least age and its position.
#[derive(Default)]
struct Campaigns(HashMap<String, HashMap<String, HashMap<String, Vec<(i64, usize)>>>>);

impl Campaigns {
    fn new(rules: &[(String, String)]) -> Fallible<Campaigns> {
        let mut campaigns = Campaigns::default();
        for (position, (_, source)) in rules.iter().enumerate() {
            let quoted: Vec<&str> = source.split('\'').skip(1).step_by(2).collect();
            let [countries @ .., device, site] = &quoted[..] else { return Err(source.as_str().into()) };
            let rule = (source.rsplit(' ').next().unwrap_or_default().parse()?, position);
            let by_country =
                campaigns.0.entry((*site).into()).or_default().entry((*device).into()).or_default();
            for &country in countries {
                let listed = by_country.entry(country.into()).or_default();
                if !listed.contains(&rule) {
                    listed.push(rule);
                }
            }
        }
        Ok(campaigns)
    }

    fn matching(&self, event: &Json) -> Option<impl Iterator<Item = usize>> {
        let text = |name: &str| event[name].as_str();
        let listed = self.0.get(text("site")?)?.get(text("device")?)?.get(text("country")?)?;
        let age = event["age"].as_i64()?;
        Some(listed.iter().filter(move |&&(least, _)| age >= least).map(|&(_, position)| position))
    }
}

fn conjunctions() -> Fallible<Contest> {
    const RULES: usize = 10_000;
    const TEXTS: [&str; 3] = ["country", "device", "site"];
    let rules = TARGETING.rules(RULES);
    let events = TARGETING.events(RULES);
    let attributes =
        TEXTS.map(AttributeDefinition::string).into_iter().chain([AttributeDefinition::integer("age")]);
    let mut tree = ATree::new(&attributes.collect::<Vec<_>>()).map_err(|error| error.to_string())?;
    for (position, (_, source)) in rules.iter().enumerate() {
        tree.insert(&position, &source.replace("==", "=")).map_err(|error| error.to_string())?;
    }
    let converted = |event: &Json| -> Fallible<a_tree::Event> {
        let mut builder = tree.make_event();
        for name in TEXTS {
            builder.with_string(name, event[name].as_str().unwrap_or_default())?;
        }
        builder.with_integer("age", event["age"].as_i64().unwrap_or_default())?;
        Ok(builder.build()?)
    };
    let own_events: &'static [a_tree::Event] =
        events.iter().map(converted).collect::<Fallible<Vec<_>>>()?.leak();
    let search = move |event: &a_tree::Event| {
        let report = tree.search(event).expect("the event was made by this tree");
        digest(report.matches().iter().map(|&&position| position))
    };
    let expected: Vec<usize> = own_events.iter().map(&search).collect();

    let mut contest = Contest::default();
    let campaigns = Campaigns::new(&rules)?;
    contest.enter(PLAIN, events.clone().leak(), &expected, move |event| {
        Ok::<_, Infallible>(campaigns.matching(event).map_or(0, digest))
    });
    contest.enter("a-tree", own_events, &expected, move |event| Ok::<_, Infallible>(search(event)));
    enter(&mut contest, Engine::new(Dialect::Kcl).compile_rules(&rules)?, Matches::new(), events, &expected);
    contest.target("jibline", AheadBy(50.0), "a-tree");
    Ok(contest)
}

fn patterns(first_only: bool) -> Fallible<Contest> {
    let mut contest = Contest::default();
    let Some(path) = std::env::var_os(PATTERNS_VARIABLE) else {
        println!("  left out: {PATTERNS_VARIABLE} names no file of patterns and texts");
        return Ok(contest);
    };
    let file: Json = serde_json::from_slice(&std::fs::read(path)?)?;
    let listed = |key: &str| -> Vec<String> {
        file[key].as_array().into_iter().flatten().filter_map(Json::as_str).map(str::to_owned).collect()
    };
    let patterns = listed("patterns");
    let texts: &'static [String] = listed("texts").leak();
    let most = if first_only { 1 } else { usize::MAX };
    let filtered = regex_filtered::Builder::new().push_all(&patterns)?.build()?;
    let search =
        move |text: &String| digest(filtered.matching(text).take(most).map(|(position, _)| position));
    let expected: Vec<usize> = texts.iter().map(&search).collect();
    contest.enter("regex-filtered", texts, &expected, move |text| Ok::<_, Infallible>(search(text)));

    let rule = |(position, pattern): (usize, &String)| {
        (position.to_string(), format!("import regex\nregex.search(text, {})", json!(pattern)))
    };
    let set = Engine::new(Dialect::Kcl).compile_rules(patterns.iter().enumerate().map(rule))?;
    let matches = if first_only { Matches::first_only() } else { Matches::new() };
    enter(&mut contest, set, matches, texts.iter().map(|text| json!({"text": text})).collect(), &expected);
    contest.target("jibline", AheadBy(2.0), "regex-filtered");
    Ok(contest)
}

fn building() -> Fallible<Contest> {
    const RULES: usize = 100_000;
    let rule =
        |n: usize| (format!("r{n}"), format!("account == 'a{n}' and amount > {} and score < 0.9", n % 500));
    let rules: Vec<(String, String)> = (0..RULES).map(rule).collect();
    let engine = Engine::new(Dialect::Kcl);
    let mut contest = Contest::default();
    contest.enter_pass("bare Cranelift", 1, crate::cranelift::compile_numeric);
    contest.enter_pass("a rule of 100,000", RULES, move || drop(black_box(engine.compile_rules(&rules))));
    contest.target("a rule", AtMost(0.33), "bare Cranelift");
    Ok(contest)
}

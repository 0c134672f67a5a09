//! What a set can tell the authors of its rules: how each is found, and which say the same thing twice.

use std::sync::Arc;

use hashbrown::HashMap;

use super::compile::CompiledRule;
use super::guard::{Formula, Key, Obstacle, Test};
use super::index::Route;
use crate::error::{Warning, WarningKind, quoted};
use crate::exec::Unit;

/// `route` is `None` if the rule runs on every event.
pub(super) fn how_found<T>(rule: &CompiledRule<T>, route: Option<Route>) -> String {
    let Some(route) = route else { return format!("always runs: {}", why_always(rule)) };
    let mut steps: Vec<String> = Vec::new();
    for step in route.iter().map(step) {
        if !steps.contains(&step) {
            steps.push(step);
        }
    }
    match rule.guard.formula {
        Formula::Never => "never runs: no event can make it hold or fail".to_owned(),
        _ if steps.is_empty() => "runs only where it may fail: no event can make it hold".to_owned(),
        _ => format!("found by {}", steps.join(", ")),
    }
}

fn step(Test { term, key, .. }: &Test) -> String {
    let means = match key {
        Key::Equal(_) | Key::OneOf(_) | Key::Unequal(_) | Key::NoneOf(_) => "value",
        Key::Within(_) => "range",
        Key::Piece(..) => "text",
        Key::Kinds(_) => "type",
        Key::Truth(_) => "truth",
    };
    format!("the {means} of `{}`", on_one_line(&term.to_string()))
}

fn on_one_line(text: &str) -> String {
    text.chars().map(|character| if character.is_control() { ' ' } else { character }).collect()
}

fn why_always<T>(rule: &CompiledRule<T>) -> String {
    let mut is_unshared = false;
    rule.guard.formula.each_test(&mut |test| is_unshared |= test.term.is_computed());
    let part =
        |span: crate::error::Span| quoted(rule.when.source.get(span.range()).unwrap_or_default()).to_string();
    match rule.guard.obstacle.filter(|_| rule.guard.formula == Formula::Always) {
        Some((Obstacle::Effect, span)) => format!("{} has an effect", part(span)),
        Some((Obstacle::Failure, span)) => format!("only running {} can tell whether it fails", part(span)),
        Some((Obstacle::Size, _)) => "it is too large to look into".to_owned(),
        None if is_unshared => "it depends on an expression that too few other rules share".to_owned(),
        None => "it has no test that rules most events out".to_owned(),
    }
}

/// The rules so far, by all that they say.
#[derive(Default)]
pub(super) struct Duplicates(HashMap<Vec<u8>, Arc<str>>);

impl Duplicates {
    /// Notes a rule, whose condition and `then` value are `units`. Warns if an earlier one is the same but for its
    /// name, spaces, comments and brackets.
    pub fn check(&mut self, name: &Arc<str>, units: &[Arc<Unit>]) -> Option<Warning> {
        let mut said = Vec::new();
        for unit in units {
            let outline = unit.ir.outline(false);
            said.extend(
                [std::ptr::from_ref(unit.language()).addr(), outline.shape.len()]
                    .map(usize::to_le_bytes)
                    .concat(),
            );
            said.extend(outline.shape);
            outline.literals.iter().for_each(|&(_, value)| unit.ir.pool.identify(value, &mut said));
        }
        let first = self.0.entry(said).or_insert_with(|| name.clone());
        let message = || format!("this rule duplicates rule `{first}`");
        (first != name).then(|| {
            Warning::new(WarningKind::Duplicate, message(), units[0].span()).in_source(&units[0].source)
        })
    }
}

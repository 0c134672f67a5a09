//! Chooses the tests under which a node files a rule: the cheapest set of which an event must pass one, if it
//! passes the rule's guard. The choice affects only speed.

use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::rules::guard::{FEW_KINDS, Formula, Key, Term, Test};
use crate::runtime::Anchor;
use crate::types::Kinds;
use crate::types::kinds::NULLISH;

/// Choosing a test again is free, if it is among a rule's first few.
const REMEMBERED: usize = 8;

pub(super) type Cover<'f> = SmallVec<[&'f Test; 8]>;

/// How many of one node's rules have each test, and each computed term.
pub(super) struct Census<'f> {
    tests: HashMap<&'f Test, u32>,
    /// With the last rule that was counted.
    terms: HashMap<&'f Term, (u32, usize)>,
    rules: u32,
    /// The terms whose ranges have been looked up roughly on the way to the node.
    rough: &'f [Term],
    is_root: bool,
}

impl<'f> Census<'f> {
    pub fn of(
        formulas: impl ExactSizeIterator<Item = &'f Formula>,
        rough: &'f [Term],
        is_root: bool,
    ) -> Census<'f> {
        let rules = formulas.len() as u32;
        let mut census = Census { tests: HashMap::new(), terms: HashMap::new(), rules, rough, is_root };
        for (rule, formula) in formulas.enumerate() {
            // The ways to fail repeat the tests that come before them.
            let mut counted = Cover::new();
            formula.each_test(&mut |test| {
                if test.term.is_computed() {
                    let (users, last) = census.terms.entry(&test.term).or_insert((0, usize::MAX));
                    *users += u32::from(std::mem::replace(last, rule) != rule);
                }
                if !test.is_rare && !matches!(test.key, Key::Within(_)) && !counted.contains(&test) {
                    *census.tests.entry(test).or_default() += 1;
                    counted.extend((counted.len() < REMEMBERED).then_some(test));
                }
            });
        }
        census
    }

    /// `None` if looking the rule up would cost more than running it.
    pub fn cover(&self, formula: &'f Formula) -> Option<Cover<'f>> {
        let mut cover = Cover::new();
        self.choose(formula, &mut cover).map(|()| cover)
    }

    fn choose(&self, formula: &'f Formula, cover: &mut Cover<'f>) -> Option<()> {
        match formula {
            Formula::Always => None,
            Formula::Never => Some(()),
            Formula::Test(test) if is_chosen(cover, test) => Some(()),
            Formula::Test(test) => self.price(test).is_finite().then(|| cover.push(test)),
            Formula::Any(parts) => parts.iter().try_for_each(|part| self.choose(part, cover)),
            Formula::All(parts)
                if parts.iter().any(|part| matches!(part, Formula::Test(test) if is_chosen(cover, test))) =>
            {
                Some(())
            }
            Formula::All(parts) => {
                let priced = parts.iter().map(|part| (self.cost(part, cover), part));
                self.choose(priced.min_by(|(a, _), (b, _)| a.total_cmp(b))?.1, cover)
            }
        }
    }

    fn cost(&self, formula: &Formula, cover: &Cover<'_>) -> f32 {
        match formula {
            Formula::Always => f32::INFINITY,
            Formula::Never => 0.0,
            Formula::Test(test) if is_chosen(cover, test) => 0.0,
            Formula::Test(test) => self.price(test),
            Formula::Any(parts) => parts.iter().map(|part| self.cost(part, cover)).sum(),
            Formula::All(parts) => {
                parts.iter().map(|part| self.cost(part, cover)).fold(f32::INFINITY, f32::min)
            }
        }
    }

    /// A guess at what filing a rule under `test` costs an event, in runs of the rule.
    ///
    /// A key that many rules share costs little even if it is often hit, since the node behind it tells them
    /// apart. Ranges are seldom shared, so they come after all such keys.
    fn price(&self, test: &Test) -> f32 {
        let working_out = match test.term.is_computed().then(|| self.terms[&test.term].0) {
            None => 0.0,
            // In a large set, the rules behind a term must make up for interpreting it.
            Some(users) if users < if self.rules > 64 { 4 } else { 2 } => return f32::INFINITY,
            Some(users) => 0.5 / users as f32,
        };
        if test.is_rare {
            return working_out + 0.001;
        }
        let count = || self.tests.get(test).copied().unwrap_or(0);
        let share = || count() as f32 / (self.rules + 1) as f32;
        let hits = match &test.key {
            Key::Equal(_) => 0.25 * share(),
            Key::Piece(anchor, piece) => {
                let length = (piece.len() + if *anchor == Anchor::Anywhere { 0 } else { 2 }) as f32;
                0.25 * share() + 0.3 / (length * length)
            }
            Key::OneOf(_) => 0.26,
            // A field is mostly of the type that its rules are written for.
            Key::Kinds(kinds) if self.is_root && !test.term.is_computed() && is_ordinary(*kinds) => {
                f32::INFINITY
            }
            Key::Kinds(_) | Key::Truth(_) if count() > 2 => 0.28,
            Key::Within(_) if self.rough.contains(&test.term) => 0.58,
            Key::Within(interval) if interval.is_bounded() => 0.3,
            Key::Within(_) => 0.5,
            Key::Kinds(_) | Key::Truth(_) => 0.6,
            // These are tried in turn, and mostly pass.
            Key::Unequal(_) | Key::NoneOf(_) if count() < 2.max(self.rules / 64) => f32::INFINITY,
            Key::Unequal(_) | Key::NoneOf(_) => 0.8 - 0.4 * share(),
        };
        working_out + hits
    }
}

/// Whether these are the kinds of one type, as opposed to null or to all but some.
fn is_ordinary(kinds: Kinds) -> bool {
    !kinds.within(NULLISH.optional()) && kinds.mask().count_ones() <= FEW_KINDS
}

fn is_chosen(cover: &Cover<'_>, test: &Test) -> bool {
    cover.iter().take(REMEMBERED).any(|chosen| *chosen == test)
}

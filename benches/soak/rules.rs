//! Every version of the soak's rules, and in plain Rust what each rule must answer.

use fastrand::Rng;
use jibline::{Dialect, Record, Rule};

pub const RULES: usize = 1_000;

/// Each version rewrites one group of the rules, and the groups take turns.
const GROUPS: u64 = 100;

/// The version in which every group has been written once.
pub const FIRST_VERSION: u64 = GROUPS;

#[derive(Record, serde::Serialize)]
pub struct Payment {
    account: i64,
    amount: i64,
    items: i64,
    path: String,
    tags: Vec<String>,
}

impl Payment {
    pub fn new(random: &mut Rng) -> Payment {
        let mut key = || random.usize(..RULES);
        let (account, shop, tag) = (key(), key(), key());
        Payment {
            account: account as i64,
            amount: random.i64(0..1_000),
            items: random.i64(0..5),
            path: format!("/shop{shop}/order/{}", random.u32(..10)),
            tags: vec!["web".to_owned(), format!("t{tag}")],
        }
    }
}

#[derive(Debug, PartialEq)]
pub enum Answer {
    Holds(Option<i64>),
    Fails,
}

/// The rule at one position of one version.
#[derive(Clone, Copy)]
pub struct Written {
    position: usize,
    /// The version that last rewrote it.
    revision: u64,
}

impl Written {
    pub fn all(version: u64) -> impl Iterator<Item = Written> {
        (0..RULES).map(move |position| Written {
            position,
            revision: version - (version - position as u64 % GROUPS) % GROUPS,
        })
    }

    pub fn is_new_in(self, version: u64) -> bool {
        self.revision == version
    }

    fn bound(self) -> i64 {
        (self.revision * 37 % 1_000) as i64
    }

    /// No two revisions have the same text, so that neither code nor a pattern can be kept for the next.
    pub fn rule(self) -> Rule {
        let Written { position: n, revision } = self;
        let bound = self.bound();
        let named = |when: String| Rule::new(format!("r{n}"), when);
        match n % 7 {
            0 | 1 => {
                named(format!("account == {n} and amount > {bound}")).then(format!("amount + {revision}"))
            }
            2 => named(format!("account = {n} AND amount BETWEEN {bound} AND {revision}"))
                .dialect(Dialect::Genji),
            3 => named(format!("account == {n} && amount / items > {bound}")).dialect(Dialect::Cel),
            4 => named(format!("'t{n}' in tags and amount < {bound}")),
            5 => named(format!("path =~ /^.shop{n}.(order|v{revision}).[0-{}]$/", bound % 10))
                .dialect(Dialect::Flux),
            _ => named(format!("#account == {n} and count(#tags) * {bound} > #amount")).dialect(Dialect::Ax),
        }
    }

    /// `None` if the rule does not hold.
    pub fn answer(self, payment: &Payment) -> Option<Answer> {
        let &Payment { account, amount, items, ref path, ref tags } = payment;
        let Written { position: n, revision } = self;
        let bound = self.bound();
        let is_own = account == n as i64;
        let holds = match n % 7 {
            0 | 1 => {
                return (is_own && amount > bound).then_some(Answer::Holds(Some(amount + revision as i64)));
            }
            2 => is_own && (bound..=revision as i64).contains(&amount),
            3 if is_own && items == 0 => return Some(Answer::Fails),
            3 => is_own && amount / items > bound,
            4 => amount < bound && tags.iter().any(|tag| tag[1..].parse() == Ok(n)),
            5 => path["/shop".len()..].split_once("/order/").is_some_and(|(shop, digit)| {
                shop.parse() == Ok(n) && digit.parse().is_ok_and(|digit: i64| digit <= bound % 10)
            }),
            _ => is_own && tags.len() as i64 * bound > amount,
        };
        holds.then_some(Answer::Holds(None))
    }
}

/// Always holds, and tells a reader which version answered. It comes after all the others.
pub fn version_rule(version: u64) -> Rule {
    Rule::new("version", "True").then(version.to_string())
}

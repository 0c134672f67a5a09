//! The numbers that a back-test gives, how they add up, and their JSON.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Sets;
use crate::error::{Res, error};
use crate::{Error, RuleSet};

/// What rules did to some records. It displays as a table with bars, and serde gives its JSON.
///
/// It does not depend on the order of the records, or on how they were split among reports that were then
/// [added](Report::add).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// How many records the rules saw.
    pub records: u64,
    /// Each rule, in the set's order.
    pub rules: Vec<Counts>,
    /// The rules together: the set matches a record if any rule does, and fails on it if any rule does.
    #[serde(default)]
    pub set: Counts,
    /// With a label.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<Label>,
    /// With old rules.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub against: Option<Against>,
    /// A hash of the names, dialects and sources of the rules, the label and the old rules.
    #[serde(default)]
    fingerprint: String,
}

/// Numbers of records, for one rule or for the set.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// The rule's name.
    pub name: String,
    /// Those that it matched.
    pub hits: u64,
    /// Those that it matched and no other rule did. For the set, those that just one rule matched.
    #[serde(default)]
    pub unique_hits: u64,
    /// Those on which its condition or its `then` value failed. It did not match them.
    pub errors: u64,
    /// With a label: the hits for which that holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub true_hits: Option<u64>,
    /// With old rules: those that it matched and the old rule of its name did not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gained: Option<u64>,
    /// With old rules: those that the old rule of its name matched and it did not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lost: Option<u64>,
    /// One of a rule's errors.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub example_error: Option<ExampleError>,
}

/// Of several errors, the first in the order of their kinds' names and their messages.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExampleError {
    /// As [`ErrorKind::as_str`](crate::ErrorKind::as_str) gives it.
    pub kind: String,
    /// As [`Error::message`] gives it.
    pub message: String,
}

/// What the label gave.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Label {
    /// Its text.
    pub source: String,
    /// The records for which it holds.
    pub hits: u64,
    /// The records on which it failed. They count as records for which it does not hold.
    pub errors: u64,
    /// One of those errors.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub example_error: Option<ExampleError>,
}

/// How the rules differ from the old ones.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Against {
    /// The records whose verdict changed: some rule gained or lost them, or a removed rule matched them.
    pub changed: u64,
    /// The records on which some old rule failed.
    pub errors: u64,
    /// The old rules whose names no rule has now, in their order.
    pub removed: Vec<Removed>,
}

/// An old rule that is gone.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Removed {
    /// Its name.
    pub name: String,
    /// The records that it matched.
    pub lost: u64,
}

impl Report {
    pub(super) fn empty(sets: &Sets<RuleSet>, removed: &[&str]) -> Report {
        let (if_labelled, if_against) = (sets.label.as_ref().map(|_| 0), sets.old.as_ref().map(|_| 0));
        let counts = |name: &str| Counts {
            name: name.to_owned(),
            true_hits: if_labelled,
            gained: if_against,
            lost: if_against,
            ..Counts::default()
        };
        let label = sets.label.iter().flat_map(RuleSet::rules).next();
        let removed = removed.iter().map(|&name| Removed { name: name.to_owned(), lost: 0 }).collect();
        Report {
            records: 0,
            rules: sets.rules.names().map(counts).collect(),
            set: counts("all rules"),
            label: label.map(|rule| Label { source: rule.when, hits: 0, errors: 0, example_error: None }),
            against: sets.old.as_ref().map(|_| Against { changed: 0, errors: 0, removed }),
            fingerprint: fingerprint(sets),
        }
    }

    /// Of the records for which the label holds, the share that `counts` matched. `None` if there are none.
    pub fn recall(&self, counts: &Counts) -> Option<f64> {
        share(counts.true_hits?, self.label.as_ref()?.hits)
    }

    /// Adds the report of the same back-test on other records.
    ///
    /// # Errors
    ///
    /// It is of other rules, another label or other old rules. Then nothing is added.
    pub fn add(&mut self, other: &Report) -> Result<(), Error> {
        self.check_alike(other)?;
        sum(&mut self.records, other.records);
        self.rules.iter_mut().zip(&other.rules).for_each(|(own, other)| own.add(other));
        self.set.add(&other.set);
        if let (Some(own), Some(other)) = (&mut self.label, &other.label) {
            sum(&mut own.hits, other.hits);
            sum(&mut own.errors, other.errors);
            ExampleError::join(&mut own.example_error, &other.example_error);
        }
        if let (Some(own), Some(other)) = (&mut self.against, &other.against) {
            sum(&mut own.changed, other.changed);
            sum(&mut own.errors, other.errors);
            own.removed
                .iter_mut()
                .zip(&other.removed)
                .for_each(|(own, other)| sum(&mut own.lost, other.lost));
        }
        Ok(())
    }

    fn check_alike(&self, other: &Report) -> Res<()> {
        let both = [self, other];
        let [one, another] = both.map(|report| report.rules.len());
        let renamed = self.rules.iter().zip(&other.rules).find(|(own, other)| own.name != other.name);
        let labels = both.map(|report| report.label.as_ref().map(|label| &label.source));
        let removed = both.map(|report| {
            report.against.as_ref().map(|old| old.removed.iter().map(|rule| &rule.name).collect::<Vec<_>>())
        });
        let difference = match renamed {
            Some((own, other)) => {
                format!("one has the rule `{}` where the other has `{}`", own.name, other.name)
            }
            None if one != another => format!("their numbers of rules are {one} and {another}"),
            None if labels[0] != labels[1] => "their labels differ".to_owned(),
            None if removed[0] != removed[1] => "their old rules differ".to_owned(),
            None if self.fingerprint != other.fingerprint => {
                "their rules or old rules are written differently".to_owned()
            }
            None => return Ok(()),
        };
        Err(error!(Value, "the reports are of different back-tests, and cannot be added: {difference}"))
    }

    /// The report as one line of JSON, which [`parse`](str::parse) reads back.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("numbers and texts can be written")
    }
}

impl FromStr for Report {
    type Err = Error;

    /// Reads a report's JSON. Keys that it does not know are passed over.
    fn from_str(json: &str) -> Result<Report, Error> {
        serde_json::from_str(json).map_err(|cause| error!(Value, "this is not the JSON of a report: {cause}"))
    }
}

impl Counts {
    /// Of its hits, the share for which the label holds. `None` without a label, or without hits.
    pub fn precision(&self) -> Option<f64> {
        share(self.true_hits?, self.hits)
    }

    fn add(&mut self, other: &Counts) {
        sum(&mut self.hits, other.hits);
        sum(&mut self.unique_hits, other.unique_hits);
        sum(&mut self.errors, other.errors);
        let optional = [
            (&mut self.true_hits, other.true_hits),
            (&mut self.gained, other.gained),
            (&mut self.lost, other.lost),
        ];
        for (own, other) in optional {
            *own = own.zip(other).map(|(own, other)| own.saturating_add(other));
        }
        ExampleError::join(&mut self.example_error, &other.example_error);
    }
}

impl ExampleError {
    /// Makes `error` the example, if it comes before the one that is `kept`.
    pub(super) fn offer(kept: &mut Option<ExampleError>, error: &Error) {
        let (kind, message) = (error.kind().as_str(), error.message());
        if kept.as_ref().is_none_or(|kept| (kind, message) < (&kept.kind, &kept.message)) {
            *kept = Some(ExampleError { kind: kind.to_owned(), message: message.to_owned() });
        }
    }

    fn join(kept: &mut Option<ExampleError>, other: &Option<ExampleError>) {
        *kept = kept.iter().chain(other).min().cloned();
    }
}

fn sum(total: &mut u64, more: u64) {
    *total = total.saturating_add(more);
}

fn share(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

fn fingerprint(sets: &Sets<RuleSet>) -> String {
    const DIGITS: usize = 16;
    let mut hasher = blake3::Hasher::new();
    for set in [Some(&sets.rules), sets.label.as_ref(), sets.old.as_ref()] {
        hasher.update(&set.map_or(u64::MAX, |set| set.len() as u64).to_le_bytes());
        for rule in set.into_iter().flat_map(RuleSet::rules) {
            let dialect = rule.dialect.map_or("", |dialect| dialect.as_str());
            for text in [&*rule.name, dialect, &rule.when, rule.then.as_deref().unwrap_or_default()] {
                hasher.update(&(text.len() as u64).to_le_bytes()).update(text.as_bytes());
            }
        }
    }
    hasher.finalize().to_hex()[..DIGITS].to_owned()
}

//! The parts of the input that programs read.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Deref;

use crate::exec::Unit;

/// A part of the input that a program reads: a field's name, then the names of any nested fields.
/// It displays as `user.age`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FieldPath(Vec<String>);

impl FieldPath {
    /// What any of `units` may read, in order of the names.
    pub(crate) fn read_by(units: impl IntoIterator<Item = impl Deref<Target = Unit>>) -> Vec<FieldPath> {
        let paths: BTreeSet<Vec<String>> = units.into_iter().flat_map(|unit| unit.paths()).collect();
        paths.into_iter().map(FieldPath).collect()
    }

    /// The names, outermost first. There is at least one.
    pub fn names(&self) -> &[String] {
        &self.0
    }
}

impl fmt::Display for FieldPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("."))
    }
}

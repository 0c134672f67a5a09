//! A guard as a set keeps it: an and-or of tests.

use std::sync::Arc;

use super::{Key, Term};

/// Holds if some value of the term hits the key.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::rules) struct Test {
    pub term: Term,
    pub key: Key,
    /// Whether it looks for a fault in the event, which few should have.
    pub is_rare: bool,
}

/// It is at most a few dozen levels deep.
#[derive(Clone, PartialEq)]
pub(in crate::rules) enum Formula {
    Always,
    Never,
    Test(Test),
    All(Arc<[Formula]>),
    Any(Arc<[Formula]>),
}

impl Formula {
    pub fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Formula::joined(parts, Formula::Always, Formula::Never, Formula::All)
    }

    pub fn any(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Formula::joined(parts, Formula::Never, Formula::Always, Formula::Any)
    }

    fn joined(
        parts: impl IntoIterator<Item = Formula>,
        neutral: Formula,
        deciding: Formula,
        join: fn(Arc<[Formula]>) -> Formula,
    ) -> Formula {
        let mut kept = smallvec::SmallVec::<[Formula; 6]>::new();
        for part in parts.into_iter().filter(|part| *part != neutral) {
            if part == deciding {
                return deciding;
            }
            kept.push(part);
        }
        if kept.len() > 1 { join(kept.into_iter().collect()) } else { kept.pop().unwrap_or(neutral) }
    }

    pub fn each_test<'f>(&'f self, visit: &mut impl FnMut(&'f Test)) {
        match self {
            Formula::Always | Formula::Never => {}
            Formula::Test(test) => visit(test),
            Formula::All(parts) | Formula::Any(parts) => parts.iter().for_each(|part| part.each_test(visit)),
        }
    }

    fn mentions(&self, test: &Test) -> bool {
        match self {
            Formula::Always | Formula::Never => false,
            Formula::Test(own) => own == test,
            Formula::All(parts) | Formula::Any(parts) => parts.iter().any(|part| part.mentions(test)),
        }
    }

    /// What else must hold for it to hold by way of `test`. The other ways are left out.
    pub fn beyond(&self, test: &Test) -> Formula {
        match self {
            Formula::Test(own) if own == test => Formula::Always,
            Formula::Always | Formula::Never | Formula::Test(_) => Formula::Never,
            Formula::Any(parts) => Formula::any(parts.iter().map(|part| part.beyond(test))),
            Formula::All(parts) => {
                let mut ways = (0..parts.len()).filter(|&at| parts[at].mentions(test));
                match (ways.next(), ways.next()) {
                    (None, _) => Formula::Never,
                    (Some(way), None) => Formula::all(
                        (parts.iter().enumerate())
                            .map(|(at, part)| if at == way { part.beyond(test) } else { part.clone() }),
                    ),
                    _ => self.given(test),
                }
            }
        }
    }

    fn given(&self, test: &Test) -> Formula {
        match self {
            Formula::Test(own) if own == test => Formula::Always,
            Formula::All(parts) => Formula::all(parts.iter().map(|part| part.given(test))),
            Formula::Any(parts) => Formula::any(parts.iter().map(|part| part.given(test))),
            _ => self.clone(),
        }
    }
}

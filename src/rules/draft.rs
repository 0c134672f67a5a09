//! Parses rules and finds their guards. Little is kept of each, since most will share a template's code.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::Rule;
use super::compile::{Compiler, FEWEST_ALIKE};
use super::fields::Reads;
use super::guard::{Guard, Terms};
use super::literals::Literals;
use crate::Dialect;
use crate::error::{Res, RulePart};
use crate::exec::Unit;

/// A rule with more literals has code of its own, in which tables and searches can be made of them.
const MOST_LITERALS: usize = 128;

/// A condition or a `then` value that has no code yet.
pub(super) struct Draft {
    pub source: Arc<str>,
    pub dialect: Dialect,
    pub reads: Arc<Reads>,
    /// Drafts with the same shape differ only in their literals.
    pub outline: Option<(Arc<[u8]>, Literals)>,
    /// Kept if it may need code of its own.
    pub unit: Option<Arc<Unit>>,
}

/// One rule.
pub(super) struct Drafted {
    pub when: Res<(Draft, Guard)>,
    pub then: Option<Box<Res<Draft>>>,
}

/// What a run of rules has in common.
pub(super) struct Drafter<'c, T> {
    compiler: &'c Compiler<T>,
    terms: Terms,
    /// With the number of drafts that have each.
    shapes: HashMap<Arc<[u8]>, usize>,
    pub reads: HashSet<Arc<Reads>>,
}

impl<'c, T> Drafter<'c, T> {
    pub fn new(compiler: &'c Compiler<T>) -> Self {
        Drafter { compiler, terms: Terms::default(), shapes: HashMap::new(), reads: HashSet::new() }
    }

    pub fn rule(&mut self, rule: &Rule) -> Drafted {
        let dialect = self.compiler.dialect_of(rule);
        let when = self.compiler.parse(dialect, &rule.when).map(|unit| {
            let guard = Guard::of(&unit, self.compiler.view_of(dialect), &mut self.terms);
            (self.draft(unit, dialect, RulePart::When), guard)
        });
        let then = |source: &String| {
            Box::new(
                self.compiler.parse(dialect, source).map(|unit| self.draft(unit, dialect, RulePart::Then)),
            )
        };
        Drafted { when, then: rule.then.as_ref().map(then) }
    }

    fn draft(&mut self, unit: Arc<Unit>, dialect: Dialect, part: RulePart) -> Draft {
        let reads = Reads::of(&unit.ir, self.compiler.view_of(dialect));
        let reads = self
            .reads
            .get(&reads)
            .cloned()
            .unwrap_or_else(|| self.reads.get_or_insert(Arc::new(reads)).clone());
        let mut draft = Draft { source: unit.source.clone(), dialect, reads, outline: None, unit: None };
        let mut outline = unit.ir.outline(self.compiler.declared.is_some());
        let mut alike = 1;
        if outline.literals.len() <= MOST_LITERALS {
            outline.shape.extend([dialect as u8, part as u8]);
            let shape = match self.shapes.get_key_value_mut(&outline.shape[..]) {
                Some((shape, count)) => {
                    *count += 1;
                    alike = *count;
                    shape.clone()
                }
                None => self.shapes.entry(outline.shape[..].into()).insert(1).key().clone(),
            };
            draft.outline = Some((shape, Literals::new(outline, unit.span())));
        }
        Draft { unit: (alike < FEWEST_ALIKE).then_some(unit), ..draft }
    }
}

//! Compiles a condition that goes with a set, such as the label of a back-test.

use super::compile::Compiler;
use super::event::Slotted;
use super::{Rule, RuleSet};
use crate::Dialect;
use crate::error::Res;
use crate::types::kinds::INT;

impl RuleSet {
    /// A set of one condition, written as these rules are: in their dialect, with their constants and their schema.
    /// If it does not compile so, it is tried without the schema, and then in the engine's dialect.
    ///
    /// A field's name alone is taken in a dialect whose conditions may be numbers, since flags are often 0 and 1.
    pub(crate) fn companion(&self, name: &str, source: &str) -> Res<RuleSet> {
        let Compiler { engine, declared, .. } = &self.linked.compiler;
        let mut of_rules = self.linked.rules().map(|rule| self.dialect_of(rule));
        let shared = of_rules.next().filter(|&first| of_rules.all(|other| other == first));
        let mut dialects = vec![shared.unwrap_or(engine.dialect()), engine.dialect()];
        if source.chars().all(|c| c.is_alphanumeric() || c == '_') {
            dialects.extend(Dialect::ALL);
            dialects.retain(|dialect| dialect.language().condition_kinds().meets(INT));
        }
        let compile = |dialect: Dialect| {
            let under = |declared| {
                let rule = Rule::new(name, source).dialect(dialect);
                RuleSet::new(Compiler::new(engine, declared, Slotted::reader), [rule])
            };
            under(declared.clone()).or_else(|_| under(None))
        };
        compile(dialects[0])
            .or_else(|error| dialects[1..].iter().find_map(|&dialect| compile(dialect).ok()).ok_or(error))
    }
}

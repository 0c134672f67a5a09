//! The rule set: building it, changing it and evaluating it.

use std::sync::Arc;

use hashbrown::HashSet;
use jibline_abi::Record;
use serde_json::Value as Json;

use super::compile::{CompiledRule, Compiler, Part};
use super::event::Slotted;
use super::linked::Linked;
use super::report::{Duplicates, how_found};
use super::{Matches, Rule};
use crate::api::trace;
use crate::error::{Res, RulePart, did_you_mean, error};
use crate::exec::Unit;
use crate::input::FieldSource;
use crate::input::bytes::JsonText;
use crate::input::decoded::Fields;
use crate::input::json::Object;
use crate::input::record::{self, Borrowed};
use crate::{Dialect, Engine, Error, FieldPath, Lookup, Schema, Stats, Trace, Warning};

/// Rules compiled as one unit, over a struct `T` or over JSON. Each answers as it would alone.
/// A set never changes; it is cheap to clone and to share between threads.
pub struct RuleSet<T = Json> {
    pub(super) linked: Arc<Linked<T>>,
}

impl Engine {
    /// Compiles rules that read a `T` in place.
    ///
    /// # Errors
    ///
    /// As [`compile_for`](Engine::compile_for), and a name used twice. [`Error::rule_errors`] lists every fault.
    pub fn compile_rules_for<T: Record>(
        &self,
        rules: impl IntoIterator<Item = impl Into<Rule>>,
    ) -> Result<RuleSet<T>, Error> {
        RuleSet::new(Compiler::new(self, Some(record::type_of(T::LAYOUT)), |_| record::reader()), rules)
    }

    /// Compiles rules over JSON of any shape.
    ///
    /// # Errors
    ///
    /// As [`compile`](Engine::compile), and a name used twice. [`Error::rule_errors`] lists every fault.
    pub fn compile_rules(&self, rules: impl IntoIterator<Item = impl Into<Rule>>) -> Result<RuleSet, Error> {
        RuleSet::new(Compiler::new(self, None, Slotted::reader), rules)
    }

    /// Compiles rules over JSON of a declared shape. A field that breaks the schema fails the rules that read it.
    ///
    /// # Errors
    ///
    /// As [`compile_for_schema`](Engine::compile_for_schema), and a name used twice.
    /// [`Error::rule_errors`] lists every fault.
    pub fn compile_rules_for_schema(
        &self,
        rules: impl IntoIterator<Item = impl Into<Rule>>,
        schema: &Schema,
    ) -> Result<RuleSet, Error> {
        RuleSet::new(
            Compiler::new(self, Some(schema.to_type(self.settings.missing_as_null)), Slotted::reader),
            rules,
        )
    }
}

impl<T> RuleSet<T> {
    pub(super) fn new(compiler: Compiler<T>, rules: impl IntoIterator<Item = impl Into<Rule>>) -> Res<Self> {
        Linked::new(compiler, rules.into_iter().map(Into::into).collect()).map(RuleSet::of)
    }

    fn of(linked: Linked<T>) -> Self {
        RuleSet { linked: Arc::new(linked) }
    }

    /// A set with these rules too. One whose name is here takes that rule's place; the others go last.
    /// Only they are compiled.
    ///
    /// # Errors
    ///
    /// As when the set was compiled.
    pub fn with_rules(&self, rules: impl IntoIterator<Item = impl Into<Rule>>) -> Result<Self, Error> {
        self.linked.with_rules(rules.into_iter().map(Into::into).collect()).map(RuleSet::of)
    }

    /// A set without the rules of these names.
    ///
    /// # Errors
    ///
    /// A name that no rule has.
    pub fn without_rules(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, Error> {
        self.linked.without_rules(names).map(RuleSet::of).map_err(|name| self.unknown(name.as_ref()))
    }

    /// How many rules there are.
    pub fn len(&self) -> usize {
        self.linked.names.len()
    }

    /// Whether there are no rules.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The rules' names, in order.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.linked.names.ranks().map(|rank| self.linked.names.name(rank))
    }

    pub(super) fn dialect_of(&self, rule: &CompiledRule<T>) -> Dialect {
        let language = rule.when.code.executable.unit().language();
        let found = Dialect::ALL.iter().copied().find(|dialect| std::ptr::eq(dialect.language(), language));
        found.unwrap_or(self.linked.compiler.engine.dialect())
    }

    /// The rules as they were written, in order, each with its dialect.
    pub fn rules(&self) -> impl ExactSizeIterator<Item = Rule> {
        self.linked.rules().map(|rule| Rule {
            name: rule.name.clone(),
            when: rule.when.source.to_string(),
            then: rule.then.as_ref().map(|then| then.source.to_string()),
            dialect: Some(self.dialect_of(rule)),
        })
    }

    /// The names of the rules that the index can never rule out, and that run on every event.
    pub fn unindexed(&self) -> impl ExactSizeIterator<Item = &str> {
        self.linked.always().into_iter().map(|rank| self.linked.names.name(rank))
    }

    /// For each rule in order, a line that says by what the index finds it, or why it always runs. The lines are
    /// for people, and may change. They are worked out at each call.
    pub fn how_found(&self) -> Vec<String> {
        self.linked.rules().zip(self.linked.routes()).map(|(rule, route)| how_found(rule, route)).collect()
    }

    /// The parts of the input that some rule may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        FieldPath::read_by(self.linked.rules().flat_map(|rule| rule.parts()).map(Part::unit))
    }

    /// Whether some rule may read fields that [`fields`](RuleSet::fields) cannot name.
    pub fn reads_whole_input(&self) -> bool {
        self.codes().any(Unit::reads_whole_input)
    }

    /// Likely mistakes, in the order of the rules. They are worked out at each call.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let mut duplicates = Duplicates::default();
        for (position, rule) in self.linked.rules().enumerate() {
            let units: Vec<Arc<Unit>> = rule.parts().map(Part::unit).collect();
            let duplicate = duplicates.check(&rule.name, &units);
            warnings.extend(duplicate.map(|warning| warning.in_rule(&rule.name, position, RulePart::When)));
            for (unit, which) in units.iter().zip([RulePart::When, RulePart::Then]) {
                let found = unit.warnings(which == RulePart::When).into_iter();
                warnings.extend(found.map(|warning| warning.in_rule(&rule.name, position, which)));
            }
        }
        warnings
    }

    /// How the conditions and `then` values of these rules ran. A rule that the index rules out does not run.
    pub fn stats(&self) -> Stats {
        self.codes().map(Unit::stats).sum()
    }

    /// Why [`Backend::Auto`](crate::Backend::Auto) cannot run some rule as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        self.linked.rules().find_map(|rule| {
            let reason = rule.parts().find_map(|part| part.code.executable.fallback_reason())?;
            Some(format!("rule `{}`: {}", rule.name, reason.message()))
        })
    }

    /// The programs that run, of which a template stands for many.
    fn codes(&self) -> impl Iterator<Item = &Unit> {
        let mut seen = HashSet::new();
        let codes = self.linked.rules().flat_map(|rule| rule.parts()).map(|part| &part.code);
        codes.filter(move |code| seen.insert(Arc::as_ptr(code))).map(|code| code.executable.unit())
    }

    fn condition(&self, name: &str) -> Res<Arc<Unit>> {
        self.linked.named(name).map(|rule| rule.when.unit()).ok_or_else(|| self.unknown(name))
    }

    fn unknown(&self, name: &str) -> Error {
        error!(Name, "no rule is named `{name}`").with_hint(did_you_mean(name, self.names()))
    }
}

impl<T: Record> RuleSet<T> {
    /// Evaluates the rules on `record`, replacing what `matches` held.
    pub fn eval(&self, record: &T, matches: &mut Matches) {
        self.linked.eval_struct(record, matches);
    }

    /// Traces the condition of the rule `name` on `record`.
    ///
    /// # Errors
    ///
    /// No rule has that name.
    pub fn why(&self, name: &str, record: &T) -> Result<Trace, Error> {
        Ok(trace::of(&*self.condition(name)?, &Borrowed(record)))
    }
}

impl RuleSet<Json> {
    /// Evaluates the rules on `input`, an object, replacing what `matches` held.
    ///
    /// # Errors
    ///
    /// `input` is not an object. The rules' own errors go to `matches`.
    pub fn eval_json(&self, input: &Json, matches: &mut Matches) -> Result<(), Error> {
        let input = Object::new(input).inspect_err(|_| matches.outcomes.reset(&self.linked.names))?;
        self.linked.eval_document(&input, matches)
    }

    /// As [`eval_json`](RuleSet::eval_json), decoding only the fields that the rules read.
    ///
    /// # Errors
    ///
    /// `input` is malformed, is not an object, or passes a limit.
    pub fn eval_json_bytes(&self, input: &[u8], matches: &mut Matches) -> Result<(), Error> {
        self.linked.eval_document(&JsonText(input), matches)
    }

    /// As [`eval_json`](RuleSet::eval_json), on the fields that `input` gives. A field that it fails to give is asked
    /// for again by each rule that reads it, and fails those that reach it.
    ///
    /// # Errors
    ///
    /// The limit on memory is too low to hold the fields.
    pub fn eval_lookup(&self, input: &impl Lookup, matches: &mut Matches) -> Result<(), Error> {
        self.linked.eval_lookup(input, matches)
    }

    /// As [`why_json`](RuleSet::why_json), on JSON text.
    ///
    /// # Errors
    ///
    /// No rule has that name.
    pub fn why_json_bytes(&self, name: &str, input: &[u8]) -> Result<Trace, Error> {
        Ok(trace::of_json_bytes(&*self.condition(name)?, input))
    }

    /// As [`why_json`](RuleSet::why_json), on the fields that `input` gives.
    ///
    /// # Errors
    ///
    /// No rule has that name.
    pub fn why_lookup(&self, name: &str, input: &impl Lookup) -> Result<Trace, Error> {
        Ok(trace::of_lookup(&*self.condition(name)?, input))
    }

    /// As [`eval_json`](RuleSet::eval_json), on any source of fields.
    #[cfg_attr(not(feature = "records"), allow(dead_code, reason = "only the reader of records calls it"))]
    pub(crate) fn eval_fields(&self, fields: &impl FieldSource, matches: &mut Matches) -> Res<()> {
        self.linked.eval_document(&Fields(fields), matches)
    }

    /// Each rule's condition and `then` value.
    #[cfg(feature = "arrow")]
    pub(crate) fn units_by_rule(&self) -> impl Iterator<Item = (Arc<Unit>, Option<Arc<Unit>>)> {
        self.linked.rules().map(|rule| (rule.when.unit(), rule.then.as_deref().map(Part::unit)))
    }

    /// The same for its clones, and for no other set while it lives.
    #[cfg(feature = "records")]
    pub(crate) fn identity(&self) -> usize {
        Arc::as_ptr(&self.linked).addr()
    }

    /// Traces the condition of the rule `name` on `input`.
    ///
    /// # Errors
    ///
    /// No rule has that name.
    pub fn why_json(&self, name: &str, input: &Json) -> Result<Trace, Error> {
        Ok(trace::of_json(&*self.condition(name)?, input))
    }
}

impl<T> Clone for RuleSet<T> {
    fn clone(&self) -> Self {
        RuleSet { linked: self.linked.clone() }
    }
}

impl<T> std::fmt::Debug for RuleSet<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("RuleSet").field(&self.names().collect::<Vec<_>>()).finish()
    }
}

//! The rule set: building it, changing it and evaluating it.

use std::sync::Arc;

use hashbrown::HashMap;
use jibline_abi::Record;
use serde_json::Value as Json;

use super::compile::{CompiledRule, Compiler, Part};
use super::event::Slotted;
use super::linked::Linked;
use super::{Matches, Rule};
use crate::api::trace;
use crate::error::{Res, RulePart, did_you_mean, error};
use crate::exec::Unit;
use crate::input::FieldSource;
use crate::input::bytes::JsonText;
use crate::input::decoded::Fields;
use crate::input::json::Object;
use crate::input::record::{self, Borrowed};
use crate::{Engine, Error, FieldPath, Schema, Stats, Trace, Warning};

/// Rules compiled as one unit, over a struct `T` or over JSON. Each answers as it would alone.
/// A set never changes; it is cheap to clone and to share between threads.
pub struct RuleSet<T = Json> {
    linked: Arc<Linked<T>>,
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
        RuleSet::new(Compiler::new(self, Some(record::type_of(T::LAYOUT)), |_| record::reader()), &[], rules)
    }

    /// Compiles rules over JSON of any shape.
    ///
    /// # Errors
    ///
    /// As [`compile`](Engine::compile), and a name used twice. [`Error::rule_errors`] lists every fault.
    pub fn compile_rules(&self, rules: impl IntoIterator<Item = impl Into<Rule>>) -> Result<RuleSet, Error> {
        RuleSet::new(Compiler::new(self, None, Slotted::reader), &[], rules)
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
            &[],
            rules,
        )
    }
}

impl<T> RuleSet<T> {
    fn new(
        mut compiler: Compiler<T>,
        old: &[Arc<CompiledRule<T>>],
        new: impl IntoIterator<Item = impl Into<Rule>>,
    ) -> Res<Self> {
        let positions: HashMap<&str, usize> = old.iter().map(|rule| &*rule.name).zip(0..).collect();
        let mut rules = old.to_vec();
        for rule in compiler.compile(&new.into_iter().map(Into::into).collect::<Vec<Rule>>(), old)? {
            match positions.get(&*rule.name) {
                Some(&position) => rules[position] = rule,
                None => rules.push(rule),
            }
        }
        Ok(RuleSet::link(compiler, rules))
    }

    fn link(compiler: Compiler<T>, rules: Vec<Arc<CompiledRule<T>>>) -> Self {
        RuleSet { linked: Arc::new(Linked::new(compiler, rules)) }
    }

    /// A set with these rules too. One whose name is here takes that rule's place; the others go last.
    /// Only they are compiled.
    ///
    /// # Errors
    ///
    /// As when the set was compiled.
    pub fn with_rules(&self, rules: impl IntoIterator<Item = impl Into<Rule>>) -> Result<Self, Error> {
        RuleSet::new(self.linked.compiler.clone(), &self.linked.rules, rules)
    }

    /// A set without the rules of these names.
    ///
    /// # Errors
    ///
    /// A name that no rule has.
    pub fn without_rules(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, Error> {
        let mut kept: HashMap<&str, bool> = self.names().map(|name| (name, true)).collect();
        for name in names {
            *kept.get_mut(name.as_ref()).ok_or_else(|| self.unknown(name.as_ref()))? = false;
        }
        let rules = self.linked.rules.iter().filter(|rule| kept[&*rule.name]).cloned().collect();
        Ok(RuleSet::link(self.linked.compiler.clone(), rules))
    }

    /// How many rules there are.
    pub fn len(&self) -> usize {
        self.linked.rules.len()
    }

    /// Whether there are no rules.
    pub fn is_empty(&self) -> bool {
        self.linked.rules.is_empty()
    }

    /// The rules' names, in order.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.linked.names.iter().map(|name| &**name)
    }

    /// The names of the rules that the index can never rule out, and that run on every event.
    pub fn unindexed(&self) -> impl ExactSizeIterator<Item = &str> {
        self.linked.index.always.iter().map(|&rule| &*self.linked.names[rule as usize])
    }

    /// The parts of the input that some rule may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        FieldPath::read_by(self.units())
    }

    /// Whether some rule may read fields that [`fields`](RuleSet::fields) cannot name.
    pub fn reads_whole_input(&self) -> bool {
        self.units().any(Unit::reads_whole_input)
    }

    /// Likely mistakes, in the order of the rules. They are worked out at each call.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for (position, rule) in self.linked.rules.iter().enumerate() {
            for (part, which) in rule.parts().zip([RulePart::When, RulePart::Then]) {
                let found = part.code.unit().warnings(which == RulePart::When).into_iter();
                warnings.extend(found.map(|warning| warning.in_rule(&rule.name, position, which)));
            }
        }
        warnings
    }

    /// How the conditions and `then` values of these rules ran. A rule that the index rules out does not run.
    pub fn stats(&self) -> Stats {
        self.units().map(Unit::stats).sum()
    }

    /// Why [`Backend::Auto`](crate::Backend::Auto) cannot run some rule as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        self.linked.rules.iter().find_map(|rule| {
            let reason = rule.parts().find_map(|part| part.code.fallback_reason())?;
            Some(format!("rule `{}`: {}", rule.name, reason.message()))
        })
    }

    pub(crate) fn units(&self) -> impl Iterator<Item = &Unit> {
        self.linked.rules.iter().flat_map(|rule| rule.parts()).map(|part: &Part<T>| part.code.unit())
    }

    fn condition(&self, name: &str) -> Res<&Unit> {
        let rule = self.linked.rules.iter().find(|rule| &*rule.name == name);
        rule.map(|rule| rule.when.code.unit()).ok_or_else(|| self.unknown(name))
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
        Ok(trace::of(self.condition(name)?, &Borrowed(record)))
    }
}

impl RuleSet<Json> {
    /// Evaluates the rules on `input`, an object, replacing what `matches` held.
    ///
    /// # Errors
    ///
    /// `input` is not an object. The rules' own errors go to `matches`.
    pub fn eval_json(&self, input: &Json, matches: &mut Matches) -> Result<(), Error> {
        let input = Object::new(input).inspect_err(|_| matches.reset(&self.linked.names))?;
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

    /// As [`eval_json`](RuleSet::eval_json), on any source of fields.
    pub(crate) fn eval_fields(&self, fields: &impl FieldSource, matches: &mut Matches) -> Res<()> {
        self.linked.eval_document(&Fields(fields), matches)
    }

    /// Each rule's condition and `then` value.
    #[cfg(feature = "records")]
    pub(crate) fn units_by_rule(&self) -> impl Iterator<Item = (&Unit, Option<&Unit>)> {
        self.linked
            .rules
            .iter()
            .map(|rule| (rule.when.code.unit(), rule.then.as_ref().map(|then| then.code.unit())))
    }

    /// The same for its clones, and for no other set while it lives.
    #[cfg(feature = "records")]
    pub(crate) fn identity(&self) -> usize {
        Arc::as_ptr(&self.linked).addr()
    }

    /// Fills `matches` with the rules at these positions, which were found to hold some other way.
    #[cfg(feature = "records")]
    pub(crate) fn hold(&self, positions: impl Iterator<Item = usize>, matches: &mut Matches) {
        matches.reset(&self.linked.names);
        let most = if matches.first_only { 1 } else { usize::MAX };
        matches.hits.extend(positions.take(most).map(|position| position as u32));
    }

    /// Traces the condition of the rule `name` on `input`.
    ///
    /// # Errors
    ///
    /// No rule has that name.
    pub fn why_json(&self, name: &str, input: &Json) -> Result<Trace, Error> {
        Ok(trace::of_json(self.condition(name)?, input))
    }
}

impl<T> Clone for RuleSet<T> {
    fn clone(&self) -> Self {
        RuleSet { linked: self.linked.clone() }
    }
}

impl<T> std::fmt::Debug for RuleSet<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("RuleSet").field(&self.linked.names).finish()
    }
}

//! The rule set: building it, changing it and evaluating it.

use std::collections::BTreeSet;
use std::marker::PhantomData;
use std::sync::Arc;

use hashbrown::HashMap;
use jibline_abi::Record;
use serde_json::Value as Json;

use super::compile::{Compiled, Compiler, Part};
use super::event::{Document, Event, JsonEvent, StructEvent};
use super::fields::{READINGS, Reader, reading_of};
use super::index::Index;
use super::{Matches, Rule};
use crate::api::output::FromResult;
use crate::error::{Res, RuleError, RulePart, did_you_mean, error};
use crate::input::record::{self, Place};
use crate::input::{Source, json};
use crate::jit::Entry;
use crate::runtime::Arena;
use crate::specialize::Memo;
use crate::{Engine, Error, FieldPath, Schema, Stats, Trace, Warning};

/// Rules compiled as one unit, over a struct `T` or over JSON. Each answers as it would alone.
/// A set never changes; it is cheap to clone and to share between threads.
pub struct RuleSet<T = Json> {
    linked: Arc<Linked>,
    input: PhantomData<fn() -> T>,
}

/// One version of a set: its rules, and all that is worked out from them together.
struct Linked {
    compiler: Compiler,
    rules: Vec<Arc<Compiled>>,
    names: Arc<[Arc<str>]>,
    /// By rule: the condition's code and reading, if it can be called with nothing set up.
    direct: Vec<Option<(Entry, usize)>>,
    readers: [Option<Reader>; READINGS],
    index: Index,
    /// The greatest entry of any shared test.
    last_memo: u32,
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
        RuleSet::new(Compiler::new(self, Some(record::type_of(T::LAYOUT)), Some(T::LAYOUT)), &[], rules)
    }

    /// Compiles rules over JSON of any shape.
    ///
    /// # Errors
    ///
    /// As [`compile`](Engine::compile), and a name used twice. [`Error::rule_errors`] lists every fault.
    pub fn compile_rules(&self, rules: impl IntoIterator<Item = impl Into<Rule>>) -> Result<RuleSet, Error> {
        RuleSet::new(Compiler::new(self, None, None), &[], rules)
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
            Compiler::new(self, Some(schema.to_type(self.0.options.missing_as_null)), None),
            &[],
            rules,
        )
    }
}

impl<T> RuleSet<T> {
    fn new(
        mut compiler: Compiler,
        old: &[Arc<Compiled>],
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

    fn link(compiler: Compiler, rules: Vec<Arc<Compiled>>) -> Self {
        let mut readers: [Option<Reader>; READINGS] = std::array::from_fn(|reading| {
            let parts =
                rules.iter().flat_map(|rule| rule.parts()).filter(|part| reading_of(&part.unit) == reading);
            Some(Reader::new(&parts.clone().next()?.unit.settings, &compiler.slots[reading], parts))
        });
        if readers.iter().all(Option::is_none) {
            // A set without rules still refuses malformed input.
            readers[0] = Some(Reader::new(&compiler.engine.0, &compiler.slots[0], std::iter::empty()));
        }
        let direct = |part: &Part| {
            let entry = part.native.as_ref().ok()?.as_ref()?.direct()?;
            (!part.unit.counters.is_enabled()).then(|| (entry, reading_of(&part.unit)))
        };
        let tests = rules.iter().flat_map(|rule| rule.parts()).flat_map(|part| &part.tests);
        let linked = Linked {
            last_memo: tests.map(|&(_, entry)| entry).max().unwrap_or(0),
            names: rules.iter().map(|rule| rule.name.clone()).collect(),
            direct: rules.iter().map(|rule| direct(&rule.when)).collect(),
            index: Index::new(rules.iter().map(|rule| rule.guard.as_ref())),
            readers,
            compiler,
            rules,
        };
        RuleSet { linked: Arc::new(linked), input: PhantomData }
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
        self.parts().flat_map(|part| part.unit.fields()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// Whether some rule may read fields that [`fields`](RuleSet::fields) cannot name.
    pub fn reads_whole_input(&self) -> bool {
        self.parts().any(|part| part.unit.reads_whole_input())
    }

    /// Likely mistakes, in the order of the rules. They are worked out at each call.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for (position, rule) in self.linked.rules.iter().enumerate() {
            for (part, which) in rule.parts().zip([RulePart::When, RulePart::Then]) {
                let found = part.unit.warnings(which == RulePart::When).into_iter();
                warnings.extend(found.map(|warning| warning.in_rule(&rule.name, position, which)));
            }
        }
        warnings
    }

    /// How the conditions and `then` values of these rules ran. A rule that the index rules out does not run.
    pub fn stats(&self) -> Stats {
        let mut all = Stats::default();
        self.parts().for_each(|part| all += part.unit.counters.read());
        all
    }

    /// Why [`Backend::Auto`](crate::Backend::Auto) cannot run some rule as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        self.linked.rules.iter().find_map(|rule| {
            let reason = rule.parts().find_map(|part| part.native.as_ref().err())?;
            Some(format!("rule `{}`: {}", rule.name, reason.message()))
        })
    }

    fn parts(&self) -> impl Iterator<Item = &Part> {
        self.linked.rules.iter().flat_map(|rule| rule.parts())
    }

    fn condition(&self, name: &str) -> Res<&Part> {
        let rule = self.linked.rules.iter().find(|rule| &*rule.name == name);
        rule.map(|rule| &rule.when).ok_or_else(|| self.unknown(name))
    }

    fn unknown(&self, name: &str) -> Error {
        error!(Name, "no rule is named `{name}`").with_hint(did_you_mean(name, self.names()))
    }
}

impl<T: Record> RuleSet<T> {
    /// Evaluates the rules on `record`, replacing what `matches` held.
    pub fn eval(&self, record: &T, matches: &mut Matches) {
        self.linked.eval_struct(Place::of(record), matches);
    }

    /// Traces the condition of the rule `name` on `record`.
    ///
    /// # Errors
    ///
    /// No rule has that name.
    pub fn why(&self, name: &str, record: &T) -> Result<Trace, Error> {
        Ok(self.condition(name)?.unit.trace(Source::Record(Place::of(record))))
    }
}

impl RuleSet<Json> {
    /// Evaluates the rules on `input`, an object, replacing what `matches` held.
    ///
    /// # Errors
    ///
    /// `input` is not an object. The rules' own errors go to `matches`.
    pub fn eval_json(&self, input: &Json, matches: &mut Matches) -> Result<(), Error> {
        matches.reset(&self.linked.names);
        self.linked.eval_document(Document::Parsed(json::object(input)?), matches)
    }

    /// As [`eval_json`](RuleSet::eval_json), decoding only the fields that the rules read.
    ///
    /// # Errors
    ///
    /// `input` is malformed, is not an object, or passes a limit.
    pub fn eval_json_bytes(&self, input: &[u8], matches: &mut Matches) -> Result<(), Error> {
        matches.reset(&self.linked.names);
        self.linked.eval_document(Document::Text(input), matches)
    }

    /// Traces the condition of the rule `name` on `input`.
    ///
    /// # Errors
    ///
    /// No rule has that name.
    pub fn why_json(&self, name: &str, input: &Json) -> Result<Trace, Error> {
        Ok(self.condition(name)?.unit.trace(Source::Json(input)))
    }
}

impl Linked {
    fn arena(&self) -> Arena {
        Arena::new(self.compiler.engine.0.services.limits.memory_bytes)
    }

    fn eval_struct(&self, place: Place<'_>, matches: &mut Matches) {
        matches.reset(&self.names);
        self.eval(&StructEvent { place, arena: &self.arena(), readers: &self.readers }, matches);
    }

    fn eval_document(&self, document: Document<'_>, matches: &mut Matches) -> Res<()> {
        let arena = self.arena();
        self.eval(
            &JsonEvent::new(&arena, &self.readers, self.compiler.declared.as_ref(), document)?,
            matches,
        );
        Ok(())
    }

    #[inline]
    fn eval<'e>(&self, event: &impl Event<'e>, matches: &mut Matches) {
        let mut found = std::mem::take(&mut matches.candidates);
        let candidates = self.index.candidates(event, &mut found);
        let (is_sound, memos) = (event.is_sound(), matches.memos.next_event(self.last_memo));
        for &position in candidates {
            let quick = self.direct[position as usize].filter(|_| is_sound).and_then(|(entry, reading)| {
                // SAFETY: the code was made for this kind of event, `self.rules` keeps it, and `memos` fits the set.
                unsafe { entry.run_in_set(event.input(reading), memos) }.and_then(bool::quickly)
            });
            if quick != Some(false) && self.run(event, position, quick, memos, matches) && matches.first_only
            {
                break;
            }
        }
        matches.candidates = found;
    }

    /// Runs a rule, or only its `then` if the condition's result is `known`. Says whether it held.
    #[inline]
    fn run<'e>(
        &self,
        event: &impl Event<'e>,
        position: u32,
        known: Option<bool>,
        memos: *mut Memo,
        matches: &mut Matches,
    ) -> bool {
        let rule = &*self.rules[position as usize];
        // SAFETY: `eval` made `memos` fit all of this set's rules.
        let (when, then) = unsafe { (|| event.run(&rule.when, memos), |part| event.run(part, memos)) };
        let (part, which, error) = match (known.map_or_else(when, Ok), rule.then.as_deref()) {
            (Ok(false), _) => return false,
            (Err(error), _) => (&rule.when, RulePart::When, error),
            (Ok(true), None) => {
                matches.hits.push(position);
                return true;
            }
            (Ok(true), Some(part)) => match then(part) {
                Ok(value) => {
                    matches.hits.push(position);
                    matches.values.push((position, value));
                    return true;
                }
                Err(error) => (part, RulePart::Then, error),
            },
        };
        let (name, source) = (rule.name.clone(), part.unit.source.clone());
        matches.errors.push(RuleError { name, position: position as usize, part: which, source, error });
        false
    }
}

impl<T> Clone for RuleSet<T> {
    fn clone(&self) -> Self {
        RuleSet { linked: self.linked.clone(), input: PhantomData }
    }
}

impl<T> std::fmt::Debug for RuleSet<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("RuleSet").field(&self.linked.names).finish()
    }
}

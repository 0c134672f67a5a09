//! Checks rules, compiles them in packs that share pages, and finds each one's guard.

use std::cell::RefCell;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::Rule;
use super::event::InSet;
use super::fields::View;
use super::index::{self, Condition, Guard};
use super::sharing::Numbering;
use crate::error::{Error, Res, RulePart};
use crate::exec::{Executable, Label, Pack, RESULT_KINDS, Start, Unit};
use crate::input::Reader;
use crate::types::kinds::BOOL;
use crate::types::{InputType, Type};
use crate::{Dialect, Engine};

/// Rules whose code shares pages. The pages are freed with the last of them.
const PACK: usize = 128;

/// Where the fields of a condition or a `then` value lie in an event.
pub(super) struct Slots {
    /// A position in `Compiler::views`.
    pub view: usize,
    /// By position in `Ir::inputs`.
    pub of_fields: Arc<[usize]>,
}

/// A condition or a `then` value.
pub(super) struct Part<T> {
    pub code: Executable<InSet<T>>,
    pub slots: Slots,
}

/// One rule. Versions of a set share it.
pub(super) struct CompiledRule<T> {
    pub name: Arc<str>,
    pub when: Part<T>,
    pub then: Option<Box<Part<T>>>,
    pub guard: Option<Guard>,
}

impl<T> CompiledRule<T> {
    pub fn parts(&self) -> impl Iterator<Item = &Part<T>> {
        [&self.when].into_iter().chain(self.then.as_deref())
    }
}

/// What all versions of a set compile their rules with.
pub(super) struct Compiler<T> {
    pub engine: Engine,
    by_dialect: HashMap<Dialect, Engine>,
    pub declared: Option<Type>,
    /// How a rule whose fields have these slots reads an event.
    reader: fn(&Arc<[usize]>) -> Reader<T>,
    pub views: Vec<View>,
}

impl<T> Compiler<T> {
    pub fn new(engine: &Engine, declared: Option<Type>, reader: fn(&Arc<[usize]>) -> Reader<T>) -> Self {
        Compiler { engine: engine.clone(), by_dialect: HashMap::new(), declared, reader, views: Vec::new() }
    }

    /// All the rules, fit to run beside the `old`, or an error that lists every broken one.
    pub fn compile(
        &mut self,
        rules: &[Rule],
        old: &[Arc<CompiledRule<T>>],
    ) -> Res<Vec<Arc<CompiledRule<T>>>> {
        let tests = old.iter().flat_map(|rule| rule.parts()).flat_map(|part| part.code.shared_tests());
        let numbering = RefCell::new(Numbering::after(tests));
        let (mut compiled, mut errors, mut names) = (Vec::new(), Vec::new(), HashSet::new());
        for (nth, rules) in rules.chunks(PACK).enumerate() {
            let mut pack = Pack::default();
            for (position, rule) in (nth * PACK..).zip(rules) {
                errors.extend(rule.claim_name(position, &mut names).err());
                let mut add = |part: RulePart, source: &str| {
                    let added = self.add(&mut pack, rule, part, source, &numbering);
                    added.map_err(|error| errors.push(rule.error(position, part, error))).ok()
                };
                let when = add(RulePart::When, &rule.when);
                let then = rule.then.as_ref().and_then(|then| add(RulePart::Then, then)).map(Box::new);
                compiled.extend(when.map(|when| CompiledRule {
                    name: rule.name.clone(),
                    when,
                    then,
                    guard: None,
                }));
            }
            if errors.is_empty() {
                pack.finish()?;
            }
        }
        Error::unless_none(errors)?;
        let conditions: Vec<_> = compiled
            .iter()
            .map(|rule| Condition { unit: rule.when.code.unit(), slots: &rule.when.slots })
            .collect();
        let guards = index::guards(&conditions);
        Ok(compiled
            .into_iter()
            .zip(guards)
            .map(|(rule, guard)| Arc::new(CompiledRule { guard, ..rule }))
            .collect())
    }

    fn add(
        &mut self,
        pack: &mut Pack,
        rule: &Rule,
        part: RulePart,
        source: &str,
        numbering: &RefCell<Numbering>,
    ) -> Res<Part<T>> {
        let dialect = rule.dialect.unwrap_or(self.engine.dialect());
        let engine = self.by_dialect.entry(dialect).or_insert_with(|| self.engine.with_dialect(dialect));
        let input = self.declared.clone().map_or(InputType::Unknown, InputType::Declared);
        let unit = Unit::new(&engine.settings, source, input)?;
        let view = View::find(&mut self.views, &unit.settings, self.declared.is_some());
        let of_fields = unit.ir.inputs.iter().map(|field| self.views[view].slot(field.name())).collect();

        let is_struct = self.declared.as_ref().is_some_and(|declared| declared.closed_fields().is_some());
        let (wanted, label) = match part {
            RulePart::Then => (RESULT_KINDS, Label::Then(rule.name.clone())),
            _ if is_struct => (BOOL, Label::Condition(rule.name.clone())),
            _ => (unit.language().condition_kinds(), Label::Condition(rule.name.clone())),
        };
        let entries = |description: &Arc<str>| numbering.borrow_mut().entry(description);
        let reader = InSet::reader((self.reader)(&of_fields));
        let code = pack.add(&unit, reader, Some(wanted), Start::Always, label, Some(&entries))?;
        Ok(Part { code, slots: Slots { view, of_fields } })
    }
}

impl<T> Clone for Compiler<T> {
    fn clone(&self) -> Self {
        Compiler {
            engine: self.engine.clone(),
            by_dialect: self.by_dialect.clone(),
            declared: self.declared.clone(),
            reader: self.reader,
            views: self.views.clone(),
        }
    }
}

//! Checks rules, compiles them in packs that share pages, and finds each one's guard.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use jibline_abi::Layout;

use super::Rule;
use super::fields::{READINGS, Slots, reading_of};
use super::index::{self, Guard};
use super::sharing::{Numbering, SharedTest};
use crate::api::output::FromResult;
use crate::api::unit::Unit;
use crate::error::{Error, Res, RulePart};
use crate::jit::{self, Name, Native};
use crate::specialize::{Access, Request, Specialized, specialize};
use crate::types::InputType;
use crate::types::{Kinds, Type};
use crate::{Backend, Dialect, Engine, Value};

/// Rules whose code shares pages. The pages are freed with the last of them.
const PACK: usize = 128;

/// A condition or a `then` value.
pub(super) struct Part {
    pub unit: Unit,
    /// The slot of each of `unit.ir.inputs`.
    pub slots: Box<[usize]>,
    /// The error is why there is none.
    pub native: Res<Option<Native>>,
    pub tests: Box<[SharedTest]>,
}

/// One rule. Versions of a set share it.
pub(super) struct Compiled {
    pub name: Arc<str>,
    pub when: Part,
    pub then: Option<Box<Part>>,
    pub guard: Option<Guard>,
}

impl Compiled {
    pub fn parts(&self) -> impl Iterator<Item = &Part> + Clone {
        [&self.when].into_iter().chain(self.then.as_deref())
    }
}

/// What all versions of a set compile their rules with.
#[derive(Clone)]
pub(super) struct Compiler {
    pub engine: Engine,
    by_dialect: HashMap<Dialect, Engine>,
    pub declared: Option<Type>,
    layout: Option<&'static Layout>,
    pub slots: [Slots; READINGS],
}

impl Compiler {
    pub fn new(engine: &Engine, declared: Option<Type>, layout: Option<&'static Layout>) -> Compiler {
        Compiler {
            engine: engine.clone(),
            by_dialect: HashMap::new(),
            declared,
            layout,
            slots: Default::default(),
        }
    }

    /// All the rules, fit to run beside the `old`, or an error that lists every broken one.
    pub fn compile(&mut self, rules: &[Rule], old: &[Arc<Compiled>]) -> Res<Vec<Arc<Compiled>>> {
        let mut numbering =
            Numbering::after(old.iter().flat_map(|rule| rule.parts()).flat_map(|part| &part.tests));
        let (mut compiled, mut errors, mut names) = (Vec::new(), Vec::new(), HashSet::new());
        for (pack, rules) in rules.chunks(PACK).enumerate() {
            let (start, mut code) = (compiled.len(), Vec::new());
            for (position, rule) in (pack * PACK..).zip(rules) {
                errors.extend(rule.claim_name(position, &mut names).err());
                let mut check = |part: RulePart, source: &str| {
                    let checked = self.check(rule, part, source, &mut numbering);
                    let (part, specialized) =
                        checked.map_err(|error| errors.push(rule.error(position, part, error))).ok()?;
                    code.push(specialized);
                    Some(part)
                };
                let when = check(RulePart::When, &rule.when);
                let then = rule.then.as_ref().and_then(|then| check(RulePart::Then, then)).map(Box::new);
                compiled.extend(when.map(|when| Compiled {
                    name: rule.name.clone(),
                    when,
                    then,
                    guard: None,
                }));
            }
            if errors.is_empty() {
                self.generate(&mut compiled[start..], code)?;
            }
        }
        Error::unless_none(errors)?;
        let guards = index::guards(&compiled.iter().map(|rule| &rule.when).collect::<Vec<_>>());
        Ok(compiled
            .into_iter()
            .zip(guards)
            .map(|(rule, guard)| Arc::new(Compiled { guard, ..rule }))
            .collect())
    }

    fn check(
        &mut self,
        rule: &Rule,
        part: RulePart,
        source: &str,
        numbering: &mut Numbering,
    ) -> Res<(Part, Option<Specialized>)> {
        let dialect = rule.dialect.unwrap_or(self.engine.dialect());
        let engine = self.by_dialect.entry(dialect).or_insert_with(|| self.engine.with_dialect(dialect));
        let unit =
            Unit::new(engine, source, self.declared.clone().map_or(InputType::Unknown, InputType::Declared))?;
        let shared = &mut self.slots[reading_of(&unit)];
        let slots: Box<[usize]> = unit.ir.inputs.iter().map(|field| shared.slot(field.name())).collect();
        let access = self.layout.map_or(Access::Decoded { positions: Some(&slots) }, Access::Record);
        let (specialized, tests) = numbering.lend(|entries| {
            let run =
                || specialize(Request { sharing: Some(entries), ..unit.request(access, &unit.input_type()) });
            match (&self.declared, unit.backend()) {
                (Some(_), _) => unit.check(run(), self.wanted(&unit, part)).map(|checked| checked.map(Some)),
                (None, Backend::Interpreter) => Ok(Ok(None)),
                (None, _) => Ok(run().map(Some)),
            }
        });
        let (specialized, native) = match (specialized?, unit.backend()) {
            (_, Backend::Interpreter) => (None, Ok(None)),
            (Ok(specialized), _) => (specialized, Ok(None)),
            (Err(error), Backend::Jit) => return Err(error),
            (Err(reason), _) => (None, Err(reason)),
        };
        Ok((Part { unit, slots, native, tests }, specialized))
    }

    /// The kinds that a result must be able to have.
    fn wanted(&self, unit: &Unit, part: RulePart) -> Kinds {
        match part {
            RulePart::When if self.layout.is_some() => bool::KINDS,
            RulePart::When => unit.language.condition_kinds(),
            _ => Value::KINDS,
        }
    }

    /// `code` has an item for each part of `rules`.
    fn generate(&self, rules: &mut [Compiled], code: Vec<Option<Specialized>>) -> Res<()> {
        let parts = rules.iter_mut().flat_map(|Compiled { name, when, then, .. }| {
            let then = then.as_deref_mut().map(|then| (then, Name::Then(name)));
            [(when, Name::Rule(name))].into_iter().chain(then)
        });
        let (parts, code): (Vec<&mut Part>, Vec<_>) =
            parts.zip(code).filter_map(|((part, name), code)| Some((part, (name, code?)))).unzip();
        if code.is_empty() {
            return Ok(());
        }
        match jit::compile(code, self.engine.0.options.placement) {
            Ok(natives) => {
                parts.into_iter().zip(natives).for_each(|(part, native)| part.native = Ok(Some(native)))
            }
            Err(error) if self.engine.0.options.backend == Backend::Jit => return Err(error),
            Err(reason) => parts.into_iter().for_each(|part| part.native = Err(reason.clone())),
        }
        Ok(())
    }
}

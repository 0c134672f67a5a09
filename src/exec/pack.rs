//! Checks programs and makes their first code. Those of one pack share pages, which are freed with the last of them.

use std::cell::RefCell;
use std::sync::Arc;

use super::tiers::Tiers;
use super::{Executable, Unit};
use crate::error::{Error, Res};
use crate::input::Reader;
use crate::jit::{self, Name, background};
use crate::specialize::{Request, Specialized, specialize};
use crate::types::{InputType, Kinds};

/// Gives a shared test, by its description, its entry in a set's table.
type Numbering<'n> = &'n dyn Fn(&Arc<str>) -> u32;

/// The description of a costly test, and its entry in the table of results that a set's rules share.
pub(crate) type SharedTest = (Arc<str>, u32);

/// What a profiler calls the code.
pub(crate) enum Label {
    Program,
    Condition(Arc<str>),
    Then(Arc<str>),
}

impl Label {
    pub(super) fn name<'n>(&'n self, unit: &'n Unit) -> Name<'n> {
        match self {
            Label::Program => Name::Program(&unit.source),
            Label::Condition(rule) => Name::Rule(rule),
            Label::Then(rule) => Name::Then(rule),
        }
    }
}

/// When a dynamic program gets code that takes any input. Until then it is interpreted, and compiled once it is hot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Start {
    /// At once.
    Always,
    /// At once if the host demands native code.
    OnDemand,
    /// At its first evaluation if the host demands native code.
    OnUse,
}

#[derive(Default)]
pub(crate) struct Pack {
    pending: Vec<(Arc<Tiers>, Specialized)>,
}

impl Pack {
    /// The executable has no code before [`Pack::finish`]. With `wanted`, a program for a declared input is
    /// checked, and its result must be able to have one of those kinds. For a rule of a set, `entries` numbers the costly tests that it shares.
    pub fn add<K>(
        &mut self,
        unit: &Arc<Unit>,
        reader: Reader<K>,
        wanted: Option<Kinds>,
        start: Start,
        label: Label,
        entries: Option<Numbering<'_>>,
    ) -> Res<Executable<K>> {
        let (policy, tests) = (unit.policy(), RefCell::new(Vec::new()));
        let is_due = match unit.input {
            // Specialising is also what checks the types.
            InputType::Declared(_) => true,
            InputType::Sample(_) => policy.wants_code(),
            InputType::Unknown => match start {
                Start::Always => policy.wants_code() && !unit.is_huge(),
                Start::OnDemand => policy.demands_code() && !unit.is_huge(),
                Start::OnUse => false,
            },
        };
        let entry_for = |description: String| {
            let description: Arc<str> = description.into();
            let entry = entries?(&description);
            tests.borrow_mut().push((description, entry));
            Some(entry)
        };
        let sharing = entries.is_some().then_some(&entry_for as _);
        let specialized = is_due
            .then(|| specialize(Request { sharing, ..unit.request(&*reader.access, &unit.input_type()) }));
        if let (Some(Ok(specialized)), Some(wanted), Some(_)) = (&specialized, wanted, unit.input.declared())
        {
            unit.check(specialized, wanted)?;
        }

        let tiers =
            Arc::new(Tiers::new(unit.clone(), reader.access.clone(), label, tests.into_inner().into()));
        match specialized.filter(|_| policy.wants_code()) {
            Some(Ok(specialized)) => self.pending.push((tiers.clone(), specialized)),
            Some(Err(too_large)) => refuse(&tiers, too_large)?,
            None => {}
        }
        if policy.may_compile_in_background() && matches!(unit.input, InputType::Unknown) {
            background::start();
        }
        Ok(Executable::of(tiers, &reader))
    }

    pub fn finish(self) -> Res<()> {
        let (all, code): (Vec<Arc<Tiers>>, Vec<Specialized>) = self.pending.into_iter().unzip();
        let Some(first) = all.first() else { return Ok(()) };
        let named = all.iter().map(|tiers| tiers.label.name(&tiers.unit)).zip(code).collect();
        match jit::compile(named, first.unit.policy().placement) {
            Ok(natives) => all.iter().zip(natives).try_for_each(|(tiers, native)| {
                tiers.install(Ok(native), tiers.unit.input.known().map(|_| tiers.unit.input_type()).as_ref())
            }),
            Err(error) => all.iter().try_for_each(|tiers| refuse(tiers, error.clone())),
        }
    }
}

/// Leaves the program to the interpreter, unless the host demands native code.
pub(super) fn refuse(tiers: &Tiers, reason: Error) -> Res<()> {
    let refusal = tiers.install(Err(reason), None);
    if tiers.unit.policy().demands_code() { refusal } else { Ok(()) }
}

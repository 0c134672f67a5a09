//! One version of a set: its rules with all that is worked out from them together, and the running of an event.

use std::sync::Arc;

use jibline_abi::Record;
use serde_json::Value as Json;

use super::Matches;
use super::compile::{CompiledRule, Compiler, Part};
use super::event::{DecodedEvent, Event, InSet, StructEvent};
use super::fields::View;
use super::index::Index;
use crate::error::{Res, RuleError, RulePart};
use crate::exec::{FromResult, Shortcut};
use crate::input::decoded::{Document, Wanted};
use crate::runtime::Arena;
use crate::specialize::Memo;

pub(super) struct Linked<T> {
    pub compiler: Compiler<T>,
    pub rules: Vec<Arc<CompiledRule<T>>>,
    pub names: Arc<[Arc<str>]>,
    pub index: Index,
    /// By rule: its condition, and that one's view.
    shortcuts: Vec<(Shortcut<InSet<T>>, usize)>,
    /// By view.
    wanted: Vec<Wanted>,
    /// The greatest entry of any shared test.
    last_memo: u32,
}

impl<T> Linked<T> {
    pub fn new(mut compiler: Compiler<T>, rules: Vec<Arc<CompiledRule<T>>>) -> Self {
        if compiler.views.is_empty() {
            // A set without rules still refuses malformed input.
            View::find(&mut compiler.views, &compiler.engine.settings, compiler.declared.is_some());
        }
        let parts = || rules.iter().flat_map(|rule| rule.parts());
        let wanted = |(position, view): (usize, &View)| {
            let readers = parts().filter(|part| part.slots.view == position);
            view.wanted(readers.map(|part| (part.code.unit(), &part.slots.of_fields[..])))
        };
        Linked {
            wanted: compiler.views.iter().enumerate().map(wanted).collect(),
            last_memo: parts()
                .flat_map(|part| part.code.shared_tests())
                .map(|&(_, entry)| entry)
                .max()
                .unwrap_or(0),
            names: rules.iter().map(|rule| rule.name.clone()).collect(),
            shortcuts: rules
                .iter()
                .map(|rule| (Shortcut::to(&rule.when.code), rule.when.slots.view))
                .collect(),
            index: Index::new(rules.iter().map(|rule| rule.guard.as_ref())),
            compiler,
            rules,
        }
    }

    fn arena(&self) -> Arena {
        Arena::new(self.compiler.engine.settings.services.limits.memory_bytes)
    }

    #[inline]
    fn eval<'e>(&self, event: &impl Event<'e, T>, matches: &mut Matches) {
        let mut found = std::mem::take(&mut matches.candidates);
        let candidates = self.index.candidates(event, &mut found);
        let (is_sound, memos) = (event.is_sound(), matches.memos.next_event(self.last_memo));
        for &position in candidates {
            let (shortcut, view) = &self.shortcuts[position as usize];
            // SAFETY: `memos` fits all of this set's rules, and `self.rules` keeps their code.
            let known = is_sound
                .then(|| unsafe { shortcut.holds(InSet::new(event.input(*view, &[]), memos)) })
                .flatten();
            if known != Some(false) && self.run(event, position, known, memos, matches) && matches.first_only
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
        event: &impl Event<'e, T>,
        position: u32,
        known: Option<bool>,
        memos: *mut Memo,
        matches: &mut Matches,
    ) -> bool {
        let rule = &*self.rules[position as usize];
        let when = || {
            self.shortcuts[position as usize].0.refresh(&rule.when.code);
            run_part(event, &rule.when, memos)
        };
        let (part, which, error) = match (known.map_or_else(when, Ok), rule.then.as_deref()) {
            (Ok(false), _) => return false,
            (Err(error), _) => (&rule.when, RulePart::When, error),
            (Ok(true), None) => {
                matches.hits.push(position);
                return true;
            }
            (Ok(true), Some(part)) => match run_part(event, part, memos) {
                Ok(value) => {
                    matches.hits.push(position);
                    matches.values.push((position, value));
                    return true;
                }
                Err(error) => (part, RulePart::Then, error),
            },
        };
        let (name, source) = (rule.name.clone(), part.code.unit().source.clone());
        matches.errors.push(RuleError { name, position: position as usize, part: which, source, error });
        false
    }
}

/// `memos` come from [`Linked::eval`].
#[inline]
fn run_part<'e, T, R: FromResult>(event: &impl Event<'e, T>, part: &Part<T>, memos: *mut Memo) -> Res<R> {
    event.on_faulty_fields(part).unwrap_or_else(|| {
        // SAFETY: `memos` fits all of the set's rules.
        part.code.eval(unsafe { InSet::new(event.input(part.slots.view, &part.slots.of_fields), memos) })
    })
}

impl<T: Record> Linked<T> {
    pub fn eval_struct(&self, record: &T, matches: &mut Matches) {
        matches.reset(&self.names);
        self.eval(
            &StructEvent { record, arena: &self.arena(), views: &self.compiler.views, wanted: &self.wanted },
            matches,
        );
    }
}

impl Linked<Json> {
    pub fn eval_document(&self, document: &impl Document, matches: &mut Matches) -> Res<()> {
        matches.reset(&self.names);
        let (arena, Compiler { views, declared, .. }) = (self.arena(), &self.compiler);
        // SAFETY: `wanted` has every slot of this set's rules.
        let event = unsafe { DecodedEvent::new(&arena, views, &self.wanted, declared.as_ref(), document) }?;
        self.eval(&event, matches);
        Ok(())
    }
}

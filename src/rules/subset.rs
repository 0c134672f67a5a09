//! Some of a set's rules with an index of their own, for a caller that decodes many events at once.

use std::ops::ControlFlow;
use std::sync::Arc;

use hashbrown::HashMap;
use serde_json::Value as Json;

use super::compile::{CompiledRule, Compiler};
use super::event::{DecodedEvent, Event, Slotted};
use super::index::{Lead, Path, Probed};
use super::linked::Linked;
use super::matches::Outcomes;
use super::{Matches, Rule, RuleSet};
use crate::error::{Res, RuleError, RulePart};
use crate::exec::Unit;
use crate::input::Input;
use crate::input::decoded::Document;
use crate::ir::Demand;
use crate::runtime::{Arena, Services, Val};
use crate::types::{Kinds, Type};
use crate::{Engine, Value};

/// Its rules all see a time, a duration and a uint alike.
pub(crate) struct Subset {
    linked: Linked<Json>,
    view: usize,
    /// Of its rules, in the whole set.
    pub positions: Vec<u32>,
}

/// What is known of a rule before it runs.
pub(crate) struct Traits {
    pub has_then: bool,
    /// As in its dialect's vocabulary.
    pub further_kinds: Kinds,
    /// Whether the order in which it runs could show.
    pub is_observable: bool,
    /// Whether another rule may have worked out one of its costly tests.
    pub shares_work: bool,
}

/// Is told what the rules give, by their positions in the whole set.
pub(crate) trait Listener {
    /// What follows is of the event with this number.
    fn begin(&mut self, event: usize);
    fn verdict(&mut self, rule: u32, holds: bool);
    fn value(&mut self, rule: u32, value: Value);
    fn error(&mut self, error: RuleError);
}

impl RuleSet {
    /// A set over rows of the type `row`, whose conditions need not be bools.
    pub(crate) fn over_rows(engine: &Engine, rules: Vec<Rule>, row: Type) -> Res<RuleSet> {
        let mut compiler = Compiler::new(engine, Some(row), Slotted::reader);
        compiler.wants_bools = false;
        RuleSet::new(compiler, rules)
    }

    fn at(&self, position: u32) -> &Arc<CompiledRule<Json>> {
        self.linked.rule(self.linked.names.rank(position as usize))
    }

    pub(crate) fn name_at(&self, position: u32) -> &str {
        self.linked.names.name(self.linked.names.rank(position as usize))
    }

    pub(crate) fn condition_at(&self, position: u32) -> Arc<Unit> {
        self.at(position).when.unit()
    }

    /// `error` as that of the condition at `position`.
    pub(crate) fn blame(&self, position: u32, error: crate::Error) -> RuleError {
        let CompiledRule { name, when, .. } = &**self.at(position);
        let (name, source) = (name.clone(), when.source.clone());
        RuleError { name, position: position as usize, part: RulePart::When, source, error }
    }

    /// Fills `matches` with what was found some other way, in order.
    #[cfg(feature = "records")]
    pub(crate) fn hold<'f>(
        &self,
        hits: impl Iterator<Item = crate::Match<'f>>,
        errors: impl Iterator<Item = &'f RuleError>,
        Matches { outcomes, first_only, .. }: &mut Matches,
    ) {
        outcomes.reset(&self.linked.names);
        let mut end = usize::MAX;
        for hit in hits {
            let rank = self.linked.names.rank(hit.position);
            outcomes.hits.push(rank);
            outcomes.values.extend(hit.value.map(|value| (rank, value.clone())));
            if *first_only {
                end = hit.position;
                break;
            }
        }
        outcomes.errors.extend(errors.take_while(|error| error.position < end).cloned());
    }

    /// By position.
    pub(crate) fn traits(&self) -> Vec<Traits> {
        let mut users: HashMap<u32, usize> = HashMap::new();
        for (_, entry) in self.linked.rules().flat_map(|rule| rule.when.code.executable.shared_tests()) {
            *users.entry(*entry).or_default() += 1;
        }
        let traits = |rule: &CompiledRule<Json>| Traits {
            has_then: rule.then.is_some(),
            further_kinds: rule.when.code.executable.unit().services().vocabulary.further_kinds,
            is_observable: rule.parts().any(|part| part.code.executable.unit().ir.observable),
            shares_work: rule.when.code.executable.shared_tests().iter().any(|(_, entry)| users[entry] > 1),
        };
        self.linked.rules().map(traits).collect()
    }

    /// The rules at `positions`, which are in order: one subset for each way in which their dialects see a column.
    pub(crate) fn subsets<'t>(&self, positions: &[u32], traits: impl Fn(u32) -> &'t Traits) -> Vec<Subset> {
        let kinds = |position: u32| traits(position).further_kinds;
        let (mut subsets, mut rest) = (Vec::new(), positions.to_vec());
        while let Some(&first) = rest.first() {
            let positions: Vec<u32> = rest.extract_if(.., |other| kinds(*other) == kinds(first)).collect();
            let (code, mut compiler) = (&self.at(first).when.code, self.linked.compiler.clone());
            Arc::make_mut(&mut compiler.views)[code.view].settings = code.executable.unit().settings.clone();
            let shared = |&position: &u32| self.at(position).clone();
            let linked = Linked::of_only(compiler, positions.iter().map(shared).collect());
            subsets.push(Subset { linked, view: code.view, positions });
        }
        subsets
    }
}

impl Subset {
    /// By slot: a field's name, or none for the whole event, and what is read of it, if anything.
    pub fn slots(&self) -> &[(Option<Box<str>>, Option<Demand>)] {
        self.linked.compiler.views[self.view].fields()
    }

    pub fn services(&self) -> &Services {
        &self.linked.compiler.views[self.view].settings.services
    }

    pub fn declared(&self) -> Option<&Type> {
        self.linked.compiler.declared.as_ref()
    }

    pub fn runner(&self) -> Runner<'_> {
        let mut matches = Matches::new();
        matches.outcomes.reset(&self.linked.names);
        Runner {
            subset: self,
            slots: self.slots().len(),
            matches,
            leads: Vec::new(),
            runs: vec![0; self.positions.len()],
        }
    }
}

/// Takes one event after another through a subset.
pub(crate) struct Runner<'s> {
    subset: &'s Subset,
    slots: usize,
    matches: Matches,
    leads: Vec<Lead>,
    /// How often each rule of the subset has run.
    pub runs: Vec<u32>,
}

impl Runner<'_> {
    /// `values` has one for each slot, and `origin` is what they were decoded from.
    #[inline]
    pub fn run<'e>(
        &'e mut self,
        values: &'e [Val<'e>],
        arena: &'e Arena,
        origin: &'e dyn Document,
        listener: &mut impl Listener,
    ) {
        assert_eq!(values.len(), self.slots);
        self.search(&[], &Sound { values, arena, origin }, listener);
    }

    /// Runs the events from the number `first` on. `values` has one for each slot of each, and `origin` gives what an
    /// event was decoded from. False, with nothing run, if they must be run one by one.
    pub fn run_block<D: Document>(
        &mut self,
        values: &[Val<'_>],
        first: usize,
        origin: impl Fn(usize) -> D,
        listener: &mut impl Listener,
    ) -> bool {
        let (Subset { linked, positions, .. }, mut leads) = (self.subset, std::mem::take(&mut self.leads));
        let layer = linked.base();
        if !layer.index.find_leads(values, self.slots, &mut leads) {
            return false;
        }
        for leads in leads.chunk_by(|one, other| one.event == other.event) {
            let number = leads[0].event as usize;
            let (arena, origin) = (&linked.arena(), &origin(first + number));
            let event = Sound { values: &values[number * self.slots..][..self.slots], arena, origin };
            listener.begin(first + number);
            if let [only] = leads
                && let Some(rule) = only.rule().filter(|&rule| !layer.has_then(rule))
                && let memos = self.matches.workspace.memos.next_event(layer.last_memo)
                // SAFETY: the table has every entry of the layer, and the event every slot of the rules' one view.
                && let Some(holds) = unsafe { layer.holds(rule, &event, memos) }
            {
                self.runs[rule as usize] += 1;
                listener.verdict(positions[rule as usize], holds);
            } else {
                self.search(leads, &event, listener);
            }
        }
        self.leads = leads;
        true
    }

    /// `event` has a value for each slot.
    #[inline(never)]
    fn search(&mut self, leads: &[Lead], event: &Sound<'_>, listener: &mut impl Listener) {
        let (Subset { linked, positions, .. }, Matches { outcomes, workspace, .. }) =
            (self.subset, &mut self.matches);
        let layer = linked.base();
        let memos = workspace.memos.next_event(layer.last_memo);
        // SAFETY: the table has every entry of the layer.
        let remember = &|entry: u32, value: Val<'_>| unsafe { memos.remember(entry, value) };
        _ = layer.index.each_from(leads, event, &mut workspace.scratch, remember, |rule| {
            self.runs[rule as usize] += 1;
            // SAFETY: likewise, and the event has every slot of the one view that the rules have.
            match unsafe { layer.holds(rule, event, memos) } {
                Some(holds) if !layer.has_then(rule) => listener.verdict(positions[rule as usize], holds),
                Some(false) => {}
                known => {
                    // SAFETY: likewise.
                    _ = unsafe { layer.run_in_full([rule, rule], known.is_some(), event, memos, outcomes) }
                }
            }
            ControlFlow::Continue(())
        });
        self.subset.tell(outcomes, listener);
    }

    /// Runs the rules at these places in the subset on an event that is yet to be decoded, as `declared`. `known` is
    /// given a rule's position, and whether its condition reads a field that is at fault. It may know the verdict.
    pub fn run_chosen(
        &mut self,
        chosen: impl Iterator<Item = u32>,
        origin: &impl Document,
        declared: Option<&Type>,
        mut known: impl FnMut(u32, bool) -> Option<Result<bool, RuleError>>,
        listener: &mut impl Listener,
    ) -> Res<()> {
        let Subset { linked, positions, .. } = self.subset;
        let Matches { outcomes, workspace, sparse, .. } = &mut self.matches;
        let (layer, arena) = (linked.base(), linked.arena());
        let mut event = DecodedEvent::new(&arena, origin);
        event.decode(&linked.compiler.views, &linked.wanted, declared, sparse)?;
        let memos = workspace.memos.next_event(layer.last_memo);
        for at in chosen {
            self.runs[at as usize] += 1;
            let known = known(positions[at as usize], event.is_faulty_for(&layer.rules[at as usize].when));
            match known {
                Some(Ok(false)) => {}
                Some(Err(error)) => listener.error(error),
                // SAFETY: the table has every entry of the layer, and the event every slot.
                _ => _ = unsafe { layer.run_in_full([at, at], known.is_some(), &event, memos, outcomes) },
            }
        }
        self.subset.tell(outcomes, listener);
        Ok(())
    }
}

impl Subset {
    /// Empties `outcomes`.
    #[inline]
    fn tell(&self, Outcomes { hits, values, errors, .. }: &mut Outcomes, listener: &mut impl Listener) {
        hits.iter().for_each(|&rule| listener.verdict(self.positions[rule as usize], true));
        hits.clear();
        if values.len() + errors.len() > 0 {
            values.drain(..).for_each(|(rule, value)| listener.value(self.positions[rule as usize], value));
            for error in errors.drain(..) {
                listener.error(RuleError { position: self.positions[error.position] as usize, ..error });
            }
        }
    }
}

/// An event with one view, whose fields could all be decoded.
struct Sound<'e> {
    values: &'e [Val<'e>],
    arena: &'e Arena,
    origin: &'e dyn Document,
}

impl<'e> Probed<'e> for Sound<'e> {
    #[inline]
    fn probe(&self, path: &Path) -> Option<Val<'e>> {
        Some(super::event::follow(self.values[path.slot], &path.keys))
    }

    #[inline(always)]
    fn glance(&self, path: &Path) -> Option<Val<'e>> {
        path.keys.is_empty().then(|| self.values[path.slot])
    }

    fn arena(&self) -> &'e Arena {
        self.arena
    }
}

impl<'e> Event<'e, Json> for Sound<'e> {
    #[inline(always)]
    fn input<'i>(&'i self, _: usize, slots: &'i [usize]) -> impl Input<Kind = Json> + 'i {
        Slotted { values: self.values, slots, origin: self.origin }
    }
}

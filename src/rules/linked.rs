//! One version of a set, and the running of an event.
//!
//! Versions share a base. What has changed since is a patch with a small index of its own, so a change costs little
//! however large the set. Once the patch is no longer small, the two become a new base.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use hashbrown::{DefaultHashBuilder, HashMap, HashSet, HashTable};
use jibline_abi::Record;
use serde_json::Value as Json;

use super::compile::{CompiledRule, Compiler};
use super::event::{DecodedEvent, Event, StructEvent};
use super::fields::View;
use super::index::Route;
use super::layer::Layer;
use super::matches::{Outcomes, Workspace};
use super::names::Names;
use super::sharing::Numbering;
use super::{Matches, Rule};
use crate::error::Res;
use crate::input::decoded::{Document, Wanted};
use crate::input::lookup::Fetched;
use crate::ir::Reach;
use crate::runtime::{Arena, Val};
use crate::{Lookup, fork};

/// A base has at least this many rules for each change in its patch.
const RULES_A_CHANGE: usize = 128;

pub(super) struct Linked<T> {
    pub compiler: Compiler<T>,
    base: Arc<Base<T>>,
    patch: Option<Patch<T>>,
    pub names: Arc<Names>,
    /// By view.
    pub wanted: Arc<[Wanted]>,
    /// The greatest entry of any shared test.
    last_memo: u32,
    /// That of both layers, if there is a patch.
    reach: OnceLock<Reach>,
}

struct Base<T> {
    layer: Layer<T>,
    /// The ranks of the rules, by their names.
    ranks: HashTable<u32>,
    hasher: DefaultHashBuilder,
    /// It is made when a lookup first needs it.
    reach: OnceLock<Reach>,
}

struct Patch<T> {
    changes: Changes<T>,
    /// The rules of `changes`, in order.
    layer: Layer<T>,
    /// The rank of each of those.
    ranks: Vec<u32>,
    /// The ranks of the base's rules that were replaced or removed, in order.
    hidden: Vec<u32>,
}

struct Changes<T> {
    /// By rank in the base. `None` for a rule that was removed.
    replaced: BTreeMap<u32, Option<Arc<CompiledRule<T>>>>,
    added: Vec<Arc<CompiledRule<T>>>,
}

impl<T> Base<T> {
    fn rank_of(&self, name: &str) -> Option<u32> {
        self.ranks
            .find(self.hasher.hash_one(name), |&rank| *self.layer.rules[rank as usize].name == *name)
            .copied()
    }
}

impl<T> Linked<T> {
    pub fn new(mut compiler: Compiler<T>, rules: Vec<Rule>) -> Res<Self> {
        let rules = compiler.compile(rules, Numbering::default())?;
        Ok(Linked::of(compiler, rules))
    }

    /// A version that is all base.
    fn of(mut compiler: Compiler<T>, rules: Vec<Arc<CompiledRule<T>>>) -> Self {
        if compiler.views.is_empty() {
            // A set without rules still refuses malformed input.
            compiler.add_dialect(compiler.engine.dialect());
        }
        let names: Arc<[Arc<str>]> = rules.iter().map(|rule| rule.name.clone()).collect();
        let hasher = DefaultHashBuilder::default();
        let hash = |&rank: &u32| hasher.hash_one(&*names[rank as usize]);
        let mut ranks = HashTable::with_capacity(rules.len());
        (0..rules.len() as u32).for_each(|rank| _ = ranks.insert_unique(hash(&rank), rank, hash));
        let layer = Layer::new(rules, &compiler);
        Linked {
            wanted: compiler.wanted(),
            last_memo: layer.last_memo,
            base: Arc::new(Base { layer, ranks, hasher, reach: OnceLock::new() }),
            reach: OnceLock::new(),
            patch: None,
            names: Arc::new(Names { base: names, ..Names::default() }),
            compiler,
        }
    }

    /// Likewise, for some of the rules that `compiler` has made. It forgets what only the others read.
    pub fn of_only(mut compiler: Compiler<T>, rules: Vec<Arc<CompiledRule<T>>>) -> Self {
        let views = Arc::make_mut(&mut compiler.views);
        views.iter_mut().for_each(View::forget_reads);
        let mut seen = HashSet::new();
        for part in
            rules.iter().flat_map(|rule| rule.parts()).filter(|part| seen.insert(Arc::as_ptr(&part.reads)))
        {
            views[part.reads.view].add(&part.reads);
        }
        Linked::of(compiler, rules)
    }

    /// All the rules of a version that has no patch.
    #[cfg(feature = "arrow")]
    pub fn base(&self) -> &Layer<T> {
        &self.base.layer
    }

    fn changes(&self) -> Changes<T> {
        let old = self.patch.as_ref().map(|patch| &patch.changes);
        Changes {
            replaced: old.map(|old| old.replaced.clone()).unwrap_or_default(),
            added: old.map(|old| old.added.clone()).unwrap_or_default(),
        }
    }

    fn layers(&self) -> impl Iterator<Item = &Layer<T>> {
        [&self.base.layer].into_iter().chain(self.patch.as_ref().map(|patch| &patch.layer))
    }

    /// The rank of a rule of the base that is still in the set, perhaps in a newer form.
    fn rank_in_base(&self, name: &str) -> Option<u32> {
        self.base.rank_of(name).filter(|rank| self.names.removed.binary_search(rank).is_err())
    }

    pub fn with_rules(&self, rules: Vec<Rule>) -> Res<Self> {
        let mut compiler = self.compiler.clone();
        let rules = compiler.compile(rules, Numbering::after(self.layers().flat_map(Layer::shared_tests)))?;
        let mut changes = self.changes();
        let added: HashMap<&str, usize> = self.names.added.iter().map(|name| &**name).zip(0..).collect();
        for rule in rules {
            match (self.rank_in_base(&rule.name), added.get(&*rule.name)) {
                (Some(rank), _) => drop(changes.replaced.insert(rank, Some(rule))),
                (_, Some(&position)) => changes.added[position] = rule,
                _ => changes.added.push(rule),
            }
        }
        Ok(self.changed(compiler, changes))
    }

    /// The error is a name that no rule has.
    pub fn without_rules<N: AsRef<str>>(&self, names: impl IntoIterator<Item = N>) -> Result<Self, N> {
        let mut changes = self.changes();
        let mut is_kept: HashMap<&str, bool> = self.names.added.iter().map(|name| (&**name, true)).collect();
        for name in names {
            match (self.rank_in_base(name.as_ref()), is_kept.get_mut(name.as_ref())) {
                (Some(rank), _) => drop(changes.replaced.insert(rank, None)),
                (_, Some(is_kept)) => *is_kept = false,
                _ => return Err(name),
            }
        }
        changes.added.retain(|rule| is_kept[&*rule.name]);
        Ok(self.changed(self.compiler.clone(), changes))
    }

    fn changed(&self, compiler: Compiler<T>, changes: Changes<T>) -> Self {
        let Changes { replaced, added } = &changes;
        let old = &self.base.layer.rules;
        if (replaced.len() + added.len()) * RULES_A_CHANGE > old.len() {
            let kept = (0..)
                .zip(old)
                .filter_map(|(rank, rule)| replaced.get(&rank).map_or(Some(rule), Option::as_ref));
            return Linked::of_only(compiler, kept.chain(added).cloned().collect());
        }
        let in_place = replaced.iter().filter_map(|(&rank, rule)| Some((rank, rule.clone()?)));
        let (ranks, rules) = in_place.chain((old.len() as u32..).zip(added.iter().cloned())).unzip();
        let layer = Layer::new(rules, &compiler);
        let names = Names {
            base: self.names.base.clone(),
            removed: replaced.iter().filter(|(_, rule)| rule.is_none()).map(|(&rank, _)| rank).collect(),
            added: added.iter().map(|rule| rule.name.clone()).collect(),
        };
        let reads_more = !Arc::ptr_eq(&compiler.views, &self.compiler.views);
        Linked {
            wanted: if reads_more { compiler.wanted() } else { self.wanted.clone() },
            last_memo: self.base.layer.last_memo.max(layer.last_memo),
            base: self.base.clone(),
            reach: OnceLock::new(),
            patch: Some(Patch { hidden: replaced.keys().copied().collect(), changes, layer, ranks }),
            names: Arc::new(names),
            compiler,
        }
    }

    /// Which of `layers` has the rule of this rank, and where.
    fn locate(&self, rank: u32) -> (usize, usize) {
        let patched = self.patch.as_ref().and_then(|patch| patch.ranks.binary_search(&rank).ok());
        patched.map_or((0, rank as usize), |at| (1, at))
    }

    pub fn rule(&self, rank: u32) -> &Arc<CompiledRule<T>> {
        match (self.locate(rank), &self.patch) {
            ((1, at), Some(patch)) => &patch.layer.rules[at],
            ((_, at), _) => &self.base.layer.rules[at],
        }
    }

    /// In order.
    pub fn rules(&self) -> impl ExactSizeIterator<Item = &CompiledRule<T>> {
        self.names.ranks().map(|rank| &**self.rule(rank))
    }

    pub fn named(&self, name: &str) -> Option<&CompiledRule<T>> {
        let added =
            || self.patch.as_ref()?.changes.added.iter().find(|rule| *rule.name == *name).map(|rule| &**rule);
        self.rank_in_base(name).map(|rank| &**self.rule(rank)).or_else(added)
    }

    /// The ranks of the rules that run on every event, in order.
    pub fn always(&self) -> Vec<u32> {
        let mut ranks = self.base.layer.index.always().to_vec();
        if let Some(patch) = &self.patch {
            ranks.retain(|rank| patch.hidden.binary_search(rank).is_err());
            ranks.extend(patch.layer.index.always().iter().map(|&at| patch.ranks[at as usize]));
            ranks.sort_unstable();
        }
        ranks
    }

    /// In the order of the rules; `None` for one that runs on every event.
    pub fn routes(&self) -> Vec<Option<Route>> {
        let mut by_layer: Vec<_> = self.layers().map(|layer| layer.routes(&self.compiler)).collect();
        self.names
            .ranks()
            .map(|rank| self.locate(rank))
            .map(|(layer, at)| by_layer[layer][at].take())
            .collect()
    }

    pub fn arena(&self) -> Arena {
        Arena::new(self.compiler.engine.settings.services.limits.memory_bytes)
    }

    /// # Safety
    ///
    /// `event` must have the slots of this version's rules.
    #[inline]
    unsafe fn eval<'e>(
        &'e self,
        event: &impl Event<'e, T>,
        first_only: bool,
        Workspace { scratch, patched, memos }: &mut Workspace,
        outcomes: &mut Outcomes,
    ) {
        let memos = memos.next_event(self.last_memo);
        // SAFETY: the table has every entry of both layers.
        let remember = &|entry: u32, value: Val<'_>| unsafe { memos.remember(entry, value) };
        let mut run = |layer: &Layer<T>, at: u32, rank: u32| {
            // SAFETY: likewise, and the caller's promise.
            let held = unsafe { layer.run([at, rank], event, memos, outcomes) };
            if held && first_only { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let base = &self.base.layer;
        let Some(patch) = &self.patch else {
            _ = base.index.each(event, first_only, scratch, remember, |rule| run(base, rule, rule));
            return;
        };

        patched.clear();
        _ = patch.layer.index.each(event, false, scratch, remember, |at| {
            patched.push(at);
            ControlFlow::Continue(())
        });
        let mut patched = patched.iter().map(|&at| (at, patch.ranks[at as usize])).peekable();
        let flow = base.index.each(event, first_only, scratch, remember, |rule| {
            while let Some((at, rank)) = patched.next_if(|&(_, rank)| rank <= rule) {
                run(&patch.layer, at, rank)?;
            }
            if patch.hidden.binary_search(&rule).is_ok() {
                ControlFlow::Continue(())
            } else {
                run(base, rule, rule)
            }
        });
        if flow.is_continue() {
            _ = patched.try_for_each(|(at, rank)| run(&patch.layer, at, rank));
        }
    }
}

impl<T: Record> Linked<T> {
    pub fn eval_struct(&self, record: &T, matches: &mut Matches) {
        let Matches { outcomes, workspace, first_only, .. } = matches;
        outcomes.reset(&self.names);
        let event =
            StructEvent { record, arena: &self.arena(), views: &self.compiler.views, wanted: &self.wanted };
        // SAFETY: a struct is read in place, and has no slots.
        unsafe { self.eval(&event, *first_only, workspace, outcomes) };
    }
}

impl Linked<Json> {
    pub fn eval_lookup(&self, host: &impl Lookup, matches: &mut Matches) -> Res<()> {
        let is_shared = self.compiler.views.iter().any(|view| view.is_mixed);
        self.eval_document(&Fetched { host, reach: &|| self.reach(), is_shared }, matches)
    }

    fn reach(&self) -> &Reach {
        let base = fork::get_or_init(&self.base.reach, || self.base.layer.add_reach(Reach::default()));
        let Some(patch) = &self.patch else { return base };
        fork::get_or_init(&self.reach, || patch.layer.add_reach(base.clone()))
    }

    pub fn eval_document(&self, document: &impl Document, matches: &mut Matches) -> Res<()> {
        let Matches { outcomes, workspace, first_only, sparse } = matches;
        outcomes.reset(&self.names);
        let (arena, Compiler { views, declared, .. }) = (self.arena(), &self.compiler);
        let mut event = DecodedEvent::new(&arena, document);
        event.decode(views, &self.wanted, declared.as_ref(), sparse)?;
        // SAFETY: `wanted` has every slot of this version's rules.
        unsafe { self.eval(&event, *first_only, workspace, outcomes) };
        Ok(())
    }
}

//! Some rules with their index, and the running of one of them.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::compile::{Code, CompiledRule, Compiler, Part};
use super::event::{Event, InSet};
use super::index::{Index, Route, Surroundings};
use super::literals::Literals;
use super::matches::Outcomes;
use super::sharing::MemoTable;
use crate::error::{Res, RuleError, RulePart};
use crate::exec::{FromResult, SharedTest, Shortcut};
use crate::ir::Reach;

pub(super) struct Layer<T> {
    pub rules: Vec<Arc<CompiledRule<T>>>,
    pub index: Index,
    /// Every code of its rules, once.
    codes: Vec<Arc<Code<T>>>,
    /// By position in `codes`, each with its view.
    shortcuts: Vec<(Shortcut<InSet<T>>, usize)>,
    /// By rule, so that one that does not hold costs no look at its record.
    conditions: Vec<Condition>,
    /// The greatest entry of any shared test.
    pub last_memo: u32,
}

#[derive(Clone, Copy)]
struct Condition {
    /// A position in `Layer::codes`.
    code: u32,
    has_then: bool,
    /// Their address.
    literals: usize,
}

impl<T> Layer<T> {
    pub fn new(rules: Vec<Arc<CompiledRule<T>>>, compiler: &Compiler<T>) -> Layer<T> {
        let mut codes = Vec::new();
        let mut positions = HashMap::new();
        let mut position_of = |part: &Part<T>| {
            *positions.entry(Arc::as_ptr(&part.code)).or_insert_with(|| {
                codes.push(part.code.clone());
                codes.len() as u32 - 1
            })
        };
        let condition = |rule: &Arc<CompiledRule<T>>| Condition {
            code: position_of(&rule.when),
            has_then: rule.then.as_deref().map(&mut position_of).is_some(),
            literals: rule.when.literals.as_ref().map_or(0, Literals::address),
        };
        let conditions = rules.iter().map(condition).collect();
        let shortcuts = codes.iter().map(|code| (Shortcut::to(&code.executable), code.view)).collect();
        let mut layer = Layer { rules, index: Index::default(), codes, shortcuts, conditions, last_memo: 0 };
        layer.last_memo = layer.shared_tests().map(|&(_, entry)| entry).max().unwrap_or(0);
        layer.index =
            layer.indexed(compiler, |around| Index::new(layer.rules.iter().map(|rule| &rule.guard), around));
        layer
    }

    /// `reach` with what these rules need of an event.
    pub fn add_reach(&self, mut reach: Reach) -> Reach {
        self.codes.iter().for_each(|code| reach.add(&code.executable.unit().ir));
        reach
    }

    fn indexed<R>(&self, compiler: &Compiler<T>, build: impl FnOnce(&Surroundings<'_>) -> R) -> R {
        let memos: HashMap<&str, u32> = self.shared_tests().map(|(text, entry)| (&**text, *entry)).collect();
        let steps = compiler.engine.settings.services.limits.steps;
        build(&Surroundings { views: &compiler.views, memo_of: &|text| memos.get(text).copied(), steps })
    }

    /// By rule; `None` for one that runs on every event.
    pub fn routes(&self, compiler: &Compiler<T>) -> Vec<Option<Route>> {
        let routes =
            self.indexed(compiler, |around| Index::routes(self.rules.iter().map(|rule| &rule.guard), around));
        let always: HashSet<u32> = self.index.always().iter().copied().collect();
        (0..).zip(routes).map(|(rule, route)| (!always.contains(&rule)).then_some(route)).collect()
    }

    pub fn shared_tests(&self) -> impl Iterator<Item = &SharedTest> {
        self.codes.iter().flat_map(|code| code.executable.shared_tests())
    }

    /// Runs the rule at `at`, and says whether it held. `rank` is its place in the set.
    ///
    /// # Safety
    ///
    /// `memos` must have the entries up to `last_memo`, and `event` the slots of the layer's rules.
    #[inline(always)]
    pub unsafe fn run<'e>(
        &self,
        [at, rank]: [u32; 2],
        event: &impl Event<'e, T>,
        memos: MemoTable,
        outcomes: &mut Outcomes,
    ) -> bool {
        let has_then = self.conditions[at as usize].has_then;
        // SAFETY: the caller's promise.
        match event.is_sound().then(|| unsafe { self.holds(at, event, memos) }).flatten() {
            Some(false) => false,
            Some(true) if !has_then => {
                outcomes.hits.push(rank);
                true
            }
            // SAFETY: the caller's promise.
            known => unsafe { self.run_in_full([at, rank], known.is_some(), event, memos, outcomes) },
        }
    }

    /// Whether the condition at `at` holds on a sound event, if its direct entry can tell.
    ///
    /// # Safety
    ///
    /// As for [`Layer::run`].
    #[inline(always)]
    pub unsafe fn holds<'e>(&self, at: u32, event: &impl Event<'e, T>, memos: MemoTable) -> Option<bool> {
        let Condition { code, literals, .. } = self.conditions[at as usize];
        let (shortcut, view) = &self.shortcuts[code as usize];
        // SAFETY: the caller's promise; `self` keeps the code, and the literals are this rule's.
        unsafe { shortcut.holds(InSet::new(event.input(*view, &[]), memos, literals, &[])) }
    }

    #[cfg(feature = "arrow")]
    #[inline(always)]
    pub fn has_then(&self, at: u32) -> bool {
        self.conditions[at as usize].has_then
    }

    /// As [`Layer::run`]. The condition is passed over if it is known to hold.
    #[inline(never)]
    pub unsafe fn run_in_full<'e>(
        &self,
        [at, rank]: [u32; 2],
        holds: bool,
        event: &impl Event<'e, T>,
        memos: MemoTable,
        outcomes: &mut Outcomes,
    ) -> bool {
        let rule = &*self.rules[at as usize];
        let holds = if holds {
            Ok(true)
        } else {
            self.shortcuts[self.conditions[at as usize].code as usize].0.refresh(&rule.when.code.executable);
            // SAFETY: the caller's promise.
            unsafe { run_part(event, &rule.when, memos) }
        };
        let (part, which, error) = match (holds, rule.then.as_deref()) {
            (Ok(false), _) => return false,
            (Err(error), _) => (&rule.when, RulePart::When, error),
            (Ok(true), None) => {
                outcomes.hits.push(rank);
                return true;
            }
            // SAFETY: the caller's promise.
            (Ok(true), Some(part)) => match unsafe { run_part(event, part, memos) } {
                Ok(value) => {
                    outcomes.hits.push(rank);
                    outcomes.values.push((rank, value));
                    return true;
                }
                Err(error) => (part, RulePart::Then, error),
            },
        };
        let position = outcomes.names.position(rank);
        outcomes.errors.push(RuleError {
            name: rule.name.clone(),
            position,
            part: which,
            source: part.source.clone(),
            error,
        });
        false
    }
}

/// # Safety
///
/// As for [`Layer::run`].
#[inline]
unsafe fn run_part<'e, T, R: FromResult>(
    event: &impl Event<'e, T>,
    part: &Part<T>,
    memos: MemoTable,
) -> Res<R> {
    event.on_faulty_fields(part).unwrap_or_else(|| {
        let Code { executable, view, slots } = &*part.code;
        let literals = part.literals.as_ref().map_or(0, Literals::address);
        // SAFETY: the caller's promise; the literals are those that the code was made to take.
        let input =
            unsafe { InSet::new(event.input(*view, slots), memos, literals, &executable.unit().ir.inputs) };
        executable.eval(input).map_err(|error| match &part.literals {
            Some(literals) => literals.place(error),
            None => error,
        })
    })
}

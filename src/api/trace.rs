//! Why a program gave its result: the value of each sub-expression, and what never ran.

use std::cell::Cell;
use std::cmp::Reverse;
use std::ops::Range;

use hashbrown::HashSet;

use super::{Lookup, Value};
use crate::error::{Error, Res, Span};
use crate::exec::Unit;
use crate::input::bytes::JsonText;
use crate::input::decoded::{self, Document};
use crate::input::json::Object;
use crate::input::lookup::Fetched;
use crate::interp::{Observer, observe};
use crate::ir::{Bindings, Expr, FieldSource, Node, Reach};
use crate::runtime::{Cx, Val};

/// One evaluation, step by step. It is made by the interpreter, and calls host functions as any evaluation does.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// The text that the steps' spans point into.
    pub source: String,
    /// What the evaluation gave.
    pub result: Result<Value, Error>,
    /// The sub-expressions from left to right, each after its own parts. Literals that ran are left out.
    pub steps: Vec<Step>,
}

/// What became of one sub-expression.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// Its bytes in the source.
    pub span: Range<usize>,
    /// What it gave the last time that it ran.
    pub outcome: StepOutcome,
    /// How often it ran: more than once in a loop or a function.
    pub runs: u64,
}

/// What a sub-expression gave.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum StepOutcome {
    /// This value.
    Value(Value),
    /// An error arose here: that of [`Trace::result`], or one that CEL's `&&`, `||`, `all` or `exists` absorbed.
    Failed,
    /// Nothing: it never ran, nor did its parts.
    Skipped,
}

/// A line for each step, such as `amount > 100 => true`.
impl std::fmt::Display for Trace {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.steps.iter().try_for_each(|step| {
            let text = self.source.get(step.span.clone()).unwrap_or_default();
            match &step.outcome {
                StepOutcome::Value(value) => writeln!(f, "{text} => {value}"),
                StepOutcome::Failed => writeln!(f, "{text} => failed"),
                StepOutcome::Skipped => writeln!(f, "{text} => skipped"),
            }
        })
    }
}

/// A node's last value, or where its last failure arose.
type Last<'a> = Result<Val<'a>, Option<Span>>;

/// By node: how often it ran, and what it last gave.
#[derive(Clone, Copy)]
struct Recorder<'a>(&'a [Cell<(u64, Last<'a>)>]);

impl<'a> Observer<'a> for Recorder<'a> {
    fn saw(self, expr: Expr, result: &Res<Val<'a>>) {
        let place = |error: &Error| error.span().map(|span| Span::new(span.start, span.end));
        self.0[expr.index()].update(|(runs, _)| (runs + 1, result.as_ref().copied().map_err(place)));
    }
}

pub(crate) fn of(unit: &Unit, source: &dyn FieldSource) -> Trace {
    let (arena, mut steps) = (unit.arena(), Vec::new());
    let result = unit.record(&Cx::new(&arena, unit.services()), source, &mut steps);
    Trace { source: unit.source.to_string(), result, steps }
}

pub(crate) fn of_json(unit: &Unit, input: &serde_json::Value) -> Trace {
    of_document(unit, Object::new(input))
}

pub(crate) fn of_json_bytes(unit: &Unit, input: &[u8]) -> Trace {
    of_document(unit, Ok(JsonText(input)))
}

pub(crate) fn of_lookup(unit: &Unit, host: &impl Lookup) -> Trace {
    of_document(unit, Ok(Fetched { host, reach: &|| Reach::WHOLE, is_shared: false }))
}

/// `input` has yet to be held to any schema.
fn of_document(unit: &Unit, input: Res<impl Document>) -> Trace {
    let traced = input.and_then(|input| {
        let arena = unit.arena();
        let cx = Cx::new(&arena, unit.services());
        Ok(of(unit, decoded::for_interpreter(&cx, &unit.ir, unit.input.declared(), &input)?))
    });
    traced.unwrap_or_else(|error| Trace {
        source: unit.source.to_string(),
        result: Err(error),
        steps: Vec::new(),
    })
}

impl Unit {
    fn record<'a>(&'a self, cx: &Cx<'a>, source: &'a dyn FieldSource, steps: &mut Vec<Step>) -> Res<Value> {
        let recorder = Recorder(
            Cell::from_mut(cx.arena.filled(self.ir.nodes().len(), (0, Err(None)))?).as_slice_of_cells(),
        );
        cx.begin_final_attempt();
        let result = observe(cx, &self.ir, Bindings::new(cx, &self.ir, source)?, recorder);
        let result = result.and_then(|value| Value::export(cx, value)).map_err(|error| error.at(self.span()));
        // The steps' values share one fresh budget, so that a trace is bounded too.
        cx.begin_final_attempt();
        *steps = self.steps(cx, recorder);
        result
    }

    /// Sugar lowers to several nodes with one span; the outermost that ran speaks for it.
    fn steps<'a>(&self, cx: &Cx<'a>, recorder: Recorder<'a>) -> Vec<Step> {
        let (mut steps, mut skipped, mut taken) = (Vec::new(), Vec::new(), HashSet::new());
        let mut pending: Vec<Expr> = self.ir.functions.iter().rev().map(|function| function.body).collect();
        while let Some(expr) = pending.pop() {
            let (node, span) = (self.ir.node(expr), self.ir.span(expr).range());
            let (runs, value) = recorder.0[expr.index()].get();
            if runs == 0 {
                skipped.push(span);
                continue;
            }
            node.each_child(|child| pending.push(child));
            let is_silent = matches!(node, Node::Const(_) | Node::Set(..) | Node::Yield(_) | Node::For(_));
            let outcome = match value {
                _ if is_silent || taken.contains(&span) => None,
                Ok(value) => {
                    value.present().and_then(|value| Value::export(cx, value).ok()).map(StepOutcome::Value)
                }
                Err(place) => (place == Some(self.ir.span(expr))).then_some(StepOutcome::Failed),
            };
            if !is_silent {
                taken.insert(span.clone());
            }
            steps.extend(outcome.map(|outcome| Step { span, outcome, runs }));
        }
        // Sugar also makes branches that the author never wrote; these overlap something that ran.
        let mut starts: Vec<(usize, usize)> = taken.iter().map(|span| (span.start, span.end)).collect();
        starts.sort_unstable();
        for span in skipped {
            let next = starts.get(starts.partition_point(|&(start, _)| start < span.start));
            if next.is_none_or(|&(_, end)| end > span.end) && taken.insert(span.clone()) {
                steps.push(Step { span, outcome: StepOutcome::Skipped, runs: 0 });
            }
        }
        steps.retain(|step| !step.span.is_empty());
        steps.sort_by_key(|step| (step.span.end, Reverse(step.span.start)));
        steps
    }
}

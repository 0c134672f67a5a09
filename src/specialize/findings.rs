//! What the walk learns besides code: faults, the parts that stay dynamic, and on request a survey of each node.

use hashbrown::{HashMap, HashSet};

use super::value::{Known, Value};
use super::{Flow, Stop};
use crate::error::{Error, ErrorKind, Span};
use crate::ir::Expr;
use crate::runtime::{Cx, Op, Val};
use crate::typed::{Function, Reg};
use crate::types::Type;

pub(crate) struct Findings {
    /// The first operation that can never succeed, or field that cannot exist, on input of this type.
    pub fault: Option<Error>,
    /// The operations that call their plain function or test kinds at run time.
    pub dynamic: Vec<DynamicPart>,
    pub survey: Option<Survey>,
}

pub(crate) struct DynamicPart {
    pub span: Span,
    /// Whether some operand's kind is unknown, rather than the operation having no inline form.
    pub untyped: bool,
    /// The result of its call, if that is dropped where nothing uses it.
    unless_unused: Option<Reg>,
}

/// The findings at some moment. A survey is never rolled back.
pub(super) struct Checkpoint {
    fault: Option<Error>,
    dynamic: usize,
}

impl Findings {
    pub(super) fn new(is_survey: bool) -> Findings {
        Findings { fault: None, dynamic: Vec::new(), survey: is_survey.then(Survey::default) }
    }

    pub(super) fn checkpoint(&self) -> Checkpoint {
        Checkpoint { fault: self.fault.clone(), dynamic: self.dynamic.len() }
    }

    pub(super) fn roll_back(&mut self, to: &Checkpoint) {
        self.fault.clone_from(&to.fault);
        self.dynamic.truncate(to.dynamic);
    }

    pub(super) fn tests_kinds(&mut self, span: Span) {
        self.dynamic.push(DynamicPart { span, untyped: true, unless_unused: None });
    }

    /// With `unless_unused`, the call is dropped if nothing uses that result of it.
    pub(super) fn calls_helper(&mut self, span: Span, unless_unused: Option<Reg>) {
        self.dynamic.push(DynamicPart { span, untyped: false, unless_unused });
    }

    /// Forgets the calls that did not stay in `function`.
    pub(super) fn settle(&mut self, function: &Function) {
        let made: HashSet<Reg> = function.calls().map(|call| call.out[1]).collect();
        self.dynamic.retain_mut(|part| part.unless_unused.take().is_none_or(|result| made.contains(&result)));
    }

    /// In a survey, exits at what is sure to fail with `error`. Otherwise that is left to run time.
    pub(super) fn foresee(&mut self, error: Error, at: Expr) -> Flow<()> {
        let Some(survey) = &mut self.survey else { return Ok(()) };
        survey.failed(at, error);
        Err(Stop::Exited)
    }

    /// In a survey, finds why the inline code for a call always exits, as it does for a zero divisor.
    pub(super) fn explain_exit<'a>(
        &mut self,
        folder: &Cx<'a>,
        op: &'static Op,
        args: &[Value<'a>],
        at: Expr,
    ) {
        let Some(survey) = &mut self.survey else { return };
        let samples = [Val::int(1), Val::float(1.0), Val::text("1")];
        let errors = samples.into_iter().filter_map(|sample| {
            let operand =
                |arg: &Value<'a>| arg.constant().or(Some(sample).filter(|sample| sample.is(arg.kinds())));
            op.apply(folder, &args.iter().map(operand).collect::<Option<Vec<_>>>()?).err()
        });
        if let Some(error) =
            errors.filter(Error::is_programs_own).min_by_key(|error| error.kind() == ErrorKind::Type)
        {
            survey.failed(at, error);
        }
    }
}

/// All the visits to one node. A node that no input can reach has none.
pub(crate) struct Seen {
    /// Of the values that it gave.
    pub ty: Type,
    /// Whether they were truthy, if that was known and the same each time.
    pub truth: Option<bool>,
    visits: usize,
    /// How many visits ended in a failure of its own, and the first of those.
    failures: Option<(usize, Error)>,
}

impl Seen {
    /// Its error, if it fails whenever its operands do not.
    pub fn failure(&self) -> Option<&Error> {
        self.failures.as_ref().filter(|(count, _)| *count >= self.visits).map(|(_, error)| error)
    }
}

#[derive(Default)]
pub(crate) struct Survey(HashMap<Expr, Seen>);

impl Survey {
    pub fn of(&self, expr: Expr) -> Option<&Seen> {
        self.0.get(&expr)
    }

    fn entry(&mut self, expr: Expr) -> &mut Seen {
        let unseen = || Seen { ty: Type::join_all([]), truth: None, visits: 0, failures: None };
        self.0.entry(expr).or_insert_with(unseen)
    }

    pub(super) fn visited(&mut self, expr: Expr, value: Option<&Value<'_>>) {
        let seen = self.entry(expr);
        seen.visits += 1;
        let Some(value) = value else { return };
        let truth = match &value.known {
            Known::Constant(constant) => Some(constant.is_truthy()),
            Known::Items(parts) | Known::Fields(_, parts) => Some(!parts.is_empty()),
            _ => None,
        };
        seen.truth = truth.filter(|_| seen.ty.kinds.is_empty() || seen.truth == truth);
        seen.ty = seen.ty.join(&value.ty);
    }

    pub(super) fn failed(&mut self, expr: Expr, error: Error) {
        self.entry(expr).failures.get_or_insert((0, error)).0 += 1;
    }
}

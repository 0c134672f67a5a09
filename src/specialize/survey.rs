//! What the walk sees of each node, kept only when warnings are asked for.

use hashbrown::HashMap;

use super::value::{Known, Value};
use super::{Flow, Specializer, Stop};
use crate::error::{Error, ErrorKind};
use crate::ir::Expr;
use crate::runtime::{Op, Val};
use crate::types::Type;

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

impl<'a> Specializer<'a> {
    /// In a survey, exits at what is sure to fail with `error`. Otherwise that is left to run time.
    pub(super) fn foresee(&mut self, error: Error, at: Expr) -> Flow<()> {
        let Some(survey) = &mut self.survey else { return Ok(()) };
        survey.failed(at, error);
        Err(Stop::Exited)
    }

    /// In a survey, finds why the inline code for a call always exits, as it does for a zero divisor.
    pub(super) fn explain_exit(&mut self, op: &Op, args: &[Value<'a>], at: Expr) {
        let Some(survey) = &mut self.survey else { return };
        let samples = [Val::int(1), Val::float(1.0), Val::text("1")];
        let errors = samples.into_iter().filter_map(|sample| {
            let operand =
                |arg: &Value<'a>| arg.constant().or(Some(sample).filter(|sample| sample.is(arg.kinds())));
            op.apply(self.folder, &args.iter().map(operand).collect::<Option<Vec<_>>>()?).err()
        });
        if let Some(error) =
            errors.filter(is_programs_own).min_by_key(|error| error.kind() == ErrorKind::Type)
        {
            survey.failed(at, error);
        }
    }
}

/// Whether an error in folding would arise at run time too.
pub(super) fn is_programs_own(error: &Error) -> bool {
    !matches!(error.kind(), ErrorKind::Limit | ErrorKind::Backend)
}

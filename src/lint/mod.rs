//! Finds likely mistakes in a program that compiles, from its core IR and a survey of it by the specialiser.
//! Nothing here changes what a program does, and it runs only when warnings are asked for.
#![forbid(unsafe_code)]

mod conditions;
mod failures;

use std::collections::BTreeSet;

use crate::error::{Warning, WarningKind, did_you_mean};
use crate::ir::{Expr, Ir};
use crate::runtime::Services;
use crate::specialize::Survey;
use crate::types::InputType;

pub(crate) struct Subject<'s> {
    pub ir: &'s Ir,
    pub services: &'s Services,
    pub input: &'s InputType,
    /// For any input, or any of the declared type. Empty if the program is too large.
    pub survey: &'s Survey,
    /// Whether only the truth of the result counts.
    pub is_condition: bool,
}

impl Subject<'_> {
    /// The nodes of all the functions, each after its children.
    fn exprs(&self) -> impl Iterator<Item = Expr> {
        self.ir.functions.iter().flat_map(|function| self.ir.running_order(function.body))
    }
}

pub(crate) fn warnings(subject: &Subject<'_>) -> Vec<Warning> {
    let mut warnings = failures::find(subject);
    let failing: BTreeSet<usize> = warnings.iter().map(|warning| warning.span().start).collect();
    warnings.extend(subject.ir.warnings.iter().cloned());
    warnings.extend(doubtful_fields(subject));
    // A condition that has one answer only because a part of it fails says nothing new.
    let is_own = |warning: &Warning| {
        failing.range(warning.span().start..).next().is_none_or(|&start| start >= warning.span().end)
    };
    warnings.extend(conditions::find(subject).into_iter().filter(is_own));
    // One mistake can show in several ways. The sort is stable, so the gravest stays.
    warnings.sort_by_key(|warning| warning.span().start);
    warnings.dedup_by(|later, earlier| {
        later.span().start == earlier.span().start && earlier.kind() != WarningKind::Constant
    });
    warnings
}

/// Fields that the program reads and the input is unlikely to have.
fn doubtful_fields<'s>(subject: &'s Subject<'_>) -> impl Iterator<Item = Warning> + 's {
    subject.ir.inputs.iter().filter_map(|field| {
        let name =
            field.name().filter(|name| !subject.input.known().is_some_and(|known| known.declares(name)))?;
        let Some((declared, span)) = subject.input.declared().zip(field.asked_at) else {
            let advice = subject.ir.advice_on(name).filter(|_| field.required_at.is_some())?;
            let message = format!("`{name}` is read as a field of the input");
            return Some(Warning::new(WarningKind::Name, message, field.span).with_hint(advice));
        };
        let hint = did_you_mean(name, declared.field_names());
        let message = match declared.closed_fields() {
            Some(_) => format!("the input has no field `{name}`, so it is always missing"),
            None => hint.as_ref().map(|_| format!("the schema has no field `{name}`"))?,
        };
        Some(Warning::new(WarningKind::Name, message, span).with_hint(hint))
    })
}

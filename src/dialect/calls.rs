//! What the dialects share in lowering a call by name: positional calls of the host, and common mistakes.

use crate::error::{Error, Res, Span, did_you_mean, error};
use crate::ir::{Builder, Expr};
use crate::runtime::bind;

/// A call of the host's function `name`, with its argument count checked; `None` if there is no such function.
pub(super) fn host(b: &mut Builder<'_>, name: &str, args: &[Expr], span: Span) -> Res<Option<Expr>> {
    let Some(function) = b.surroundings.functions.get(name) else { return Ok(None) };
    bind(name, &function.params, args.len(), &[] as &[&str]).map_err(|error| error.at(span))?;
    Ok(b.host_value(name, span).map(|callee| b.apply(callee, args.to_vec(), &[], span)))
}

/// The error for a function that neither the host nor `library` has.
pub(super) fn unknown(
    b: &Builder<'_>,
    name: &str,
    library: &[String],
    advice: Option<&str>,
    span: Span,
) -> Error {
    let known = library.iter().map(String::as_str).chain(b.surroundings.functions.keys().map(|name| &**name));
    let hint = advice.map(str::to_owned).or_else(|| did_you_mean(name, known));
    error!(Name, "unknown function `{name}`").with_hint(hint).at(span)
}

/// The error for a call of `field` that is not written as `example` is.
pub(super) fn misused_field(example: &str, span: Span) -> Error {
    error!(Syntax, "`field` takes the name of a field as a string literal, as in `{example}`").at(span)
}

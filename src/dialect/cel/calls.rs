//! Finds functions and methods by name. A call that can only fail is lowered to its failure, which `&&` and
//! `||` may absorb.

use super::parser::Parser;
use super::terms::Term;
use super::{convert, macros, math, network, optionals, strings, time};
use crate::dialect::calls;
use crate::error::{Error, Res, Span, error};
use crate::ir::Expr;
use crate::runtime::Op;
use crate::syntax::{Parses, Trailing};

/// The first parameter of a method.
const RECEIVER: &str = "receiver";

/// The methods that are functions too.
const EITHER_WAY: &[&str] = &["size", "matches"];

const NAMESPACES: &[&str] = &["base64", "cel", "lists", "math", "optional", "sets", "strings"];

fn library() -> impl Iterator<Item = &'static Op> {
    [convert::LIBRARY, strings::LIBRARY, time::LIBRARY, math::LIBRARY, optionals::LIBRARY, network::LIBRARY]
        .into_iter()
        .flatten()
        .copied()
}

fn is_method(op: &&Op) -> bool {
    op.params.first() == Some(&RECEIVER)
}

fn functions() -> impl Iterator<Item = &'static Op> {
    library().filter(|op| !is_method(op) || EITHER_WAY.contains(&op.name))
}

pub(super) fn function_names() -> Vec<String> {
    functions().map(|op| op.name).chain(macros::FUNCTIONS.iter().copied()).map(str::to_owned).collect()
}

fn method_names() -> Vec<String> {
    library().filter(is_method).map(|op| op.name).chain(macros::method_names()).map(str::to_owned).collect()
}

/// For the functions of other libraries.
fn advice(name: &str) -> Option<&'static str> {
    Some(match name {
        "cel.block" | "cel.index" | "cel.iterVar" | "cel.accuVar" => {
            "`cel.block` is not supported; use `cel.bind`"
        }
        "quantity" | "isQuantity" | "url" | "isURL" | "semver" | "isSemver" | "isSorted" | "sum" | "min"
        | "max" | "find" | "findAll" | "named" | "escapeKey" => "Kubernetes' libraries are not supported",
        "hasExt" | "getExt" => "protobuf messages are not supported",
        "distinct" | "flatten" | "slice" | "sort" | "sortBy" | "lists.range" => {
            "the lists extension is not supported"
        }
        _ if name.starts_with("sets.") => {
            "the sets extension is not supported; use `all` or `exists` with `in`"
        }
        "len" | "length" => "CEL writes `size`",
        "now" => "CEL has no clock; pass the time as a field",
        _ => return None,
    })
}

impl<'s> Parser<'_, '_, 's> {
    /// What follows the `(` of a function's call.
    pub fn function(&mut self, name: &str, start: Span) -> Res<Term<'s>> {
        let is_hosts = self.b.surroundings.functions.contains_key(name);
        if !is_hosts && let Some(expanded) = self.function_macro(name, start)? {
            return Ok(expanded);
        }
        let args = self.arguments()?;
        let span = self.tokens.span_from(start);
        let call = match functions().find(|op| op.name == name) {
            Some(op) if !is_hosts => self.call(op, args, 0, span),
            _ => self.host_call(name, &args, span, |this| {
                let is_a_method = method_names().iter().any(|method| method == name);
                let misuse = is_a_method.then(|| format!("it is a method: write `x.{name}(...)`"));
                calls::unknown(this.b, name, &function_names(), misuse.as_deref().or(advice(name)), span)
            }),
        };
        Ok(call.into())
    }

    /// What follows the `(` of `receiver.name(`. The two may be one function's name.
    pub fn method(&mut self, receiver: Term<'s>, name: &'s str, start: Span) -> Res<Term<'s>> {
        let op = library().filter(is_method).find(|op| op.name == name);
        if let Term::Name(path) = &receiver {
            let namespace = path.text();
            let full = format!("{namespace}.{name}");
            let is_any_method = op.is_some() || macros::method_names().any(|method| method == name);
            if self.b.surroundings.functions.contains_key(full.as_str())
                || functions().any(|op| op.name == full)
                || (NAMESPACES.contains(&namespace.as_str()) && !is_any_method)
            {
                return self.function(&full, start);
            }
        }
        if self.is_at_macro(name) {
            return self.method_macro(receiver, name, start);
        }
        let args = [vec![self.value(receiver)], self.arguments()?].concat();
        let span = self.tokens.span_from(start);
        if let Some(error) = macros::misuse(name, args.len() - 1) {
            return Err(error.at(span));
        }
        let call = match op {
            Some(op) => self.call(op, args, 1, span),
            None => self.host_call(name, &args, span, |this| {
                let is_a_function = functions().any(|op| op.name == name);
                let misuse = is_a_function.then(|| format!("it is no method: write `{name}(x)`"));
                calls::unknown(this.b, name, &method_names(), misuse.as_deref().or(advice(name)), span)
            }),
        };
        Ok(call.into())
    }

    pub fn arguments(&mut self) -> Res<Vec<Expr>> {
        self.separated(")", Trailing::Refused, Self::expression)
    }

    /// The first `receivers` of `args` stand before the dot.
    fn call(&mut self, op: &'static Op, args: Vec<Expr>, receivers: usize, span: Span) -> Expr {
        let least = op.params.iter().filter(|param| !param.ends_with('?')).count();
        if (least..=op.params.len()).contains(&args.len()) {
            return self.b.call(op, args, span);
        }
        let [least, most, given] = [least, op.params.len(), args.len()].map(|count| count - receivers);
        let wanted = match (least, most) {
            (1, 1) => "1 argument".to_owned(),
            _ if least == most => format!("{most} arguments"),
            _ => format!("{least} or {most} arguments"),
        };
        self.b.fail(error!(Type, "`{}` takes {wanted}, but is given {given}", op.name), span)
    }

    fn host_call(
        &mut self,
        name: &str,
        args: &[Expr],
        span: Span,
        unknown: impl FnOnce(&Self) -> Error,
    ) -> Expr {
        let call = calls::host(self.b, name, args, span).and_then(|call| call.ok_or_else(|| unknown(self)));
        call.unwrap_or_else(|error| self.b.fail(error, span))
    }
}

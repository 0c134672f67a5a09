//! Lowers KCL's selectors, indexes and calls.

use super::ast::*;
use super::library::builtins;
use super::lower::Lowerer;
use super::{access, config, schema, strings};
use crate::dialect::{calls, find};
use crate::error::{Res, Span, did_you_mean, error};
use crate::ir::{Expr, Node, Var, ops};
use crate::runtime::{Op, Val};

type Steps<'p, 's> = &'p [(Suffix<'s>, Span)];

impl<'s> Lowerer<'_, '_, 's> {
    pub fn postfix(&mut self, base: &Ast<'s>, steps: Steps<'_, 's>) -> Res<Expr> {
        let (mut value, mut steps) = match *base.kind {
            Kind::Name(name) if !self.is_bound(name) => self.free_name(name, base.span, steps)?,
            _ => (self.expr(base)?, steps),
        };
        let mut is_data = match *self.b.ir().node(value) {
            Node::Input { fallback, .. } => {
                fallback.is_none_or(|fallback| self.b.constant_value(fallback).is_some())
            }
            _ => matches!(*base.kind, Kind::Text(_) | Kind::Interpolation(_)),
        };
        loop {
            let (is_guarded, rest) = match steps {
                [] => return Ok(value),
                [(Suffix::Guard, _), rest @ ..] => (true, rest),
                _ => (false, steps),
            };
            // A link is one step, with the call of what it selects.
            let is_called =
                matches!(rest, [(Suffix::Field(_) | Suffix::Index(_), _), (Suffix::Call(_), _), ..]);
            let (link, rest) = rest.split_at(1 + usize::from(is_called));
            value = if is_guarded {
                self.guarded_link(value, link, is_data)?
            } else {
                self.link(value, link, is_data)?
            };
            is_data &= matches!(link[0].0, Suffix::Field(_) | Suffix::Index(_) | Suffix::Slice(_));
            steps = rest;
        }
    }

    fn guarded_link(&mut self, value: Expr, link: Steps<'_, 's>, is_data: bool) -> Res<Expr> {
        let span = link[link.len() - 1].1;
        let mut steps = Vec::new();
        let held = self.hold(value, &mut steps);
        let [tested, used] = [held; 2].map(|var| self.b.get(var, span));
        let arm = (self.b.call(ops::TRUTHY, [tested], span), self.link(used, link, is_data)?);
        let none = self.b.constant(Val::NULL, span);
        steps.push(self.b.branch(vec![arm], none, span));
        Ok(self.b.seq(steps, span))
    }

    /// `is_data` says that `value` is a string or comes from the input, so that no key of it holds a function.
    fn link(&mut self, value: Expr, link: Steps<'_, 's>, is_data: bool) -> Res<Expr> {
        let stepwise = |this: &mut Self| {
            link.iter().try_fold(value, |value, (step, span)| this.step(value, step, *span))
        };
        let [(Suffix::Field(name), field_span), (Suffix::Call(args), span)] = link else {
            return stepwise(self);
        };
        match find(strings::METHODS, name) {
            Some(method) if !spreads(args) => self.method_call(value, method, args, *field_span, *span),
            None if is_data => {
                // The call fails first, naming the receiver's type. What follows shows a checker that it must.
                let hint = did_you_mean(name, strings::METHODS.iter().map(|op| op.name));
                let unknown = error!(Name, "there is no method `{name}`").with_hint(hint);
                let steps = vec![stepwise(self)?, self.b.fail(unknown, *field_span)];
                Ok(self.b.seq(steps, *span))
            }
            _ => stepwise(self),
        }
    }

    /// A name that the program does not bind, with the steps that belong to it. Gives the steps left.
    fn free_name<'p>(&mut self, name: &'s str, at: Span, steps: Steps<'p, 's>) -> Res<(Expr, Steps<'p, 's>)> {
        let module = self.module.imports.get(name).copied();
        let is_hosts = !self.is_free(name);
        let (op, span, steps) = match (steps, module) {
            ([(Suffix::Field(member), span), rest @ ..], Some(members)) => {
                let unknown = || {
                    error!(Name, "`{name}` has no member `{member}`")
                        .at(*span)
                        .with_hint(did_you_mean(member, members.iter().map(|op| op.name)))
                };
                (find(members, member).ok_or_else(unknown)?, *span, rest)
            }
            ([(Suffix::Call(args), span), rest @ ..], _)
                if let Some(schema) = self.schema_named(name).filter(|_| args.is_empty()) =>
            {
                return match rest {
                    [(Suffix::Entries(items), span), rest @ ..] => {
                        Ok((self.instance(schema, items, false, *span)?, rest))
                    }
                    _ => Ok((self.instance(schema, &[], false, *span)?, rest)),
                };
            }
            ([(Suffix::Field("instances"), _), (Suffix::Call(args), span), rest @ ..], _)
                if let Some(schema) = self.schema_named(name).filter(|_| args.is_empty()) =>
            {
                let name = self.b.text(schema, at);
                return Ok((self.b.call(schema::INSTANCES, [name], *span), rest));
            }
            ([(Suffix::Call(args), span), rest @ ..], _) if name == "field" && !is_hosts => {
                return Ok((self.field_call(args, *span)?, rest));
            }
            ([(Suffix::Call(args), span), rest @ ..], _) if name == "option" && !is_hosts => {
                return match spreads(args) {
                    true => Ok((self.option_value(at)?, steps)),
                    false => Ok((self.option_call(args, *span)?, rest)),
                };
            }
            ([(Suffix::Call(_), _), ..], _) if !is_hosts && let Some(op) = find(builtins::BUILTINS, name) => {
                (op, at, steps)
            }
            _ => return Ok((self.read(name, at), steps)),
        };
        match steps {
            [(Suffix::Call(args), span), rest @ ..] if !spreads(args) => {
                let (values, names) = self.arguments(args)?;
                let names: Vec<&str> = names.into_iter().map(|name| builtins::parameter(op, name)).collect();
                Ok((
                    self.call_operation(
                        builtins::specialised(op, values.len(), &names),
                        &values,
                        &names,
                        *span,
                    ),
                    rest,
                ))
            }
            _ => Ok((self.b.op_value(op, span), steps)),
        }
    }

    fn field_call(&mut self, args: &[Argument<'s>], span: Span) -> Res<Expr> {
        match args {
            [only] if let Kind::Text(field) = &*only.value.kind => Ok(self.b.input(field, None, span)),
            _ => Err(calls::misused_field(r#"field("unit price")"#, span)
                .with_hint("`option(name)` reads a field whose name is computed".to_owned())),
        }
    }

    fn call_operation(&mut self, op: &'static Op, args: &[Expr], names: &[&str], span: Span) -> Expr {
        self.b.call_as_written(op, args, names, span).unwrap_or_else(|error| self.b.fail(error, span))
    }

    pub fn arguments(&mut self, args: &[Argument<'s>]) -> Res<(Vec<Expr>, Vec<&'s str>)> {
        Ok((
            args.iter().map(|arg| self.expr(&arg.value)).collect::<Res<_>>()?,
            args.iter().filter_map(|arg| arg.name).collect(),
        ))
    }

    /// On a string, the method's operation; on anything else, whatever the name selects.
    fn method_call(
        &mut self,
        receiver: Expr,
        method: &'static Op,
        args: &[Argument<'s>],
        field_span: Span,
        span: Span,
    ) -> Res<Expr> {
        let (mut steps, (values, names)) = (Vec::new(), self.arguments(args)?);
        let held: Vec<Var> =
            [receiver].into_iter().chain(values).map(|value| self.hold(value, &mut steps)).collect();
        let operands = |this: &mut Self| held.iter().map(|&var| this.b.get(var, span)).collect::<Vec<Expr>>();
        let of_lists =
            (method.name == access::LIST_INDEX.name).then_some((access::IS_LIST, access::LIST_INDEX));
        let mut arms = Vec::new();
        for (test, method) in [(access::IS_TEXT, method)].into_iter().chain(of_lists) {
            let tested = self.b.get(held[0], span);
            let direct = operands(self);
            let call = self.call_operation(method, &direct, &names, span);
            if of_lists.is_some() {
                self.b.mark_as_guess(call);
            }
            arms.push((self.b.call(test, [tested], span), call));
        }
        let mut dynamic = operands(self);
        let selected = [dynamic.remove(0), self.b.text(method.name, field_span)];
        let callee = self.b.call(access::OTHER_METHOD, selected, field_span);
        let otherwise = self.b.apply(callee, dynamic, &names, span);
        self.b.mark_as_guess(otherwise);
        steps.push(self.b.branch(arms, otherwise, span));
        Ok(self.b.seq(steps, span))
    }

    fn step(&mut self, value: Expr, step: &Suffix<'s>, span: Span) -> Res<Expr> {
        let (op, rest): (&'static Op, Vec<Expr>) = match step {
            Suffix::Guard => return Ok(value),
            Suffix::As(ty) => return self.conform(value, Some(ty), span),
            Suffix::Entries(items) => (config::CONFIGURE, vec![self.dict(items, span)?]),
            Suffix::Field(name) => (access::FIELD, vec![self.b.text(name, span)]),
            Suffix::Index(index) => (access::INDEX, vec![self.expr(index)?]),
            Suffix::Slice(bounds) => {
                let bound = |bound: &Option<Ast<'s>>| match bound {
                    Some(bound) => self.expr(bound),
                    None => Ok(self.b.constant(Val::NULL, span)),
                };
                (access::SLICE, bounds.iter().map(bound).collect::<Res<_>>()?)
            }
            Suffix::Call(args) => {
                let (values, names) = self.arguments(args)?;
                if !spreads(args) {
                    return Ok(self.b.apply(value, values, &names, span));
                }
                let names = args.iter().map(|arg| self.b.text(arg.name.unwrap_or_default(), span)).collect();
                (access::SPREAD_CALL, vec![self.b.list(names, span), self.b.list(values, span)])
            }
        };
        Ok(self.b.call(op, [vec![value], rest].concat(), span))
    }
}

fn spreads(args: &[Argument<'_>]) -> bool {
    args.iter().any(|arg| matches!(arg.name, Some("*" | "**")))
}
